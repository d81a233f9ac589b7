//! Feeds a batch from the queue, and stores each final outcome.

use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::{Stream, StreamExt, stream};
use redis::{RedisError, RedisResult};
use reqwest::Client;
use tokio::signal::unix::{SignalKind, signal};
use whackamole::{Batch, Ending, Outcome, SendChecked, batch, whackamole};

use crate::queue::{Entry, HEARTBEAT, Queue};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
const REDIS_FAILED: &str = "Redis failed; what this worker had not stored is still pending there";

#[whackamole(raise = [401])]
async fn record(client: Client, url: String) -> whackamole::Result<String> {
    Ok(client.get(url).send_checked().await?.text().await?)
}

pub async fn run(redis_url: &str, base_url: &str, drains: bool) -> Result<()> {
    let (mut terminate, mut interrupt) = (
        signal(SignalKind::terminate())?,
        signal(SignalKind::interrupt())?,
    );
    let stop = async {
        tokio::select! { _ = terminate.recv() => {} _ = interrupt.recv() => {} }
    };
    let queue = Queue::join(redis_url).await.context("cannot reach Redis")?;
    let worked = tokio::select! {
        worked = work(&queue, base_url.trim_end_matches('/'), drains, stop) => worked,
        error = beat(&queue) => Err(error).context(REDIS_FAILED),
    };
    worked.and(queue.release().await.context(REDIS_FAILED))
}

async fn work(queue: &Queue, base_url: &str, drains: bool, stop: impl Future) -> Result<()> {
    let client = Client::builder().timeout(Duration::from_secs(10)).build()?;
    let mut fed = Ok(());
    let entries = feed(queue, drains).scan((), |(), entries| {
        std::future::ready(entries.map_err(|error| fed = Err(error)).ok())
    });
    let batch = Batch::from_stream(entries.flat_map(stream::iter))
        .concurrency(16)
        .adaptive()
        .requeue();
    // Spawned, so that the calls go on while the loop waits for Redis.
    let mut outcomes = batch.stop_on(stop).stream(|entry| {
        batch::spawn(record(
            client.clone(),
            format!("{base_url}/records/{}", entry.id),
        ))
    });

    while let Some((entry, outcome)) = outcomes.next().await {
        // After an early end, an entry that was set aside has not had its chance.
        let is_final = matches!(outcomes.ending(), None | Some(Ending::Completed));
        match outcome {
            Outcome::Succeeded(record) => {
                queue.store(&entry, &record).await.context(REDIS_FAILED)?;
            }
            Outcome::Suppressed(reason) if is_final => queue
                .bury(&entry, &reason.to_string())
                .await
                .context(REDIS_FAILED)?,
            Outcome::Raised(error) => eprintln!("{error}"),
            _ => {}
        }
    }
    match outcomes.into_result() {
        Err(error) if error.ending() != Ending::Stopped => Err(error.into()),
        _ => fed.context(REDIS_FAILED),
    }
}

fn feed(queue: &Queue, drains: bool) -> impl Stream<Item = RedisResult<Vec<Entry>>> {
    stream::try_unfold((), move |()| async move {
        loop {
            let entries = queue.take().await?;
            if !entries.is_empty() {
                return Ok(Some((entries, ())));
            }
            if drains && !queue.has_pending().await? {
                return Ok(None);
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    })
}

async fn beat(queue: &Queue) -> RedisError {
    loop {
        tokio::time::sleep(HEARTBEAT).await;
        if let Err(error) = queue.heartbeat().await {
            return error;
        }
    }
}
