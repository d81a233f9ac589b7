//! reqwest passes on faults of the caller's own code and machine, which no policy may swallow.

use std::io::{self, Write};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use reqwest::{Body, ClientBuilder, Version, blocking};
use tokio::runtime::Runtime;
use whackamole::ErrorKind::{self, Connect, Decode, Status, Timeout, Transport};
use whackamole::{HttpError, policy, whackamole};
use whackamole_tests::{ClosedPort, Http2, Http2Server, PATIENCE, Reply, Server, Then};

use crate::clients::client_builder;

/// A file on a failing disk.
struct Broken(fn() -> io::Error);

const DISK_FAULTS: [fn() -> io::Error; 6] = [
    || io::Error::from_raw_os_error(28),
    || io::Error::other("quota exceeded"),
    || io::Error::new(io::ErrorKind::TimedOut, "operation timed out"),
    || io::ErrorKind::InvalidData.into(),
    || io::ErrorKind::BrokenPipe.into(),
    || io::ErrorKind::ConnectionReset.into(),
];

impl Write for Broken {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        Err(self.0())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl io::Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0())
    }
}

type Configure = fn(ClientBuilder) -> ClientBuilder;

const HTTP1: Configure = |builder| builder;
const HTTP2: Configure = ClientBuilder::http2_prior_knowledge;

fn blocking_client(configure: Configure) -> blocking::Client {
    let builder = blocking::ClientBuilder::from(configure(client_builder()));
    builder.timeout(PATIENCE).build().unwrap()
}

fn put(configure: Configure, url: &str, body: blocking::Body) -> reqwest::Error {
    blocking_client(configure)
        .put(url)
        .body(body)
        .send()
        .unwrap_err()
}

fn put_async(configure: Configure, url: &str, body: impl AsyncFnOnce() -> Body) -> reqwest::Error {
    let client = configure(client_builder())
        .timeout(PATIENCE)
        .build()
        .unwrap();
    let sent = async { client.put(url).body(body().await).send().await };
    Runtime::new().unwrap().block_on(sent).unwrap_err()
}

fn failing<E: Into<Box<dyn std::error::Error + Send + Sync>> + Send + 'static>(error: E) -> Body {
    Body::wrap_stream(stream::iter([Ok("start"), Err(error)]))
}

fn silent() -> Server {
    Server::replying([Reply::raw("").then(Then::Stall)])
}

/// It is raised after one attempt and no hook, as it is, without a URL and with one.
#[track_caller]
fn assert_raised(error: reqwest::Error) {
    #[whackamole(suppress = [network, decode], retry(on = [network, decode]), on_error = |ctx| panic!("{:?}", ctx.error()))]
    fn fail(error: &mut Option<reqwest::Error>) -> reqwest::Result<()> {
        Err(error.take().expect("it was retried"))
    }

    let error = fail(&mut Some(error)).unwrap_err().without_url();
    let error = fail(&mut Some(error)).unwrap_err();
    fail(&mut Some(
        error.with_url("http://127.0.0.1/".parse().unwrap()),
    ))
    .unwrap_err();
}

#[track_caller]
fn assert_kind(error: &reqwest::Error, kind: ErrorKind) {
    assert_eq!(
        error.http_error().map(|it| it.kind()),
        Some(kind),
        "{error:?}"
    );
}

#[test]
fn a_disk_that_fails_under_a_download_is_raised() {
    let server = Server::replying([Reply::status(200)]);
    for fault in DISK_FAULTS {
        let mut response = blocking_client(HTTP1).get(server.url()).send().unwrap();
        assert_raised(response.copy_to(&mut Broken(fault)).unwrap_err());
    }
}

#[test]
fn a_disk_that_fails_under_an_upload_is_raised() {
    let (http1, http2) = (silent(), Http2Server::start(Http2::Stalls));
    for (version, url) in [(HTTP1, &http1.url()), (HTTP2, &http2.url)] {
        for fault in DISK_FAULTS {
            assert_raised(put(version, url, blocking::Body::new(Broken(fault))));
            assert_raised(put_async(version, url, async || failing(fault())));
        }
        assert_raised(put_async(version, url, async || failing("no I/O error")));
    }
}

#[test]
fn a_file_that_ends_too_soon_under_an_upload_is_not_taken_for_cut_compression() {
    let (server, cut) = (silent(), || io::ErrorKind::UnexpectedEof.into());
    assert!(
        put(HTTP1, &server.url(), blocking::Body::new(Broken(cut)))
            .http_error()
            .is_none()
    );
    assert_raised(put_async(HTTP1, &server.url(), async || {
        failing::<io::Error>(cut())
    }));
}

#[tokio::test]
async fn a_part_of_a_form_that_fails_is_raised() {
    let part = reqwest::multipart::Part::stream(failing(DISK_FAULTS[0]()));
    let form = reqwest::multipart::Form::new().part("file", part);
    let (server, client) = (silent(), client_builder().build().unwrap());

    assert_raised(
        client
            .post(server.url())
            .multipart(form)
            .send()
            .await
            .unwrap_err(),
    );
}

#[tokio::test]
async fn a_source_that_fails_once_the_reply_has_begun_is_raised() {
    let server = Server::replying([Reply::cut(200).then(Then::Stall)]);
    let (fail, failed) = tokio::sync::oneshot::channel::<io::Error>();
    let source =
        stream::iter([Ok("start")]).chain(stream::once(async { Err(failed.await.unwrap()) }));
    let upload = client_builder().build().unwrap().put(server.url());
    let response = upload.body(Body::wrap_stream(source)).send().await.unwrap();

    fail.send(DISK_FAULTS[0]()).unwrap();

    assert_raised(response.bytes().await.unwrap_err());
}

