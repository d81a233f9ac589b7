//! The same job, written each way. Each returns how many items it fetched.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use futures_util::{StreamExt, stream};
use reqwest::{Client, Request, Response, Result, StatusCode};
use reqwest_middleware::{ClientBuilder, Next};
use reqwest_retry::RetryTransientMiddleware;
use reqwest_retry::policies::ExponentialBackoff;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use whackamole::{Batch, SendChecked, whackamole};

const CONCURRENCY: usize = 64;

pub static REQUESTS: AtomicU32 = AtomicU32::new(0);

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
        "Batch with retry" => batch
            .run(|_| retried(client, url))
            .await
            .counts()
            .succeeded(),
        "backon" => {
            let backoff = ExponentialBuilder::new()
                .with_jitter()
                .with_min_delay(Duration::from_millis(100));
            let is_limited =
                |error: &reqwest::Error| error.status() == Some(StatusCode::TOO_MANY_REQUESTS);
            let retried = || {
                (|| get(client, url))
                    .retry(backoff.with_max_times(3))
                    .when(is_limited)
            };
            buffered(items, retried).await
        }
        "reqwest-retry" => with_middleware(client, url, items).await,
        _ => unreachable!("no contender is called {name}"),
    }
}

async fn get(client: &Client, url: &str) -> Result<u8> {
    REQUESTS.fetch_add(1, Relaxed);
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

#[whackamole(raise = [401], retry(attempts = 4))]
async fn retried(client: &Client, url: &str) -> whackamole::Result<u8> {
    REQUESTS.fetch_add(1, Relaxed);
    Ok(client.get(url).send_checked().await?.json().await?)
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

async fn with_middleware(client: &Client, url: &str, items: u32) -> usize {
    fn count<'a>(
        request: Request,
        extensions: &'a mut http::Extensions,
        next: Next<'a>,
    ) -> futures_util::future::BoxFuture<'a, reqwest_middleware::Result<Response>> {
        REQUESTS.fetch_add(1, Relaxed);
        next.run(request, extensions)
    }

    let backoff = ExponentialBackoff::builder()
        .retry_bounds(Duration::from_millis(100), Duration::from_secs(30))
        .build_with_max_retries(3);
    let retry = RetryTransientMiddleware::new_with_policy(backoff);
    let client = ClientBuilder::new(client.clone())
        .with(retry)
        .with(count)
        .build();
    buffered(items, || async {
        let response = client.get(url).send().await?.error_for_status()?;
        reqwest_middleware::Result::Ok(response.json().await?)
    })
    .await
}
