//! What the context tells a hook.

use whackamole::{ErrorContext, ErrorKind, whackamole};
use whackamole_tests::{Reply, Server, answer, blocking_client};

#[test]
fn the_context_says_what_failed_and_where() {
    const LINE: u32 = line!();
    #[whackamole(suppress = [404], on_error = hook)]
    fn r#match(url: &str, hook: impl FnOnce(&ErrorContext<'_>)) -> reqwest::Result<()> {
        blocking_client()
            .get(url)
            .send()?
            .error_for_status()
            .map(drop)
    }

    let server = Server::replying([Reply::status(404)]);
    let mut shown = String::new();
    r#match(&server.url(), |ctx| {
        assert_eq!((ctx.function(), ctx.attempt()), (Some("match"), 1));
        assert_eq!(
            (ctx.location().file(), ctx.location().line()),
            (file!(), LINE + 1)
        );
        assert_eq!(
            (ctx.kind(), ctx.status().unwrap().as_u16()),
            (ErrorKind::Status, 404)
        );
        assert_eq!(
            (ctx.method(), ctx.headers(), ctx.body()),
            (None, None, None)
        );
        assert!(ctx.error().is_status());
        shown = ctx.to_string();
    })
    .unwrap();

    assert_eq!(
        shown,
        format!(
            "match: HTTP 404 Not Found for {} (suppressed)",
            server.url()
        )
    );
}

#[test]
fn the_context_prints_no_secret_of_the_url_yet_hands_it_over() {
    #[whackamole(on_error = |ctx| *seen = (format!("{ctx} {ctx:?} {ctx:#?}"), ctx.url().cloned()))]
    fn fail(url: reqwest::Url, seen: &mut (String, Option<reqwest::Url>)) -> reqwest::Result<u16> {
        answer(500).map_err(|error| error.with_url(url))
    }

    for (url, shown) in [
        (
            "https://secret:secret@example.com:8443/a?token=secret#secret",
            "https://example.com:8443/a",
        ),
        ("secret:secret@example.com/a?token=secret", "<invalid URL>"),
    ] {
        let mut seen = Default::default();
        fail(url.parse().unwrap(), &mut seen).unwrap_err();

        assert!(
            seen.0.contains(shown) && !seen.0.contains("secret"),
            "{}",
            seen.0
        );
        assert_eq!(seen.1.unwrap().as_str(), url);
    }
}

#[test]
fn a_retried_calls_context_tells_the_attempt_and_holds_reqwests_error() {
    static WAITS: std::sync::Mutex<Vec<u32>> = std::sync::Mutex::new(Vec::new());
    fn note(ctx: &ErrorContext<'_>, _: std::time::Duration) {
        WAITS.lock().unwrap().push(ctx.attempt());
    }
    #[whackamole(retry(attempts = 2, delay = 0ms), on_retry = note, on_error = |ctx| {
        assert!(ctx.reqwest_error().unwrap().is_status());
        *printed = format!("{ctx} {ctx:?}");
    })]
    fn fail(printed: &mut String) -> reqwest::Result<u16> {
        answer(503)
    }

    let mut printed = String::new();
    fail(&mut printed).unwrap_err();

    assert_eq!(*WAITS.lock().unwrap(), [1]);
    assert!(
        printed.contains(" on attempt 2 ErrorContext { function: Some(\"fail\")"),
        "{printed}"
    );
}
