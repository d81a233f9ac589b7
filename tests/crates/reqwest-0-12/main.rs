//! In this crate the name `reqwest` means version 0.12.

#[path = "../../tests/behaviour/failure/classify.rs"]
mod classify;
#[path = "../../tests/behaviour/failure/connect.rs"]
mod connect;
#[path = "../../tests/behaviour/failure/own_io.rs"]
mod own_io;

mod clients {
    pub fn client_builder() -> reqwest::ClientBuilder {
        // Only the first call installs it.
        drop(rustls::crypto::aws_lc_rs::default_provider().install_default());
        reqwest::Client::builder().no_proxy()
    }

    pub fn trusting(certificate: reqwest::Certificate) -> reqwest::ClientBuilder {
        client_builder().add_root_certificate(certificate)
    }
}

use std::sync::Arc;

use whackamole::{HttpError, policy};
use whackamole_tests::{Reply, Server};

#[test]
fn its_errors_are_found_when_they_are_erased() {
    fn assert_found<E: HttpError>(wrap: impl Fn(reqwest::Error) -> E) {
        let client = reqwest::blocking::ClientBuilder::from(clients::client_builder());
        let client = client.build().unwrap();
        for (code, is_suppressed) in [(404, true), (401, false)] {
            let server = Server::replying([Reply::status(code)]);
            let sent = client.get(server.url()).send().unwrap();
            let error = wrap(sent.error_for_status().unwrap_err());

            let failure = error.http_error().unwrap();
            assert_eq!(failure.url().unwrap().as_str(), server.url());
            assert!(failure.reqwest_error().is_none());
            assert_eq!(failure.error().status().unwrap(), code);
            assert_eq!(
                policy!(suppress = [404]).apply(Err::<(), _>(error)).is_ok(),
                is_suppressed
            );
        }
    }

    assert_found(|error| error);
    assert_found(|error| anyhow::Error::from(Arc::new(error)).context("syncing"));
    assert_found(eyre::Report::from);
    assert_found(Box::<dyn std::error::Error>::from);
    assert_found(std::io::Error::other);
}
