//! `whackamole::Error` prints the root cause, and nothing that the request or response hid.

use std::collections::HashMap;

use serde::de::DeserializeOwned;
use whackamole::{Batch, Error, SendChecked};
use whackamole_tests::{ClosedPort, Reply, Server, blocking_client, client_builder};

fn with_secrets(url: &str) -> String {
    url.replace("://", "://hunter2:hunter2@") + "path?token=hunter2#hunter2"
}

fn get<T: DeserializeOwned>(url: &str) -> whackamole::Result<T> {
    let request = blocking_client().get(url).header("x-key", "hunter2");
    Ok(request.send_checked()?.json()?)
}

#[track_caller]
fn assert_tells(error: Error, expected: &str) {
    let own = format!("{error} {error:?} {error:#?}");
    let error = anyhow::Error::from(error);
    let printed = format!("{own} {error:#} {error:?} {error:#?}");
    assert!(!printed.contains("hunter2"), "{printed}");
    let chain = format!("{error:#}");
    assert_eq!(
        chain
            .to_lowercase()
            .matches(&expected.to_lowercase())
            .count(),
        1,
        "{chain}"
    );
}

#[test]
fn a_status_error_hides_url_headers_and_body() {
    let reply = "HTTP/1.1 403 hunter2\r\nset-cookie: hunter2\r\ncontent-length: 7\r\n\r\nhunter2";
    let server = Server::replying([Reply::raw(reply)]);

    let error = get::<u8>(&with_secrets(&server.url())).unwrap_err();

    assert_eq!(error.body().unwrap(), b"hunter2");
    assert_eq!(error.url().unwrap().query(), Some("token=hunter2"));
    assert_tells(
        error,
        &format!("HTTP 403 Forbidden for GET {}path", server.url()),
    );
}

#[test]
fn a_network_error_keeps_its_root_cause() {
    let refused = get::<u8>(&with_secrets(&ClosedPort::reserve().url())).unwrap_err();
    assert_tells(refused, "refused");

    let server = Server::replying([Reply::cut(200)]);
    assert_tells(
        get::<u8>(&with_secrets(&server.url())).unwrap_err(),
        "end of file",
    );
}

#[test]
fn a_bad_url_hides_what_it_could_not_parse() {
    for url in [
        "hunter2:hunter2@127.0.0.1/?hunter2",
        "ftp://hunter2:hunter2@127.0.0.1/?hunter2",
    ] {
        assert_tells(get::<u8>(url).unwrap_err(), "URL scheme is not allowed");
    }
}

#[test]
fn a_redirect_hides_the_urls_nested_in_it() {
    let server = Server::replying([Reply::whole(302, &[("location", "/?token=hunter2")], "")]);
    assert_tells(get::<u8>(&server.url()).unwrap_err(), "too many redirects");

    let refuse = reqwest::redirect::Policy::custom(|attempt| {
        let message = format!("will not go to <{}>", attempt.url());
        attempt.error(message)
    });
    let client = reqwest::blocking::ClientBuilder::from(client_builder().redirect(refuse));
    let sent = client.build().unwrap().get(server.url()).send_checked();
    assert_tells(sent.unwrap_err(), "will not go to");
}

#[test]
fn a_json_error_says_where_without_quoting_the_body() {
    #[derive(Debug, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    enum Shape {
        Circle { _radius: u8 },
    }

    for (body, expected) in [
        (
            r#"{"a": {"Circle": {"_radius": "hunter2, expected hunter2"}}}"#,
            "invalid type, expected u8 at line 1",
        ),
        (
            r#"{"a": "hunter2 at line hunter2"}"#,
            "unexpected JSON at line 1 column",
        ),
        (
            r#"{"a": {"Circle": {"hunter2": 1}}}"#,
            "unexpected JSON at line 1 column",
        ),
        (r#"{"hunter2": {"Circle": {}}}"#, "missing field `_radius`"),
        ("<p>hunter2</p>", "expected value at line 1 column 1"),
    ] {
        let server = Server::replying([Reply::whole(200, &[], body)]);
        let error = get::<HashMap<String, Shape>>(&with_secrets(&server.url())).unwrap_err();
        assert_tells(error, expected);
    }
}

fn refused() -> reqwest::Error {
    let url = with_secrets(&ClosedPort::reserve().url());
    blocking_client().get(url).send().unwrap_err()
}

