//! Every way that a call can fail, on a real socket, under each policy, client and way of reading.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;
use std::{future, thread};

use reqwest::dns::{Name, Resolve, Resolving};
use reqwest::{Client, ClientBuilder, Response, blocking};
use whackamole::ErrorKind::{Builder, Connect, Decode, Redirect, Status, Timeout, Transport};
use whackamole::{ErrorContext, ErrorKind, HttpError, whackamole};
use whackamole_tests::{ClosedPort, Http2, Http2Server, PATIENCE, Reply, Server, Then, compressed};

use crate::clients::client_builder;

const SHORT: Duration = Duration::from_millis(60);

#[derive(Clone, Copy, Debug)]
enum Read {
    Json,
    Text,
    Bytes,
    /// `copy_to` on the blocking client, which has no `chunk`.
    Chunks,
}

const EVERY_READ: &[Read] = &[Read::Json, Read::Text, Read::Bytes, Read::Chunks];

async fn read(client: &Client, url: &str, how: Read) -> reqwest::Result<()> {
    let mut response: Response = client.get(url).send().await?.error_for_status()?;
    match how {
        Read::Json => response.json::<Vec<u32>>().await.map(drop),
        Read::Text => response.text().await.map(drop),
        Read::Bytes => response.bytes().await.map(drop),
        Read::Chunks => {
            while response.chunk().await?.is_some() {}
            Ok(())
        }
    }
}

fn read_blocking(client: &blocking::Client, url: &str, how: Read) -> reqwest::Result<()> {
    let mut response = client.get(url).send()?.error_for_status()?;
    match how {
        Read::Json => response.json::<Vec<u32>>().map(drop),
        Read::Text => response.text().map(drop),
        Read::Bytes => response.bytes().map(drop),
        Read::Chunks => response.copy_to(&mut io::sink()).map(drop),
    }
}

#[derive(Debug, Default, PartialEq)]
struct Heard {
    errors: Vec<(ErrorKind, bool)>,
    successes: usize,
}

impl Heard {
    fn error(&mut self, ctx: &ErrorContext<'_>) {
        self.errors.push((ctx.kind(), ctx.was_suppressed()));
    }
}

struct Case<'a> {
    url: &'a str,
    kind: ErrorKind,
    reads: &'a [Read],
    configure: &'a (dyn Fn(ClientBuilder) -> ClientBuilder + Sync),
}

/// Checks a case under one policy, which must suppress the kinds that match `$suppressed`.
macro_rules! under {
    ($name:ident, [$($policy:tt)*], $suppressed:expr) => {
        fn $name(case: &Case<'_>, timeout: Option<Duration>) {
            #[whackamole($($policy)* on_error = |ctx| heard.error(ctx), on_success = || heard.successes += 1)]
            async fn call(client: &Client, url: &str, how: Read, heard: &mut Heard) -> reqwest::Result<()> {
                read(client, url, how).await
            }

            #[whackamole($($policy)* on_error = |ctx| heard.error(ctx), on_success = || heard.successes += 1)]
            fn call_blocking(client: &blocking::Client, url: &str, how: Read, heard: &mut Heard) -> reqwest::Result<()> {
                read_blocking(client, url, how)
            }

            let suppressed: &[ErrorKind] = &$suppressed;
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            let (client, blocking_client) = case.clients(timeout);
            for &how in case.reads {
                let mut heard = Heard::default();
                let result = runtime.block_on(call(&client, case.url, how, &mut heard));
                case.assert(result, &heard, suppressed, &format!("async {how:?} {timeout:?}"));

                let mut heard = Heard::default();
                let result = call_blocking(&blocking_client, case.url, how, &mut heard);
                case.assert(result, &heard, suppressed, &format!("blocking {how:?} {timeout:?}"));
            }
        }
    };
}

under!(default, [], []);
under!(
    raise,
    [raise = [401],],
    [Status, Timeout, Connect, Transport, Redirect]
);
under!(
    raise_some,
    [raise = [5xx, timeout, redirect],],
    [Connect, Transport]
);
under!(
    suppress,
    [suppress = [503, network],],
    [Status, Timeout, Connect, Transport]
);
under!(
    suppress_rest,
    [suppress = [404, redirect, decode, builder],],
    [Redirect, Decode, Builder]
);

