//! Connections that were not made: `unsent`, `certificate`, and those that are this machine's fault.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;
use std::{future, io, thread};

use reqwest::dns::{Name, Resolve, Resolving};
use reqwest::{Certificate, ClientBuilder, Proxy, blocking};
use whackamole::ErrorKind::{self, Connect, Timeout, Transport};
use whackamole::{HttpError, Retry, policy, retry, whackamole};
use whackamole_tests::{ClosedPort, Reply, Server, Then, TlsServer};

use crate::clients::{client_builder, trusting};

const SHORT: Duration = Duration::from_millis(60);

fn post(builder: ClientBuilder, url: &str) -> reqwest::Result<blocking::Response> {
    blocking::ClientBuilder::from(builder)
        .build()
        .unwrap()
        .post(url)
        .send()
}

/// Its kind, and which of `unsent`, `certificate` and a retry's default list select it.
fn verdict(error: reqwest::Error) -> (Option<ErrorKind>, Vec<&'static str>) {
    #[whackamole(retry = retry.attempts(2).delay(Duration::ZERO), on_retry = |_, _| *is_retried = true)]
    fn fail(
        error: &Arc<reqwest::Error>,
        retry: Retry,
        is_retried: &mut bool,
    ) -> Result<(), Arc<reqwest::Error>> {
        Err(error.clone())
    }

    let (error, mut selected) = (Arc::new(error), Vec::new());
    for (name, retry, policy) in [
        (
            "unsent",
            retry!(on = [unsent]),
            policy!(suppress = [unsent]),
        ),
        (
            "certificate",
            retry!(on = [certificate]),
            policy!(suppress = [certificate]),
        ),
        ("default", Retry::new(), policy!(raise = [certificate])),
    ] {
        let mut is_retried = false;
        fail(&error, retry, &mut is_retried).unwrap_err();
        assert_eq!(
            policy.apply(Err::<(), _>(error.clone())).is_ok(),
            is_retried,
            "{name}"
        );
        selected.extend(is_retried.then_some(name));
    }
    (error.http_error().map(|it| it.kind()), selected)
}

#[track_caller]
fn assert_fails(builder: ClientBuilder, url: &str, kind: Option<ErrorKind>, selectors: &[&str]) {
    let error = post(builder, url).unwrap_err();
    let shown = format!("{error:?}");
    assert_eq!(verdict(error), (kind, selectors.to_vec()), "{shown}");
}

struct Dns(fn() -> io::Error);

impl Resolve for Dns {
    fn resolve(&self, _: Name) -> Resolving {
        Box::pin(future::ready(Err(self.0().into())))
    }
}

#[test]
fn a_refusal_and_a_connect_timeout_are_unsent_and_a_sent_request_is_not() {
    let unsent = &["unsent", "default"];
    assert_fails(
        client_builder(),
        &ClosedPort::reserve().url(),
        Some(Connect),
        unsent,
    );

    // The handshake is part of connecting, and this server never answers one.
    let silent = Server::replying([Reply::raw("").then(Then::Stall)]);
    let https = silent.url().replace("http", "https");
    assert_fails(
        client_builder().connect_timeout(SHORT),
        &https,
        Some(Timeout),
        unsent,
    );
    assert_fails(
        client_builder().timeout(SHORT),
        &silent.url(),
        Some(Timeout),
        &["default"],
    );

    let closing = Server::replying([Reply::raw("")]);
    assert_fails(
        client_builder(),
        &closing.url().replace("http", "https"),
        Some(Connect),
        unsent,
    );
    assert_fails(
        client_builder(),
        &closing.url(),
        Some(Transport),
        &["default"],
    );

    let dns = Arc::new(Dns(|| io::Error::other("no certificate.invalid here")));
    assert_fails(
        client_builder().dns_resolver(dns),
        "http://certificate.invalid/",
        Some(Connect),
        unsent,
    );
}

#[test]
fn a_rejected_certificate_is_connect_and_is_not_retried_by_default() {
    let (valid, expired) = (TlsServer::start(3, false), TlsServer::start(1, true));
    let trust = |server: &TlsServer| trusting(Certificate::from_der(&server.certificate).unwrap());
    let url = |host, server: &TlsServer| format!("https://{host}:{}/", server.port);
    let rejected = &["unsent", "certificate"];

    assert_eq!(
        post(trust(&valid), &url("localhost", &valid))
            .unwrap()
            .status(),
        204
    );
    assert_fails(
        client_builder(),
        &url("localhost", &valid),
        Some(Connect),
        rejected,
    );
    assert_fails(
        trust(&valid),
        &url("127.0.0.1", &valid),
        Some(Connect),
        rejected,
    );
    assert_fails(
        trust(&expired),
        &url("localhost", &expired),
        Some(Connect),
        rejected,
    );
}

