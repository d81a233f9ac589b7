//! `cargo test -p whackamole-tls-backends --features none`

use whackamole::policy;

#[test]
fn an_https_url_without_a_tls_backend_is_raised() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("https://{}/", listener.local_addr().unwrap());
    let client = reqwest::blocking::Client::builder().no_proxy().build();

    let result = client.unwrap().get(url).send();

    assert!(
        policy!(raise = [401])
            .apply(result)
            .unwrap_err()
            .is_connect()
    );
}
