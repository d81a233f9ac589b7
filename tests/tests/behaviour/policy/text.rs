//! A policy as text means what the same words mean in the attribute.

use std::sync::LazyLock;
use std::time::Duration;

use reqwest::StatusCode;
use whackamole::{ErrorKind, Failure, HttpError, Policy};
use whackamole_tests::{Reply, Server, Then, TlsServer, client_builder};

/// Drawn by the build script.
static POLICIES: [(&str, Policy); 200] = include!(concat!(env!("OUT_DIR"), "/policies.rs"));

/// Whether it suppresses each of the failures that selectors tell apart.
pub fn verdicts(policy: &Policy) -> Vec<bool> {
    /// A connect timeout and a rejected certificate, which no constructor makes.
    static UNSENT: LazyLock<[reqwest::Error; 2]> = LazyLock::new(|| {
        let silent = Server::replying([Reply::raw("").then(Then::Stall)]);
        let untrusted = TlsServer::start(1, false);
        let get = |builder, url| {
            let client = reqwest::blocking::ClientBuilder::from(builder)
                .build()
                .unwrap();
            client.get(url).send().unwrap_err()
        };
        let hasty = client_builder().connect_timeout(Duration::from_millis(20));
        [
            get(hasty, silent.url().replace("http", "https")),
            get(
                client_builder(),
                format!("https://localhost:{}/", untrusted.port),
            ),
        ]
    });
    use ErrorKind::{Builder, Connect, Decode, Redirect, Timeout, Transport};

    let status = |code| Failure::from_status(StatusCode::from_u16(code).unwrap());
    let failures = ((400..600).map(status))
        .chain(
            [403, 418, 420]
                .map(|code| Some(status(code)?.with_retry_after(Duration::from_secs(1)))),
        )
        .chain([status(400).map(|it| it.with_body("<Code>Throttling</Code>"))])
        .chain([Timeout, Connect, Transport, Redirect, Decode, Builder].map(Failure::from_kind))
        .chain(UNSENT.iter().map(HttpError::http_error));
    let suppresses = |failure: Option<Failure<'static>>| {
        policy
            .apply_with(Err::<(), _>(()), |()| Some(failure.unwrap()))
            .is_ok()
    };
    failures.map(suppresses).collect()
}