#[test]
fn a_reader_that_is_shorter_than_it_says_is_raised() {
    let (http1, http2) = (silent(), Http2Server::start(Http2::Stalls));
    for (version, url) in [(HTTP1, &http1.url()), (HTTP2, &http2.url)] {
        assert_raised(put(version, url, blocking::Body::sized(&b"short"[..], 100)));
    }
}

#[test]
fn a_blocking_upload_whose_receiver_is_gone_is_raised_since_it_may_be_a_401() {
    let server = Server::replying([Reply::status(401)]);
    for url in [&server.url(), "ftp://127.0.0.1/"] {
        assert_raised(put(HTTP1, url, blocking::Body::new(io::repeat(0))));
    }
}

#[test]
fn a_connection_that_dies_under_any_other_upload_is_transport() {
    let server = Server::replying([Reply::raw("").then(Then::Reset)]);
    let large = || vec![0; 8 << 20];
    let streamed = async || Body::wrap_stream(stream::iter([io::Result::Ok(large())]));

    assert_kind(&put(HTTP1, &server.url(), large().into()), Transport);
    assert_kind(&put_async(HTTP1, &server.url(), streamed), Transport);
}

#[test]
fn an_upload_whose_source_is_another_call_is_judged_by_that_calls_error() {
    let (target, closed) = (silent(), ClosedPort::reserve());
    let sources =
        [Reply::status(401), Reply::status(200), Reply::cut(200)].map(|it| Server::replying([it]));
    let urls = sources.iter().map(Server::url).chain([closed.url()]);
    for (url, kind) in urls.zip([Status, Decode, Transport, Connect]) {
        let inner = || {
            let response = blocking_client(HTTP1).get(&url).send();
            response
                .and_then(|it| it.error_for_status()?.json::<String>())
                .unwrap_err()
        };
        let (bare, wrapped, read) = (
            inner(),
            io::Error::other(inner()),
            io::Error::other(inner()),
        );
        for error in [
            put_async(HTTP1, &target.url(), async || failing(bare)),
            put_async(HTTP1, &target.url(), async || failing(wrapped)),
            put(
                HTTP1,
                &target.url(),
                blocking::Body::new(FailsOnce(Some(read))),
            ),
        ] {
            assert_kind(&error, kind);
            assert_eq!(
                error
                    .http_error()
                    .unwrap()
                    .status()
                    .is_some_and(|it| it == 401),
                kind == Status
            );
            assert!(
                policy!(suppress = [unsent])
                    .apply(Err::<(), _>(error))
                    .is_err()
            );
        }
    }
}

struct FailsOnce(Option<io::Error>);

impl io::Read for FailsOnce {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0.take().unwrap())
    }
}

#[test]
fn a_download_that_is_piped_into_an_upload_keeps_its_faults() {
    let target = silent();
    for (then, wait, kind) in [
        (Then::Close, PATIENCE, Transport),
        (Then::Stall, Duration::from_millis(200), Timeout),
    ] {
        let source = Server::replying([Reply::cut(200).then(then)]);
        let piped = async || {
            let download = client_builder().build().unwrap().get(source.url());
            download.timeout(wait).send().await.unwrap().into()
        };
        assert_kind(&put_async(HTTP1, &target.url(), piped), kind);
    }
}

#[test]
fn an_http_version_that_the_connection_cannot_speak_is_raised() {
    const HTTP_1_1_REQUIRED: u32 = 13;

    let http1 = Server::replying([Reply::status(200).then(Then::Stall)]);
    for version in [Version::HTTP_09, Version::HTTP_2] {
        assert_raised(
            blocking_client(HTTP1)
                .get(http1.url())
                .version(version)
                .send()
                .unwrap_err(),
        );
    }
    let http2 = Http2Server::start(Http2::ResetsBeforeTheHead(HTTP_1_1_REQUIRED));
    for url in [http1.url(), http2.url.clone()] {
        assert_raised(blocking_client(HTTP2).get(url).send().unwrap_err());
    }
}

/// A server may say the same of too many streams, but nothing tells the two apart.
#[test]
fn a_request_that_an_http2_server_calls_malformed_is_raised() {
    const PROTOCOL_ERROR: u32 = 1;

    let server = Http2Server::start(Http2::ResetsBeforeTheHead(PROTOCOL_ERROR));
    assert_raised(blocking_client(HTTP2).get(&server.url).send().unwrap_err());
}

#[test]
fn a_request_that_hyper_refuses_is_raised() {
    let server = Server::replying([Reply::status(200)]);
    let tunnel = blocking_client(HTTP1).request(reqwest::Method::CONNECT, server.url());
    assert_raised(tunnel.version(Version::HTTP_10).send().unwrap_err());

    let client = client_builder().build().unwrap();
    let upgrade = async { client.get(server.url()).send().await?.upgrade().await };
    assert_raised(Runtime::new().unwrap().block_on(upgrade).unwrap_err());
}

#[test]
fn a_certificate_behind_an_upload_is_not_unsent() {
    let (untrusted, server) = (whackamole_tests::TlsServer::start(1, false), silent());
    let url = format!("https://localhost:{}/", untrusted.port);
    let error = std::sync::Arc::new(put_async(
        |it| it,
        &server.url(),
        async || {
            failing(
                client_builder()
                    .build()
                    .unwrap()
                    .get(url)
                    .send()
                    .await
                    .unwrap_err(),
            )
        },
    ));

    let policies = [
        policy!(suppress = [certificate]),
        policy!(suppress = [unsent]),
    ];

    assert_eq!(
        policies.map(|it| it.apply(Err::<(), _>(error.clone())).is_ok()),
        [true, false]
    );
}
