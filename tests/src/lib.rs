//! What the tests share: a scriptable server, clients for it, and real errors.

#![allow(
    clippy::missing_errors_doc,
    clippy::missing_panics_doc,
    clippy::must_use_candidate
)]

mod canned;
mod compressed;
mod hang_up;
mod http2;
mod manual;
mod server;
mod tls;

use std::time::Duration;

pub use crate::canned::checked;
pub use crate::compressed::compressed;
pub use crate::hang_up::{HangUp, HangUpServer, Point};
pub use crate::http2::{Http2, Http2Server};
pub use crate::server::{ClosedPort, Reply, Server, Then};
pub use crate::tls::TlsServer;

/// Ends a test that would hang, and is too long to end any other.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// A builder that uses no proxy, and does not spend time on loading certificates.
pub fn client_builder() -> reqwest::ClientBuilder {
    reqwest::Client::builder().no_proxy().tls_certs_only([])
}

pub fn client() -> reqwest::Client {
    client_builder().timeout(PATIENCE).build().unwrap()
}

pub fn blocking_client() -> reqwest::blocking::Client {
    let builder = reqwest::blocking::ClientBuilder::from(client_builder());
    builder.timeout(PATIENCE).build().unwrap()
}

/// What a call gives that is answered with `code`: the code, or reqwest's error for it.
///
/// It needs no runtime and no clock, for tests that are not about the wire.
pub fn answer(code: u16) -> reqwest::Result<u16> {
    let response = http::Response::builder().status(code).body("").unwrap();
    reqwest::Response::from(response).error_for_status()?;
    Ok(code)
}

/// The error that `send_checked` makes of this response, which a real server sends.
pub fn checked_error(code: u16, headers: &[(&str, &str)]) -> whackamole::Error {
    let server = Server::replying([Reply::whole(code, headers, "why")]);
    // On a thread of its own, since the blocking client refuses to run inside a runtime.
    let send = move || whackamole::SendChecked::send_checked(blocking_client().get(server.url()));
    std::thread::spawn(send).join().unwrap().unwrap_err()
}
