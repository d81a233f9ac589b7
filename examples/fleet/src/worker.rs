//! Feeds a batch from the queue, and stores each final outcome.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use futures_util::{Stream, StreamExt, stream};
use redis::{RedisError, RedisResult};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{Notify, watch};
use whackamole::{Batch, Ending, Outcome, batch};

use crate::fetch::{CUT_OFF, Fetcher};
use crate::queue::{Entry, HEARTBEAT, Queue};
use crate::quota::{Quota, SharedQuota};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
const REDIS_FAILED: &str = "Redis failed; what this worker had not stored is still pending there";

#[derive(Clone, Copy, Default, clap::Args)]
pub struct Pace {
    /// One quota for all workers, such as 500/1s or 100/15min. Without it, each finds its share
    #[arg(long, value_name = "N/PER", allow_hyphen_values = true)]
    pub quota: Option<Quota>,
    /// The longest wait for an id that keeps failing, such as 30s
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    pub max_pause: Option<Duration>,
}

pub async fn run(redis_url: &str, base_url: &str, drains: bool, pace: Pace) -> Result<()> {
    let (mut terminate, mut interrupt) = (
        signal(SignalKind::terminate())?,
        signal(SignalKind::interrupt())?,
    );
    let drained = Notify::new();
    let stop = async {
        tokio::select! { _ = terminate.recv() => {} _ = interrupt.recv() => {} () = drained.notified() => {} }
    };
    let queue = Queue::join(redis_url).await.context("cannot reach Redis")?;
    let fetcher = Fetcher::new(base_url, queue.clone())?;
    let worked = tokio::select! {
        worked = work(&queue, &fetcher, pace, drains.then_some(&drained), stop) => worked,
        error = beat(&queue, &fetcher) => Err(error).context(REDIS_FAILED),
    };
    worked.and(queue.release().await.context(REDIS_FAILED))
}

async fn work(
    queue: &Queue,
    fetcher: &Fetcher,
    pace: Pace,
    drained: Option<&Notify>,
    stop: impl Future,
) -> Result<()> {
    let mut fed = Ok(());
    let entries = feed(queue, fetcher, drained).scan((), |(), entries| {
        std::future::ready(entries.map_err(|error| fed = Err(error)).ok())
    });
    let mut batch = Batch::from_stream(entries.flat_map(stream::iter))
        .concurrency(16)
        .requeue();
    if pace.quota.is_none() {
        batch = batch.adaptive();
    }
    if let Some(max_pause) = pace.max_pause {
        batch = batch.max_pause(max_pause);
    }
    let quota = pace
        .quota
        .map(|it| Arc::new(SharedQuota::new(it, queue.clone())));
    let (end, ended) = watch::channel(false);
    let stop = async {
        stop.await;
        end.send_replace(true);
    };
    // Spawned, so that the calls go on while the loop waits for Redis.
    let mut outcomes = batch
        .stop_on(stop)
        .stream(|entry| batch::spawn(fetch(fetcher.clone(), entry, quota.clone(), ended.clone())));

    let mut is_raised = false;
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
            Outcome::Raised(error) if !error.is::<NotSent>() => {
                eprintln!("{error}");
                is_raised = true;
                end.send_replace(true);
            }
            _ => {}
        }
    }
    match outcomes.into_result() {
        Err(error) if is_raised || !*ended.borrow() => Err(error.into()),
        _ => fed.context(REDIS_FAILED),
    }
}

#[derive(Debug)]
struct NotSent;

impl std::fmt::Display for NotSent {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the worker ended before the quota had room")
    }
}

/// A batch lets its calls finish when it ends, so those that wait for the quota give up by themselves.
async fn fetch(
    fetcher: Fetcher,
    entry: Entry,
    quota: Option<Arc<SharedQuota>>,
    mut ended: watch::Receiver<bool>,
) -> Result<Option<String>> {
    let Some(quota) = quota else {
        return Ok(fetcher.record(entry).await?);
    };
    let charge = tokio::select! {
        charge = quota.charge() => charge.context(REDIS_FAILED)?,
        _ = ended.wait_for(|it| *it) => bail!(NotSent),
    };
    let record = fetcher.record(entry).await;
    quota.settle(charge).await.context(REDIS_FAILED)?;
    Ok(record?)
}

fn feed(
    queue: &Queue,
    fetcher: &Fetcher,
    drained: Option<&Notify>,
) -> impl Stream<Item = RedisResult<Vec<Entry>>> {
    stream::try_unfold((), move |()| async move {
        loop {
            // It takes a few all the same, since those that it has may be dead.
            let since = Instant::now();
            while fetcher.is_cut_off() && since.elapsed() < CUT_OFF {
                tokio::time::sleep(POLL_INTERVAL).await;
            }
            let entries = queue.take(!fetcher.is_cut_off()).await?;
            if !entries.is_empty() {
                return Ok(Some((entries, ())));
            }
            if let Some(drained) = drained
                && !queue.has_pending().await?
            {
                // What the batch still holds, others have finished.
                drained.notify_one();
                return Ok(None);
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    })
}

/// A worker that is cut off falls silent, so that the others claim its entries.
async fn beat(queue: &Queue, fetcher: &Fetcher) -> RedisError {
    loop {
        tokio::time::sleep(HEARTBEAT).await;
        if !fetcher.is_cut_off()
            && let Err(error) = queue.heartbeat().await
        {
            return error;
        }
    }
}
