//! A crawl whose results are new inputs, and which ends by itself when none are left.

use std::collections::HashSet;
use std::time::Duration;

use demo_api::DemoApi;
use futures_util::{StreamExt, stream};
use reqwest::Client;
use whackamole::{Batch, Outcome, SendChecked, whackamole};

#[whackamole(raise = [401])]
async fn links(client: &Client, url: &str, page: u32) -> whackamole::Result<Vec<u32>> {
    Ok(client
        .get(format!("{url}/pages/{page}"))
        .send_checked()
        .await?
        .json()
        .await?)
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let (api, client) = (
        DemoApi::start()?,
        Client::builder()
            .timeout(Duration::from_secs(10))
            .no_proxy()
            .build()?,
    );
    // Unbounded, since the loop that would wait for room is also what makes room.
    let (queue, mut queued) = tokio::sync::mpsc::unbounded_channel();
    let mut seen = HashSet::from([1]);
    queue.send(1)?;

    let pages = stream::poll_fn(|cx| queued.poll_recv(cx));
    let mut outcomes = Batch::from_stream(pages)
        .requeue()
        .max_pause(Duration::from_secs(2)) // For a real site, leave this out: it cuts the patience short.
        .stream(|page| links(&client, api.url(), page));
    // Count outcomes, not calls: `requeue` may call a page many times, but reports it once.
    let (mut queue, mut finished) = (Some(queue), 0);
    while let Some((_, outcome)) = outcomes.next().await {
        match (outcome, &queue) {
            (Outcome::Succeeded(links), Some(queue)) => {
                for link in links.into_iter().filter(|&link| seen.insert(link)) {
                    queue.send(link)?;
                }
            }
            (Outcome::Raised(error), _) => eprintln!("{error}"),
            _ => {}
        }
        finished += 1;
        // Closing the queue is what ends the batch.
        queue.take_if(|_| finished == seen.len());
    }

    let counts = outcomes.into_result()?;
    println!(
        "{} pages, {} broken",
        counts.succeeded(),
        counts.suppressed()
    );
    Ok(())
}