impl<'a> Case<'a> {
    fn new(url: &'a str, kind: ErrorKind) -> Self {
        Self {
            url,
            kind,
            reads: EVERY_READ,
            configure: &|builder| builder,
        }
    }

    fn clients(&self, timeout: Option<Duration>) -> (Client, blocking::Client) {
        let builder = || (self.configure)(client_builder());
        let client = timeout.into_iter().fold(builder(), ClientBuilder::timeout);
        let blocking = blocking::ClientBuilder::from(builder()).timeout(timeout);
        (client.build().unwrap(), blocking.build().unwrap())
    }

    fn check(&self) {
        // With a timeout set, reqwest wraps a body's errors once more.
        let timeouts = match self.kind {
            Timeout => vec![Some(SHORT)],
            _ => vec![Some(PATIENCE), None],
        };
        thread::scope(|scope| {
            for timeout in timeouts {
                for under_policy in [default, raise, raise_some, suppress, suppress_rest] {
                    scope.spawn(move || under_policy(self, timeout));
                }
            }
        });
    }

    fn assert(
        &self,
        result: reqwest::Result<Option<()>>,
        heard: &Heard,
        suppressed: &[ErrorKind],
        how: &str,
    ) {
        let suppressed = suppressed.contains(&self.kind);
        let expected = Heard {
            errors: vec![(self.kind, suppressed)],
            successes: 0,
        };
        assert_eq!(heard, &expected, "{how}: {result:?}");
        let verdict = result.map_err(|error| error.http_error().map(|it| it.kind()));
        assert_eq!(
            verdict,
            if suppressed {
                Ok(None)
            } else {
                Err(Some(self.kind))
            },
            "{how}"
        );
    }
}

fn gzip(edit: impl FnOnce(&mut Vec<u8>)) -> Reply {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(b"[1, 2, 3, 4, 5, 6, 7, 8, 9]").unwrap();
    let mut body = encoder.finish().unwrap();
    edit(&mut body);
    Reply::whole(200, &[("content-encoding", "gzip")], body)
}

fn flip_from_end(offset: usize) -> impl FnOnce(&mut Vec<u8>) {
    move |body| *body.iter_mut().nth_back(offset).unwrap() ^= 0xff
}

macro_rules! wire_faults {
    ($($name:ident: $reply:expr => $kind:expr;)*) => {$(
        #[test]
        fn $name() {
            let server = Server::replying([$reply]);
            Case::new(&server.url(), $kind).check();
        }
    )*};
}

wire_faults! {
    no_answer_in_time_is_a_timeout: Reply::raw("").then(Then::Stall) => Timeout;
    a_stalled_body_is_a_timeout: Reply::cut(200).then(Then::Stall) => Timeout;
    a_close_before_the_head_is_transport: Reply::raw("") => Transport;
    a_reset_before_the_head_is_transport: Reply::raw("").then(Then::Reset) => Transport;
    an_answer_that_is_not_http_is_transport: Reply::raw("220 mail ready\r\n\r\n") => Transport;
    a_cut_body_is_transport: Reply::cut(200) => Transport;
    a_reset_body_is_transport: Reply::cut(200).then(Then::Reset) => Transport;
    broken_chunking_is_transport:
        Reply::open_ended(200, &[("transfer-encoding", "chunked")], "3\r\n[1,\r\nzz\r\n") => Transport;
    a_corrupt_gzip_header_is_transport: gzip(|body| body[0] = 0) => Transport;
    corrupt_gzip_data_is_transport: gzip(|body| body[10] = 0xff) => Transport;
    a_wrong_gzip_checksum_is_transport: gzip(flip_from_end(5)) => Transport;
    a_wrong_gzip_length_is_transport: gzip(flip_from_end(1)) => Transport;
    gzip_cut_in_its_header_is_transport: gzip(|body| body.truncate(5)) => Transport;
    gzip_cut_in_its_data_is_transport: gzip(|body| body.truncate(15)) => Transport;
    gzip_cut_in_its_footer_is_transport: gzip(|body| body.truncate(body.len() - 3)) => Transport;
    an_error_status_is_a_status: Reply::status(503) => Status;
    a_bad_header_is_transport: Reply::raw("HTTP/1.1 200 X\r\n\0: 1\r\n\r\n") => Transport;
    a_bad_length_is_transport: Reply::open_ended(200, &[("content-length", "x")], "") => Transport;
    a_bad_status_is_transport: Reply::raw("HTTP/1.1 2 X\r\n\r\n") => Transport;
    a_head_without_end_is_transport: Reply::raw("HTTP/1.1 200 ").then(Then::Repeat(65_536, Duration::ZERO)) => Transport;
    a_redirect_loop_is_a_redirect: Reply::whole(302, &[("location", "/")], "") => Redirect;
}

