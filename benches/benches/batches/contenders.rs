//! The same job, written each way.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use reqwest::{Client, Result, Url};
use serde_json::Value;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use whackamole::{Batch, Journal, batch, whackamole};

const CONCURRENCY: usize = 64;
const PER_LANE: usize = 4;

/// Returns how many items it fetched. The inputs are sorted by lane, so the batch must look ahead.
pub async fn run(name: &str, url: &str, items: u32, lanes: u32) -> usize {
    let client = Client::builder()
        .timeout(Duration::from_secs(30))
        .no_proxy();
    // A task must own its client, and cloning this costs every contender the same.
    let api = &Api(Arc::new((client.build().unwrap(), url.parse().unwrap())));
    let batch = Batch::new(0..items).concurrency(CONCURRENCY);
    let lane = |id: &u32| id / (items / lanes);
    let tolerant = |_| api.clone().tolerant();
    match name {
        "Batch::run" if lanes > 0 => batch
            .lanes(PER_LANE, lane)
            .run(tolerant)
            .await
            .counts()
            .succeeded(),
        "Batch::run" => batch.run(tolerant).await.counts().succeeded(),
        "journal" => {
            let folder = tempfile::tempdir().unwrap();
            let batch = batch.journal(Journal::open(folder.path().join("journal")).unwrap());
            batch.run(tolerant).await.counts().succeeded()
        }
        "Batch::stream" if lanes > 0 => {
            let mut outcomes = batch.lanes(PER_LANE, lane).stream(tolerant);
            while outcomes.next().await.is_some() {}
            outcomes.counts().succeeded()
        }
        "Batch::stream" => {
            let mut outcomes = batch.stream(tolerant);
            while outcomes.next().await.is_some() {}
            outcomes.counts().succeeded()
        }
        "batch::spawn" => batch
            .run(|id| batch::spawn(tolerant(id)))
            .await
            .counts()
            .succeeded(),
        "buffer_unordered" => buffered(items, || api.clone().get()).await,
        "tokio::spawn" => {
            buffered(items, async || {
                tokio::spawn(api.clone().get()).await.unwrap()
            })
            .await
        }
        "JoinSet" => join_set(api, items).await,
        _ => unreachable!("no contender is called {name}"),
    }
}

#[derive(Clone)]
struct Api(Arc<(Client, Url)>);

impl Api {
    async fn get(self) -> Result<bool> {
        let (client, url) = &*self.0;
        let response = client.get(url.clone()).send().await?;
        Ok(response
            .error_for_status()?
            .json::<Value>()
            .await?
            .is_array())
    }

    #[whackamole(raise = [401])]
    async fn tolerant(self) -> Result<bool> {
        self.get().await
    }
}

/// Keeps each item's result, as a report does.
async fn buffered<F: Future<Output = Result<bool>>>(items: u32, call: impl Fn() -> F) -> usize {
    let call = &call;
    let calls = stream::iter(0..items).map(|id| async move { (id, call().await) });
    let results: Vec<_> = calls.buffer_unordered(CONCURRENCY).collect().await;
    results.iter().filter(|(_, result)| result.is_ok()).count()
}

async fn join_set(api: &Api, items: u32) -> usize {
    let permits = Arc::new(Semaphore::new(CONCURRENCY));
    let mut tasks = JoinSet::new();
    for id in 0..items {
        let (permits, api) = (permits.clone(), api.clone());
        tasks.spawn(async move {
            let _permit = permits.acquire().await;
            (id, api.get().await)
        });
    }
    let results = tasks.join_all().await;
    results.iter().filter(|(_, result)| result.is_ok()).count()
}
