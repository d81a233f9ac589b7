//! What `send_checked` keeps of a response, on each of the three clients.

use std::time::Duration;

use reqwest::{Method, Request, Response};
use reqwest_middleware::{ClientBuilder, Middleware, Next};
use tokio::runtime::Runtime;
use whackamole::{Error, ErrorKind, SendChecked};
use whackamole_tests::{ClosedPort, PATIENCE, Reply, Server, Then, client, client_builder};

const LIMIT: usize = 16 * 1024;

/// The async clients have no timeout, so only `send_checked`'s own limits can end a read.
fn on_each_client(url: &str, blocking_timeout: Option<Duration>) -> [whackamole::Result<u16>; 3] {
    let client = client_builder().build().unwrap();
    let with_middleware = ClientBuilder::new(client.clone()).build();
    let blocking =
        reqwest::blocking::ClientBuilder::from(client_builder()).timeout(blocking_timeout);
    let runtime = Runtime::new().unwrap();
    let sent = [
        client.put(url).send_checked(),
        with_middleware.put(url).send_checked(),
    ]
    .map(|send| runtime.spawn(async { tokio::time::timeout(PATIENCE, send).await }));
    let blocking = blocking.build().unwrap().put(url).send_checked();
    let [plain, middleware] = sent.map(|task| runtime.block_on(task).unwrap().unwrap());
    [
        plain.map(|it| it.status()),
        middleware.map(|it| it.status()),
        blocking.map(|it| it.status()),
    ]
    .map(|status| status.map(u16::from))
}

fn bodies_of(reply: Reply, blocking_timeout: Option<Duration>) -> [Vec<u8>; 3] {
    let server = Server::replying([reply]);
    on_each_client(&server.url(), blocking_timeout).map(|result| {
        let error = result.unwrap_err();
        assert_eq!(error.kind(), Some(ErrorKind::Status));
        assert_eq!(error.status().unwrap(), 503);
        assert_eq!(error.method(), Some(&Method::PUT));
        assert_eq!(error.url().unwrap().as_str(), server.url());
        assert_eq!(error.headers().unwrap()["connection"], "close");
        error.body().unwrap().to_vec()
    })
}

#[test]
fn the_status_survives_whatever_the_body_is() {
    let cases: [(Reply, &[u8]); 7] = [
        (Reply::whole(503, &[], ""), b""),
        (Reply::whole(503, &[], [0xff, 0xfe, 0]), &[0xff, 0xfe, 0]),
        (Reply::cut(503), b"[1,"),
        (
            Reply::whole(
                503,
                &[("content-encoding", "gzip")],
                "this is not gzip at all",
            ),
            b"",
        ),
        (Reply::whole(503, &[], [b'x'; LIMIT]), &[b'x'; LIMIT]),
        (
            Reply::whole(503, &[], vec![b'x'; LIMIT + 1]),
            &[b'x'; LIMIT],
        ),
        (
            Reply::open_ended(503, &[], "").then(Then::Repeat(5000, Duration::ZERO)),
            &[b'x'; LIMIT],
        ),
    ];
    for (reply, expected) in cases {
        assert_eq!(bodies_of(reply, None), [expected; 3]);
    }
}

#[test]
fn a_stalled_body_is_given_up_on() {
    let timeout = Some(Duration::from_secs(1));
    assert_eq!(
        bodies_of(Reply::cut(503).then(Then::Stall), timeout),
        [b"[1,"; 3]
    );
}

#[test]
fn a_trickling_body_is_given_up_on() {
    let trickle = Reply::open_ended(503, &[], "x").then(Then::Repeat(1, Duration::from_millis(50)));
    for body in bodies_of(trickle, None) {
        // The server would go on for 600 bytes.
        assert!((1..200).contains(&body.len()), "{} bytes", body.len());
    }
}

