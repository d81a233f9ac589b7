//! `cargo test -p whackamole-tls-backends --features openssl`

use whackamole::{ErrorKind, HttpError, policy};
use whackamole_tests::{Reply, Server, Then, TlsServer};

#[test]
fn openssls_failures_are_connect_and_only_a_rejected_certificate_is_certificate() {
    const BAD_CERTIFICATE_ALERT: [u8; 7] = [21, 3, 3, 0, 2, 2, 42];

    let servers = [
        Reply::status(200),
        Reply::raw(""),
        Reply::raw("").then(Then::Reset),
        Reply::raw(BAD_CERTIFICATE_ALERT).then(Then::Stall),
    ]
    .map(|reply| Server::replying([reply]));
    let not_tls = servers
        .iter()
        .map(|it| (it.url().replace("http", "https"), false));
    let self_signed = format!("https://localhost:{}/", TlsServer::start(1, false).port);
    let client = reqwest::blocking::Client::builder()
        .no_proxy()
        .tls_backend_native();
    let client = client.build().unwrap();

    for (url, is_certificate) in not_tls.chain([(self_signed, true)]) {
        let error = client.get(url).send().unwrap_err();

        let shown = format!("{error:?}");
        assert_eq!(
            error.http_error().map(|it| it.kind()),
            Some(ErrorKind::Connect),
            "{shown}"
        );
        let verdict = policy!(suppress = [certificate]).apply(Err::<(), _>(error));
        assert_eq!(verdict.is_ok(), is_certificate, "{shown}");
    }
}