fn wrong_json() -> reqwest::Error {
    let server = Server::replying([Reply::whole(200, &[], r#""hunter2""#)]);
    let response = blocking_client().get(with_secrets(&server.url())).send();
    response.unwrap().json::<u8>().unwrap_err()
}

#[test]
fn a_middlewares_error_hides_the_reqwest_error_in_it() {
    #[derive(Debug, thiserror::Error)]
    #[error(transparent)]
    struct Transparent(reqwest::Error);

    for error in [
        anyhow::Error::from(refused()).context("after 3 retries"),
        anyhow::Error::from(Transparent(refused())),
        anyhow::anyhow!("{:?}", refused()),
    ] {
        assert_tells(
            reqwest_middleware::Error::Middleware(error).into(),
            "connection refused",
        );
    }
    let error = reqwest_middleware::Error::middleware(Transparent(wrong_json()));
    assert_tells(error.into(), "invalid type, expected u8");
}

#[test]
fn a_batchs_error_hides_the_secrets_of_what_it_raised() {
    for (error, cause) in [
        (refused as fn() -> _, "refused"),
        (wrong_json, "expected u8"),
    ] {
        let fail = |_| Err::<Option<()>, _>(anyhow::Error::from(error()).context("syncing"));
        let error = Batch::new([1])
            .run_blocking(fail)
            .into_result()
            .unwrap_err();

        let printed = format!("{error} {error:?}");
        assert!(
            printed.contains("/path)") && printed.contains(cause),
            "{printed}"
        );
        assert!(!printed.contains("hunter2"), "{printed}");
    }
}

#[tokio::test]
async fn the_json_of_a_call_behind_an_upload_is_not_quoted() {
    let server = Server::replying([Reply::raw("").then(whackamole_tests::Then::Stall)]);
    let inner = std::thread::spawn(wrong_json).join().unwrap();
    let body = reqwest::Body::wrap_stream(futures_util::stream::iter([Ok("start"), Err(inner)]));

    let upload = whackamole_tests::client().put(server.url()).body(body);
    let error = upload.send_checked().await.unwrap_err();

    assert!(
        error.to_string().starts_with("decode error for http"),
        "{error}"
    );
    assert_tells(error, "invalid type, expected u8");
}

#[test]
fn text_from_elsewhere_cannot_break_a_line_or_drive_a_terminal() {
    const TEXT: &str = "één\r\n\x1b[2J\u{9b}\u{2028}\u{202e}\u{2066}two";
    const ESCAPED: &str = r"één\r\n\u{1b}[2J\u{9b}\u{2028}\u{202e}\u{2066}two";

    let batch = Batch::new([()]).run_blocking(|()| Err::<Option<()>, _>(TEXT));
    let batch = batch.into_result().unwrap_err();
    let middleware = Error::from(reqwest_middleware::Error::Middleware(anyhow::anyhow!(TEXT)));

    for printed in [batch.to_string(), middleware.to_string()] {
        assert!(printed.ends_with(ESCAPED), "{printed}");
    }
    assert!(!format!("{batch:?} {middleware:?}").contains(char::is_control));
}

#[test]
fn the_networks_own_error_is_the_source() {
    let error = Error::from(refused());

    let root = std::iter::successors(std::error::Error::source(&error), |it| it.source()).last();

    let io = root.unwrap().downcast_ref::<std::io::Error>().unwrap();
    assert_eq!(io.kind(), std::io::ErrorKind::ConnectionRefused);
    assert!(format!("{error:?}").contains("ConnectionRefused"));
}

#[test]
fn a_json_error_without_a_position_is_not_quoted_either() {
    #[derive(Debug, serde::Deserialize)]
    #[serde(try_from = "String")]
    struct Picky;

    impl TryFrom<String> for Picky {
        type Error = String;

        fn try_from(text: String) -> Result<Self, String> {
            Err(text)
        }
    }

    let server = Server::replying([Reply::whole(200, &[], r#""secret at line 1 column x""#)]);

    let message = get::<Picky>(&server.url()).unwrap_err().to_string();

    assert!(message.ends_with(": unexpected JSON"), "{message}");
}

#[test]
fn a_url_that_does_not_parse_is_left_out_of_a_batchs_error() {
    let report = Batch::new([()])
        .run_blocking(|()| Err::<Option<()>, _>("failed for url (host/?key=secret)"));

    let message = report.into_result().unwrap_err().to_string();

    assert!(
        message.ends_with("failed for url (<invalid URL>)"),
        "{message}"
    );
}

#[tokio::test]
async fn a_body_of_the_users_own_is_no_timeout_for_saying_so() {
    let body = futures_util::stream::iter([Err::<Vec<u8>, _>("operation timed out")]);
    let response = reqwest::Response::from(http::Response::new(reqwest::Body::wrap_stream(body)));

    let error = Error::from(response.bytes().await.unwrap_err());

    assert_eq!(error.kind(), None);
    assert_eq!(error.to_string(), "the request failed: operation timed out");
}

#[test]
fn a_full_disk_is_not_taken_for_json() {
    let server = Server::replying([Reply::whole(200, &[], "too long")]);
    let mut response = blocking_client().get(server.url()).send().unwrap();

    let error = Error::from(response.copy_to(&mut &mut [0; 2][..]).unwrap_err());

    assert_eq!(
        error.to_string(),
        "the request failed: failed to write whole buffer"
    );
}