#[tokio::test]
async fn a_successful_response_is_returned_unread() {
    let server = Server::replying([Reply::cut(200).then(Then::Stall)]);

    let mut response = client().get(server.url()).send_checked().await.unwrap();

    assert_eq!(response.chunk().await.unwrap().unwrap(), "[1,");
}

#[test]
fn only_4xx_and_5xx_are_errors() {
    for code in [200, 304, 600] {
        let server = Server::replying([Reply::cut(code).then(Then::Stall)]);
        assert_eq!(
            on_each_client(&server.url(), None).map(Result::unwrap),
            [code; 3]
        );
    }
}

#[test]
fn an_unanswered_request_has_a_method_but_no_response() {
    for result in on_each_client(&ClosedPort::reserve().url(), None) {
        let error = result.unwrap_err();
        assert_eq!(
            (error.kind(), error.method()),
            (Some(ErrorKind::Connect), Some(&Method::PUT))
        );
        assert_eq!(
            (error.status(), error.headers(), error.body()),
            (None, None, None)
        );
        assert!(error.into_reqwest().unwrap().is_connect());
    }
    for result in on_each_client("not a url", None) {
        assert_eq!(result.unwrap_err().kind(), Some(ErrorKind::Builder));
    }
}

#[tokio::test]
async fn a_middleware_gets_its_extensions_and_its_own_error_is_kept() {
    struct Refuse;

    #[async_trait::async_trait]
    impl Middleware for Refuse {
        async fn handle(
            &self,
            _: Request,
            extensions: &mut http::Extensions,
            _: Next<'_>,
        ) -> reqwest_middleware::Result<Response> {
            Err(anyhow::anyhow!("refused for {:?}", extensions.get::<u8>()).into())
        }
    }

    let client = ClientBuilder::new(client()).with(Refuse).build();
    let request = client.get(ClosedPort::reserve().url()).with_extension(7_u8);
    let error: Error = request.send_checked().await.unwrap_err();

    assert_eq!(
        (error.kind(), error.to_string().as_str()),
        (None, "the request failed: refused for Some(7)")
    );
    assert_eq!(
        error.into_reqwest().unwrap_err().method(),
        Some(&Method::GET)
    );
}

#[test]
fn a_redirect_that_cannot_be_followed_is_a_redirect_and_a_bad_first_url_is_builder() {
    let kinds = |url: &str| on_each_client(url, None).map(|it| it.err()?.kind());
    for location in ["myapp://x", "mailto:a@b.test", "ftp://127.0.0.1/"] {
        let server = Server::replying([Reply::whole(302, &[("location", location)], "")]);

        assert_eq!(
            kinds(&server.url()),
            [Some(ErrorKind::Redirect); 3],
            "{location}"
        );
        assert_eq!(kinds(location), [Some(ErrorKind::Builder); 3], "{location}");
    }
}

#[test]
fn a_first_url_that_an_https_only_client_refuses_is_builder() {
    let builder = || client_builder().https_only(true);
    let blocking = reqwest::blocking::ClientBuilder::from(builder())
        .build()
        .unwrap();
    let url = ClosedPort::reserve().url();
    let sent = builder().build().unwrap().get(&url).send_checked();

    let errors = [
        Runtime::new().unwrap().block_on(sent).err(),
        blocking.get(&url).send_checked().err(),
    ];

    assert_eq!(errors.map(|it| it?.kind()), [Some(ErrorKind::Builder); 2]);
}

#[test]
fn finding_out_whether_a_client_is_https_only_sends_nothing() {
    let proxy = Server::replying([Reply::whole(302, &[("location", "ftp://127.0.0.1/")], "")]);
    let builder = client_builder().proxy(reqwest::Proxy::all(proxy.url()).unwrap());
    let client = reqwest::blocking::ClientBuilder::from(builder)
        .build()
        .unwrap();

    let error = client
        .get(ClosedPort::reserve().url())
        .send_checked()
        .unwrap_err();

    assert_eq!(
        (error.kind(), proxy.requests()),
        (Some(ErrorKind::Redirect), 1)
    );
}
