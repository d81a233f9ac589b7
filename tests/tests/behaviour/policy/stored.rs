//! Texts that users have stored. Every release must read each as it is here: add samples, change none.

use whackamole::{Policy, policy};

use crate::policy::text::verdicts;

#[rustfmt::skip]
const VERSION_1: [(&str, Policy); 14] = [
    ("", policy!()),
    (" \r\n", policy!()),
    ("raise = [401, 429]", policy!(raise = [401, 429])),
    ("suppress=[404]", policy!(suppress = [404])),
    ("\u{feff}RAISE = [ 401 , Throttled , ] ,\r\n", policy!(raise = [401, throttled])),
    ("suppress = [\n\t4XX,\n\t! 401,\n]\n", policy!(suppress = [4xx, !401])),
    ("suppress = [500-504, 520 - 524]", policy!(suppress = [500..=504, 520..=524])),
    ("suppress = [400..=402, 500..503, 598 .. 600]", policy!(suppress = [400, 401, 402, 500, 501, 502, 598, 599])),
    ("suppress = [!501, 5xx]", policy!(suppress = [500, 502..=599])),
    ("suppress = [timeout, connect, transport]", policy!(suppress = [network])),
    ("suppress = [redirect, decode, builder]", policy!(suppress = [redirect, decode, builder])),
    ("suppress = [403, !throttled]", policy!(suppress = [403, !throttled])),
    ("suppress = [unsent, !certificate]", policy!(suppress = [unsent, !certificate])),
    ("raise = [4xx, network, !404, !timeout]", policy!(suppress = [404, 5xx, timeout, redirect])),
];

#[test]
fn version_1_keeps_its_meaning() {
    for (text, meaning) in VERSION_1 {
        let from_json: Policy = serde_json::from_value(text.into()).unwrap();
        for policy in [text.parse().unwrap(), from_json] {
            assert_eq!(verdicts(&policy), verdicts(&meaning), "{text:?}");
        }
    }
}
