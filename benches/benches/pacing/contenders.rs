//! The same job, written each way, with five attempts an item. Each returns the ids that it missed.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use futures_util::future::BoxFuture;
use futures_util::{StreamExt, stream};
use reqwest::{Client, Request, Response};
use reqwest_middleware::{ClientBuilder, Next};
use reqwest_retry::RetryTransientMiddleware;
use reqwest_retry::policies::ExponentialBackoff;
use whackamole::{Batch, SendChecked, whackamole};

pub const CONCURRENCY: u32 = 64;
const FIRST_WAIT: Duration = Duration::from_millis(100);

pub static REQUESTS: AtomicU32 = AtomicU32::new(0);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Contender {
    Adaptive,
    /// `adaptive().requeue()`, with no retry.
    Requeue,
    NotAdaptive,
    Backon,
    ReqwestRetry,
}

pub async fn run(contender: Contender, url: &str, items: u32) -> Vec<u32> {
    let client = Client::builder()
        .timeout(Duration::from_secs(30))
        .no_proxy();
    let client = &client.build().unwrap();
    let batch = Batch::new(0..items).concurrency(CONCURRENCY as usize);
    let batch = match contender {
        Contender::Adaptive => batch.adaptive(),
        Contender::Requeue => {
            let report = batch
                .adaptive()
                .requeue()
                .run(|id| fetch_once(client, url, id))
                .await;
            return report.unfinished().copied().collect();
        }
        Contender::NotAdaptive => batch,
        Contender::Backon => return buffered(items, |id| with_backon(client, url, id)).await,
        Contender::ReqwestRetry => return with_middleware(client, url, items).await,
    };
    let report = batch.run(|id| fetch(client, url, id)).await;
    report.unfinished().copied().collect()
}

#[whackamole(raise = [401], retry(attempts = 5))]
async fn fetch(client: &Client, url: &str, id: u32) -> whackamole::Result<u8> {
    request(client, url, id).await
}

#[whackamole(raise = [401])]
async fn fetch_once(client: &Client, url: &str, id: u32) -> whackamole::Result<u8> {
    request(client, url, id).await
}

async fn request(client: &Client, url: &str, id: u32) -> whackamole::Result<u8> {
    REQUESTS.fetch_add(1, Relaxed);
    Ok(client
        .get(format!("{url}?{id}"))
        .send_checked()
        .await?
        .json()
        .await?)
}

/// Told to retry all but a 404, so that it gets the 403s of a spent quota too.
async fn with_backon(client: &Client, url: &str, id: u32) -> reqwest::Result<u8> {
    let attempt = || async {
        REQUESTS.fetch_add(1, Relaxed);
        let response = client.get(format!("{url}?{id}")).send().await?;
        response.error_for_status()?.json().await
    };
    let backoff = ExponentialBuilder::new()
        .with_jitter()
        .with_min_delay(FIRST_WAIT);
    let is_transient = |error: &reqwest::Error| error.status().is_none_or(|it| it != 404);
    attempt
        .retry(backoff.with_max_times(4))
        .when(is_transient)
        .await
}

async fn with_middleware(client: &Client, url: &str, items: u32) -> Vec<u32> {
    fn count<'a>(
        request: Request,
        extensions: &'a mut http::Extensions,
        next: Next<'a>,
    ) -> BoxFuture<'a, reqwest_middleware::Result<Response>> {
        REQUESTS.fetch_add(1, Relaxed);
        next.run(request, extensions)
    }

    let backoff = ExponentialBackoff::builder()
        .retry_bounds(FIRST_WAIT, Duration::from_secs(30))
        .build_with_max_retries(4);
    let retry = RetryTransientMiddleware::new_with_policy(backoff);
    let client = &ClientBuilder::new(client.clone())
        .with(retry)
        .with(count)
        .build();
    buffered(items, |id| async move {
        let response = client.get(format!("{url}?{id}")).send().await?;
        reqwest_middleware::Result::Ok(response.error_for_status()?.json().await?)
    })
    .await
}

async fn buffered<F: Future<Output = Result<u8, E>>, E>(
    items: u32,
    call: impl Fn(u32) -> F,
) -> Vec<u32> {
    let call = &call;
    let calls =
        stream::iter(0..items).map(|id| async move { call(id).await.is_err().then_some(id) });
    let missed = calls.buffer_unordered(CONCURRENCY as usize);
    missed.filter_map(std::future::ready).collect().await
}