#[test]
fn a_refused_connection_is_connect() {
    Case::new(&ClosedPort::reserve().url(), Connect).check();
}

#[test]
fn a_tls_failure_is_connect() {
    let server = Server::replying([Reply::status(200)]);
    Case::new(&server.url().replace("http", "https"), Connect).check();
}

enum Dns {
    Fails,
    Hangs,
}

impl Resolve for Dns {
    fn resolve(&self, _: Name) -> Resolving {
        match self {
            Self::Fails => Box::pin(future::ready(Err("no such host".into()))),
            Self::Hangs => Box::pin(future::pending()),
        }
    }
}

#[test]
fn a_dns_failure_is_connect() {
    let configure = &|builder: ClientBuilder| builder.dns_resolver(Arc::new(Dns::Fails));
    Case {
        configure,
        ..Case::new("http://api.invalid/", Connect)
    }
    .check();
}

#[tokio::test]
async fn a_timeout_wins_over_connect() {
    let builder = client_builder()
        .dns_resolver(Arc::new(Dns::Hangs))
        .connect_timeout(SHORT);
    let error = read(&builder.build().unwrap(), "http://api.invalid/", Read::Text)
        .await
        .unwrap_err();

    assert!(error.is_connect());
    assert_eq!(error.http_error().unwrap().kind(), Timeout);
}

#[test]
fn a_whole_body_that_is_not_the_json_expected_is_decode() {
    for body in ["<html>Log in</html>", r#"{"id": 1}"#, "[1,", ""] {
        let server = Server::replying([Reply::whole(200, &[], body)]);
        Case {
            reads: &[Read::Json],
            ..Case::new(&server.url(), Decode)
        }
        .check();
    }
}

#[test]
fn a_bad_url_or_scheme_is_builder() {
    for url in ["not a url", "ftp://127.0.0.1/"] {
        Case::new(url, Builder).check();
    }
}

#[tokio::test]
async fn bytes_after_the_end_of_gzip_are_transport() {
    let mut empty = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    empty.flush().unwrap();
    let empty = empty.finish().unwrap();
    let body = [
        format!("{:x}\r\n", empty.len()).as_bytes(),
        &empty,
        b"\r\n1\r\nx\r\n0\r\n\r\n",
    ]
    .concat();
    let headers = [
        ("content-encoding", "gzip"),
        ("transfer-encoding", "chunked"),
    ];
    let server = Server::replying([Reply::open_ended(200, &headers, body)]);

    let error = read(
        &client_builder().build().unwrap(),
        &server.url(),
        Read::Bytes,
    )
    .await
    .unwrap_err();

    assert_eq!(error.http_error().unwrap().kind(), Transport);
}

#[test]
fn faults_over_http2_get_their_kinds() {
    const PROTOCOL_ERROR: u32 = 1;
    const INTERNAL_ERROR: u32 = 2;
    const REFUSED_STREAM: u32 = 7;
    const CANCEL: u32 = 8;
    const ENHANCE_YOUR_CALM: u32 = 11;

    for (way, kind) in [
        (Http2::Stalls, Timeout),
        (Http2::ResetsBeforeTheHead(INTERNAL_ERROR), Transport),
        (Http2::ResetsBeforeTheHead(REFUSED_STREAM), Transport),
        (Http2::ResetsBeforeTheHead(CANCEL), Transport),
        (Http2::ResetsInTheBody(INTERNAL_ERROR), Transport),
        (Http2::ResetsInTheBody(PROTOCOL_ERROR), Transport),
        (Http2::GoesAway(ENHANCE_YOUR_CALM), Transport),
        (Http2::Disconnects, Transport),
    ] {
        let server = Http2Server::start(way);
        let case = Case {
            configure: &ClientBuilder::http2_prior_knowledge,
            reads: &[Read::Json, Read::Chunks],
            ..Case::new(&server.url, kind)
        };
        case.check();
    }
}

