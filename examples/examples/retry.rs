//! One call that survives a 503, a body cut short, and a 429 with `Retry-After`.

use std::time::Duration;

use demo_api::DemoApi;
use reqwest::Client;
use whackamole::{SendChecked, whackamole};

// A GET is safe to send again. `send_checked` keeps the headers, and with them `Retry-After`.
#[whackamole(
    suppress = [404],
    retry(attempts = 5, delay = 50ms, deadline = 30s),
    on_retry = |ctx, wait| println!("{ctx}; trying again in {} ms", wait.as_millis()),
)]
async fn report(client: &Client, base_url: &str) -> whackamole::Result<Vec<u32>> {
    let response = client
        .get(format!("{base_url}/report"))
        .send_checked()
        .await?;
    Ok(response.json().await?)
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let api = DemoApi::start()?;
    let client = Client::builder()
        .timeout(Duration::from_secs(5))
        .no_proxy()
        .build()?;

    match report(&client, api.url()).await? {
        Some(figures) => println!("the report says {figures:?}"),
        None => println!("there is no report"),
    }
    Ok(())
}
