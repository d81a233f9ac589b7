//! Meets an API that throttles without saying so, finds its rate, and loses nothing.

use std::time::{Duration, Instant};

use demo_api::DemoApi;
use reqwest::Client;
use whackamole::{Batch, whackamole};

// `adaptive` learns from the errors that the retry sees, so it needs no headers.
#[whackamole(raise = [401], retry(attempts = 5))]
async fn quote(client: &Client, base_url: &str, id: u32) -> reqwest::Result<u32> {
    let response = client.get(format!("{base_url}/quotes/{id}")).send().await?;
    response.error_for_status()?.json().await
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let api = DemoApi::start()?;
    let client = Client::builder()
        .timeout(Duration::from_secs(5))
        .no_proxy()
        .build()?;
    println!(
        "the API allows {} calls a second, which the batch is not told",
        demo_api::QUOTE_RATE
    );

    let start = Instant::now();
    let report = Batch::new(0..1500)
        .concurrency(64)
        .adaptive()
        .on_progress(|progress| {
            if let Some(rate) = progress.rate().filter(|_| progress.done() % 100 == 0) {
                let seconds = start.elapsed().as_secs_f64();
                println!(
                    "{seconds:.1} s: {:>4} done, {rate:.0} calls a second",
                    progress.done()
                );
            }
        })
        .run(|id| quote(&client, api.url(), id))
        .await;

    println!(
        "{report} in {} attempts, {} throttled",
        report.attempts(),
        report.throttled()
    );
    report.into_result()?;
    Ok(())
}