#[track_caller]
fn parse(text: &str) -> Policy {
    text.parse()
        .unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn text_gives_the_verdicts_of_the_same_words_in_code() {
    for (text, policy) in &POLICIES {
        assert_eq!(verdicts(&parse(text)), verdicts(policy), "{text}");
    }
}

#[test]
fn a_policy_survives_the_round_trip() {
    let built = [
        Policy::default(),
        Policy::suppress([], []).unwrap(),
        Policy::suppress((400..600).step_by(2), [ErrorKind::Builder]).unwrap(),
        Policy::raise([401], [ErrorKind::Decode]).unwrap(),
        Policy::raise([], [ErrorKind::Status]).unwrap(),
        whackamole::policy!(raise = [4xx, 5xx, network, redirect]),
    ];
    for policy in POLICIES.iter().map(|(_, policy)| policy).chain(&built) {
        let (text, json) = (policy.to_string(), serde_json::to_value(policy).unwrap());

        assert_eq!(verdicts(&parse(&text)), verdicts(policy), "{text}");
        assert_eq!(json, text);
        assert_eq!(
            serde_json::from_value::<Policy>(json).unwrap().to_string(),
            text
        );
    }
}

#[test]
fn it_displays_under_the_key_that_it_was_written_with() {
    for text in [
        "",
        "raise = [401, 429]",
        "suppress = [4xx, 5xx, network, redirect]",
        "raise = [401, throttled, certificate]",
        "suppress = [403, connect, !throttled, !certificate]",
        "suppress = [throttled, !429]",
        "suppress = [400, throttled, !418, !429]",
        "suppress = [500..=504, unsent]",
    ] {
        assert_eq!(parse(text).to_string(), text);
    }
    assert_eq!(format!("{:>14}", parse("raise=[401]")), " raise = [401]");
}

#[test]
fn a_refusal_names_the_word_and_the_fix() {
    for (text, expected) in [
        (
            "suppress = [Timout]",
            "unknown selector `Timout`: did you mean `timeout`?",
        ),
        ("suppress = [tmout]", "did you mean `timeout`?"),
        (
            "suppress = [tmot]",
            "unknown selector `tmot`: write statuses as",
        ),
        ("suppress = [status]", "did you mean `4xx, 5xx`?"),
        ("suppress = [client_error]", "did you mean `4xx`?"),
        ("suppress = [server_error]", "did you mean `5xx`?"),
        ("suppress = [DNS]", "did you mean `connect`?"),
        ("suppress = [rate_limit]", "did you mean `throttled`?"),
        ("suppress = [cert]", "did you mean `certificate`?"),
        ("suppress = [json]", "did you mean `decode`?"),
        ("suppress = [body]", "did you mean `transport`?"),
        (
            "supress = [404]",
            "unknown key `supress`: did you mean `suppress`?",
        ),
        ("raise_for_status = [404]", "did you mean `raise`?"),
        ("ignore = [404]", "did you mean `suppress`?"),
        ("[404]", "or `suppress = [..]`, and found `[404]`"),
        ("\"raise = [401]\"", "found `\"raise = [401]\"`"),
        ("'raise = [401]'", "remove the quotes around it"),
        ("raise = [\"401\", '429']", "`\"401\"` is in quotes"),
        ("suppress = [500–504]", "`500–504` has a typographic dash"),
        ("raise", "write `raise = [401, 429]`"),
        ("raise = [401, !404]", "as in `[4xx, !404]`"),
        ("raise = [default]", "as in `[401, throttled]`"),
        ("raise = 401, 429", "write `raise = [401, 429]`"),
        ("raise: [401]", "write `raise = [401]`"),
        ("raise = [401", "write `raise = [401]`"),
        ("suppress", "write `suppress = [404, 5xx]`"),
        (
            "raise = [401], suppress = [404]",
            "`suppress` cannot follow `raise`: keep one",
        ),
        (
            "raise = [401] raise = [403]",
            "`raise` cannot follow `raise`",
        ),
        (
            "raise = [401], on_error = report",
            "`on_error` is set in code",
        ),
        ("raise = [401], gate = api", "`gate` is set in code"),
        ("raise = [401], 429", "unexpected `429` after the list"),
        ("raise = [401,, 429]", "remove the extra comma"),
        ("raise = [401 429]", "unknown selector `401 429`"),
        ("raise = [!]", "unknown selector `!`"),
        (
            "raise = [200]",
            "200 is not an error status: use 400 to 599",
        ),
        ("raise = [3xx]", "3xx is not an error status"),
        ("raise = [40x]", "unknown selector `40x`"),
        ("raise = [500..=600]", "600 is not an error status"),
        ("raise = [99999999]", "99999999 is not an error status"),
        ("raise = [4xx-5xx]", "unknown selector `4xx-5xx`"),
        ("raise = [500-+504]", "unknown selector `500-+504`"),
        ("raise = [500..]", "unknown selector `500..`"),
        ("raise = [504-500]", "the range `504-500` is empty"),
        ("raise = [500..500]", "the range `500..500` is empty"),
        ("raise = [StatusCode::GONE]", "`StatusCode::GONE` is a path"),
        ("raise = [default]", "`default` is what a retry tries again"),
        ("raise = [401, decode]", "`raise` cannot name `decode`"),
        ("raise = [5xx, !404]", "`!404` removes nothing"),
        ("raise = []", "even a 401"),
        ("raise = [401, !401]", "even a 401"),
        ("suppress = [ ]", "leave the whole text empty"),
        ("raise = [\u{1b}[2J\u{200b}]", r"`\u{1b}[2J\u{200b}`"),
    ] {
        let message = text.parse::<Policy>().unwrap_err().to_string();
        assert!(message.contains(expected), "{text}: {message}");
    }
}

#[test]
fn serde_passes_a_refusal_on_and_says_what_it_takes() {
    for (json, expected) in [
        (r#""raise = [timout]""#, "did you mean `timeout`?"),
        ("[401]", "a policy as a string"),
    ] {
        let message = serde_json::from_str::<Policy>(json)
            .unwrap_err()
            .to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn long_text_gets_a_short_refusal() {
    let padded = |length: usize| "raise = [401]".to_owned() + &" ".repeat(length - 13);
    let refusal = |text: &str| text.parse::<Policy>().unwrap_err().to_string();

    assert_eq!(parse(&padded(65_536)).to_string(), "raise = [401]");
    assert!(refusal(&padded(65_537)).ends_with("65537 bytes, and the limit is 65536"));
    assert!(refusal(&"é".repeat(9000)).ends_with(&format!("`{}…`", "é".repeat(40))));
}

#[test]
fn arbitrary_text_never_panics_and_what_is_accepted_round_trips() {
    let pieces =
        "raise suppress = [ ] , , ! - .. ..= 0 400 403 599 600 65536 4xx xx timeout unsent :: é İ";
    let pieces = Vec::from_iter(pieces.split(' ').chain([" ", "\n", "\u{feff}"]));
    let (mut rng, mut accepted) = (fastrand::Rng::with_seed(11), 0);
    for case in 0..20_000 {
        let noise = String::from_iter((0..rng.usize(..6)).map(|_| match rng.u8(..10) {
            0 => rng.char(..).to_string(),
            _ => pieces[rng.usize(..pieces.len())].to_owned(),
        }));
        let text = if case % 2 == 0 {
            noise
        } else {
            format!("suppress = [{noise}]")
        };
        match text.parse::<Policy>().map(|it| it.to_string()) {
            Ok(shown) => {
                assert_eq!(parse(&shown).to_string(), shown);
                accepted += usize::from(!shown.is_empty());
            }
            Err(error) => assert!(!error.to_string().contains(char::is_control), "{text:?}"),
        }
    }
    assert!(accepted > 200, "{accepted}");
}
