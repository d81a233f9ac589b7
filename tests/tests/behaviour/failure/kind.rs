//! The kinds as values.

use whackamole::ErrorKind::{Builder, Connect, Decode, Redirect, Status, Timeout, Transport};

#[test]
fn a_kind_displays_as_its_selectors_word() {
    let words = [
        Status, Timeout, Connect, Transport, Redirect, Decode, Builder,
    ]
    .map(|it| it.to_string());
    assert_eq!(
        words,
        [
            "status",
            "timeout",
            "connect",
            "transport",
            "redirect",
            "decode",
            "builder"
        ]
    );
}
