//! The same job, written each way. Each returns how many items it fetched.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use reqwest::{Client, Result};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use whackamole::{Batch, whackamole};

const CONCURRENCY: usize = 64;

pub async fn run(name: &str, url: &str, items: u32) -> usize {
    let client = Client::builder()
        .timeout(Duration::from_secs(30))
        .no_proxy();
    let client = &client.build().unwrap();
    let batch = Batch::new(0..items).concurrency(CONCURRENCY);
    match name {
        "Batch::run" => batch
            .run(|_| tolerant(client, url))
            .await
            .counts()
            .succeeded(),
        "Batch::stream" => {
            let mut outcomes = batch.stream(|_| tolerant(client, url));
            while outcomes.next().await.is_some() {}
            outcomes.counts().succeeded()
        }
        "buffer_unordered" => buffered(items, || get(client, url)).await,
        "JoinSet" => join_set(client, url, items).await,
        _ => unreachable!("no contender is called {name}"),
    }
}

async fn get(client: &Client, url: &str) -> Result<u8> {
    client
        .get(url)
        .send()
        .await?
        .error_for_status()?
        .json()
        .await
}

#[whackamole(raise = [401])]
async fn tolerant(client: &Client, url: &str) -> Result<u8> {
    get(client, url).await
}

/// Keeps each item's result, as a report does.
async fn buffered<F: Future<Output = std::result::Result<u8, E>>, E>(
    items: u32,
    call: impl Fn() -> F,
) -> usize {
    let call = &call;
    let calls = stream::iter(0..items).map(|id| async move { (id, call().await) });
    let results: Vec<_> = calls.buffer_unordered(CONCURRENCY).collect().await;
    results.iter().filter(|(_, result)| result.is_ok()).count()
}

async fn join_set(client: &Client, url: &str, items: u32) -> usize {
    let (permits, url) = (Arc::new(Semaphore::new(CONCURRENCY)), Arc::<str>::from(url));
    let mut tasks = JoinSet::new();
    for id in 0..items {
        let (permits, client, url) = (permits.clone(), client.clone(), url.clone());
        tasks.spawn(async move {
            let _permit = permits.acquire().await;
            (id, get(&client, &url).await)
        });
    }
    tasks
        .join_all()
        .await
        .iter()
        .filter(|(_, result)| result.is_ok())
        .count()
}