#[test]
fn an_http2_code_that_blames_this_request_or_every_one_is_raised() {
    /// `PROTOCOL_ERROR`, `FRAME_SIZE_ERROR`, `COMPRESSION_ERROR`, `INADEQUATE_SECURITY`, `HTTP_1_1_REQUIRED`.
    const REJECTIONS: [u32; 5] = [1, 6, 9, 12, 13];

    let runtime = tokio::runtime::Runtime::new().unwrap();
    for code in 0..=14 {
        for (way, raised) in [
            (Http2::ResetsBeforeTheHead(code), &REJECTIONS[..]),
            (Http2::TurnsAway(code), &REJECTIONS[3..]),
        ] {
            let server = Http2Server::start(way);
            let client = client_builder()
                .http2_prior_knowledge()
                .timeout(PATIENCE)
                .build()
                .unwrap();

            let error = runtime
                .block_on(read(&client, &server.url, Read::Bytes))
                .unwrap_err();

            let expected = (!raised.contains(&code)).then_some(Transport);
            assert_eq!(
                error.http_error().map(|it| it.kind()),
                expected,
                "{way:?}: {error:?}"
            );
        }
    }
}

#[test]
fn a_connection_whose_runtime_has_ended_is_transport() {
    let server = Server::replying([
        Reply::raw("HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n").then(Then::KeepAlive),
        Reply::raw("").then(Then::Stall),
    ]);
    let client = client_builder().timeout(PATIENCE).build().unwrap();
    let runtime = || {
        tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap()
    };
    let (owner, other) = (runtime(), runtime());
    owner
        .block_on(read(&client, &server.url(), Read::Bytes))
        .unwrap();
    // The connection returns to the pool on a task of its own.
    owner.block_on(async { tokio::time::sleep(SHORT).await });

    let error = other.block_on(async {
        let mut sent = Box::pin(client.get(server.url()).send());
        assert!(futures_util::poll!(&mut sent).is_pending());
        thread::scope(|threads| {
            threads.spawn(|| {
                owner.block_on(async {
                    while server.requests() < 2 {
                        tokio::task::yield_now().await;
                    }
                });
                drop(owner);
            });
        });
        sent.await.unwrap_err()
    });

    assert!(
        format!("{error:?}").contains("runtime dropped the dispatch task"),
        "{error:?}"
    );
    assert_eq!(error.http_error().map(|it| it.kind()), Some(Transport));
}

#[test]
fn every_cut_and_every_wrong_byte_in_each_compression_is_transport() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    for (encoding, whole) in compressed() {
        let cut = (1..whole.len()).map(|len| whole[..len].to_vec());
        let flipped = (0..2 * whole.len()).map(|nth| {
            let mut body = whole.clone();
            body[nth / 2] ^= [0xff, 0x01][nth % 2];
            body
        });
        let bodies: Vec<_> = cut.chain(flipped).collect();
        let count = bodies.len();
        let server = Server::with(move |_, head| {
            let nth: usize = head.split(['?', ' ']).nth(2).unwrap().parse().unwrap();
            Reply::whole(200, &[("content-encoding", encoding)], &bodies[nth])
        });
        let (client, blocking_client) = Case::new("", Transport).clients(None);

        let results = (0..count).flat_map(|nth| {
            let url = format!("{}?{nth}", server.url());
            [
                runtime.block_on(read(&client, &url, Read::Chunks)),
                read_blocking(&blocking_client, &url, Read::Chunks),
            ]
        });

        let errors: Vec<_> = results.filter_map(Result::err).collect();
        assert!(errors.len() > count / 2, "{encoding}: {}", errors.len());
        for error in errors {
            assert_eq!(
                error.http_error().map(|it| it.kind()),
                Some(Transport),
                "{encoding}: {error:?}"
            );
        }
    }
}
