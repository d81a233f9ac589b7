//! The clients of the tests that `tests/crates/reqwest-0-12` runs again, with clients of its own.

pub use whackamole_tests::client_builder;

pub fn trusting(certificate: reqwest::Certificate) -> reqwest::ClientBuilder {
    client_builder().tls_certs_only([certificate])
}
