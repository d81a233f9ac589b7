//! A policy and a retry through an API client, whose error holds a status and no `reqwest::Error`.

use demo_api::DemoApi;
use whackamole::{Failure, HttpError, whackamole};

/// Stands for a crate that you cannot change.
mod sdk {
    use std::time::Duration;

    use reqwest::header::HeaderMap;

    #[derive(Debug)]
    pub enum Error {
        Api {
            status: u16,
            headers: Box<HeaderMap>,
        },
        Network(reqwest::Error),
    }

    pub async fn get(url: &str) -> Result<serde_json::Value, Error> {
        let client = reqwest::Client::builder().timeout(Duration::from_secs(5));
        let client = client.no_proxy().build().map_err(Error::Network)?;
        let response = client.get(url).send().await.map_err(Error::Network)?;
        match response.status().as_u16() {
            200 => response.json().await.map_err(Error::Network),
            status => Err(Error::Api {
                status,
                headers: Box::new(response.headers().clone()),
            }),
        }
    }
}

/// Written once for each client. With the headers, a retry sees `Retry-After`.
fn in_sdk(error: &sdk::Error) -> Option<Failure<'_>> {
    match error {
        sdk::Error::Api { status, headers } => Some(status.http_error()?.with_headers(headers)),
        sdk::Error::Network(error) => error.http_error(),
    }
}

#[whackamole(
    suppress = [404],
    retry(attempts = 4, delay = 50ms),
    find = in_sdk,
    on_retry = |ctx, _| println!("  {ctx}"),
)]
async fn get(base_url: &str, path: &str) -> Result<serde_json::Value, sdk::Error> {
    sdk::get(&format!("{base_url}/{path}")).await
}

#[tokio::main]
async fn main() -> std::io::Result<()> {
    let api = DemoApi::start()?;
    for path in ["users/1", "users/99", "report", "records/1"] {
        match get(api.url(), path).await {
            Ok(Some(value)) => println!("{path}: {value}"),
            Ok(None) => println!("{path}: missing"),
            Err(sdk::Error::Api { status, .. }) => println!("{path}: raised a {status}"),
            Err(sdk::Error::Network(error)) => println!("{path}: raised {}", error.without_url()),
        }
    }
    Ok(())
}