#[test]
fn a_server_that_rejects_our_certificate_is_not_certificate() {
    const BAD_CERTIFICATE_ALERT: [u8; 7] = [21, 3, 3, 0, 2, 2, 42];

    let server = Server::replying([Reply::raw(BAD_CERTIFICATE_ALERT).then(Then::Stall)]);
    let url = server.url().replace("http", "https");
    assert_fails(
        client_builder(),
        &url,
        Some(Connect),
        &["unsent", "default"],
    );
}

#[test]
#[cfg(target_os = "linux")]
fn what_this_machine_cannot_do_is_raised() {
    const TOO_MANY_OPEN_FILES: i32 = 24;

    // Binding to an address that is not ours fails before anything is sent.
    let elsewhere = client_builder().local_address(std::net::IpAddr::from([192, 0, 2, 1]));
    assert_fails(elsewhere, &ClosedPort::reserve().url(), None, &[]);

    let dns = Arc::new(Dns(|| io::Error::from_raw_os_error(TOO_MANY_OPEN_FILES)));
    assert_fails(
        client_builder().dns_resolver(dns),
        "http://api.invalid/",
        None,
        &[],
    );
}

#[test]
fn a_proxy_that_fails_is_connect_and_one_that_wants_credentials_is_raised() {
    let through = |proxy: &str, kind: Option<ErrorKind>| {
        let selectors: &[&str] = if kind.is_some() {
            &["unsent", "default"]
        } else {
            &[]
        };
        let builder = client_builder().proxy(Proxy::all(proxy).unwrap());
        assert_fails(builder, "https://127.0.0.1:1/", kind, selectors);
    };
    through(&ClosedPort::reserve().url(), Some(Connect));
    for (reply, kind) in [
        (Reply::status(502), Some(Connect)),
        (Reply::raw(""), Some(Connect)),
        (
            Reply::raw("HTTP/1.1 200 X\r\nx: ").then(Then::Repeat(9000, SHORT)),
            Some(Connect),
        ),
        (Reply::status(407), None),
    ] {
        through(&Server::replying([reply]).url(), kind);
    }

    through(
        &ClosedPort::reserve().url().replace("http", "socks5"),
        Some(Connect),
    );
    let host_unreachable: &[&[u8]] = &[&[5, 0], &[5, 4, 0, 1, 0, 0, 0, 0, 0, 0]];
    for (login, replies, kind) in [
        ("", host_unreachable, Some(Connect)),
        ("", &[&[5, 255]], None),
        ("", &[&[5, 2]], None),
        ("a:b@", &[&[5, 2], &[1, 1]], None),
    ] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        thread::spawn(move || {
            let (mut socket, _) = listener.accept()?;
            (replies.iter())
                .try_for_each(|reply| socket.read(&mut [0; 99]).and(socket.write_all(reply)))
        });
        through(&format!("socks5://{login}{address}"), kind);
    }
}

/// `tls-backends` pins OpenSSL's messages against the real library.
#[test]
fn a_connector_that_fails_is_known_only_by_a_tls_librarys_words() {
    for (message, kind, selectors) in [
        ("not allowed here", None, &[][..]),
        ("unexpected EOF", Some(Connect), &["unsent", "default"]),
        (
            "error:0A00010B:SSL routines:ssl3_get_record:wrong version number",
            Some(Connect),
            &["unsent", "default"],
        ),
        (
            "certificate has expired",
            Some(Connect),
            &["unsent", "certificate"],
        ),
    ] {
        let layer =
            tower::util::MapResultLayer::new(move |_| Err::<_, tower::BoxError>(message.into()));
        let builder = client_builder().connector_layer(layer);
        assert_fails(builder, &ClosedPort::reserve().url(), kind, selectors);
    }
}

#[test]
fn a_host_name_that_rustls_refuses_is_connect() {
    let dns = Arc::new(Dns(|| panic!("the name is refused before it is looked up")));
    assert_fails(
        client_builder().dns_resolver(dns),
        "https://-api.invalid/",
        Some(Connect),
        &["unsent", "default"],
    );
}

#[test]
fn a_name_that_fails_for_a_socks_proxy_is_connect() {
    let proxy = Proxy::all(ClosedPort::reserve().url().replace("http", "socks5")).unwrap();
    let dns = Arc::new(Dns(|| io::Error::other("no such host")));
    let builder = client_builder().dns_resolver(dns).proxy(proxy);
    assert_fails(
        builder,
        "http://api.invalid/",
        Some(Connect),
        &["unsent", "default"],
    );
}

/// TLS 1.3 tells the client only after its handshake, and the alert may be lost to a reset.
#[test]
fn a_missing_client_certificate_is_the_networks_fault_every_time() {
    let server = TlsServer::wanting_a_client_certificate(200);
    let builder = trusting(Certificate::from_der(&server.certificate).unwrap());
    let client = blocking::ClientBuilder::from(builder).build().unwrap();
    for _ in 0..200 {
        let error = (client
            .get(format!("https://localhost:{}/", server.port))
            .send())
        .unwrap_err();
        let shown = format!("{error:?}");
        let verdict = policy!(suppress = [network, !certificate]).apply(Err::<(), _>(error));
        assert!(verdict.is_ok(), "{shown}");
    }
}
