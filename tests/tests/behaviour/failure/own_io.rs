//! reqwest passes on failures of the caller's own I/O, which no policy may take for the network's.

use std::io::{self, Write};

use reqwest::blocking;
use tokio::runtime::Runtime;
use whackamole::ErrorKind::Transport;
use whackamole::{HttpError, whackamole};
use whackamole_tests::{Reply, Server, Then, blocking_client, client};

/// A file on a failing disk.
struct Broken(fn() -> io::Error);

const DISK_FAULTS: [fn() -> io::Error; 4] = [
    || io::Error::from_raw_os_error(28),
    || io::Error::other("quota exceeded"),
    || io::ErrorKind::TimedOut.into(),
    || io::ErrorKind::InvalidData.into(),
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

#[whackamole(suppress = [network, decode], on_error = |ctx| panic!("{ctx}"))]
fn tolerate<T>(result: reqwest::Result<T>) -> reqwest::Result<T> {
    result
}

#[test]
fn a_disk_that_fails_under_a_download_is_never_suppressed() {
    let server = Server::replying([Reply::status(200)]);
    for fault in DISK_FAULTS {
        let mut response = blocking_client().get(server.url()).send().unwrap();
        assert!(
            tolerate(response.copy_to(&mut Broken(fault))).is_err(),
            "{}",
            fault()
        );
    }
}

#[test]
fn a_disk_that_fails_under_an_upload_is_never_suppressed() {
    let server = Server::replying([Reply::raw("").then(Then::Stall)]);
    let runtime = Runtime::new().unwrap();
    for fault in DISK_FAULTS {
        let upload = blocking_client()
            .put(server.url())
            .body(blocking::Body::new(Broken(fault)));
        assert!(tolerate(upload.send()).is_err(), "blocking: {}", fault());

        let chunks = futures_util::stream::iter([Ok("start"), Err(fault())]);
        let upload = client()
            .put(server.url())
            .body(reqwest::Body::wrap_stream(chunks));
        let sent = runtime.block_on(async { upload.send().await });
        assert!(tolerate(sent).is_err(), "async: {}", fault());
    }
}

#[test]
fn a_connection_that_dies_under_an_upload_is_transport() {
    let server = Server::replying([Reply::raw("").then(Then::Reset)]);
    let large = || vec![0; 8 << 20];

    let body = blocking::Body::new(io::Cursor::new(large()));
    let blocking = blocking_client().put(server.url()).body(body).send();
    let body = reqwest::Body::wrap_stream(futures_util::stream::iter([io::Result::Ok(large())]));
    let upload = client().put(server.url()).body(body);
    let not_blocking = Runtime::new()
        .unwrap()
        .block_on(async { upload.send().await });

    for error in [blocking.unwrap_err(), not_blocking.unwrap_err()] {
        assert_eq!(
            error.http_error().map(|it| it.kind()),
            Some(Transport),
            "{error:?}"
        );
    }
}
