//! An API with one limit for all its callers.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::extract::Path;
use axum::http::StatusCode;
use axum::serve::ListenerExt;
use pushback::Rule;

use crate::quota::Quota;

const LIMIT: Rule = Rule::Rate {
    rate: 500.0,
    burst: 50.0,
    status: 429,
};
pub const LATENCY: Duration = Duration::from_millis(20);

/// The quota that it publishes, or else a limit that it tells nobody.
pub fn rule(quota: Option<Quota>) -> Rule {
    quota.map_or(LIMIT, |it| Rule::Window {
        requests: it.requests.get(),
        window: it.per.as_secs_f64(),
    })
}

#[derive(Default)]
pub struct Counts {
    pub requests: AtomicU32,
    pub refused: AtomicU32,
}

/// One id in two hundred is missing, or always fails.
pub fn record(id: u32) -> Result<String, StatusCode> {
    match id % 400 {
        100 => Err(StatusCode::NOT_FOUND),
        300 => Err(StatusCode::INTERNAL_SERVER_ERROR),
        _ => Ok(format!("record {id}")),
    }
}

/// Its URL, and its counts so far.
pub async fn start(rule: Rule) -> std::io::Result<(String, Arc<Counts>)> {
    let (limiter, start) = (
        Arc::new(Mutex::new(pushback::Api::new(rule, 0))),
        Instant::now(),
    );
    let counts = Arc::<Counts>::default();
    let counted = counts.clone();
    let handler = async move |Path(id): Path<u32>| {
        let status = limiter
            .lock()
            .unwrap()
            .answer(id, start.elapsed().as_secs_f64(), 0.0)
            .status;
        counts.requests.fetch_add(1, Relaxed);
        counts.refused.fetch_add((status != 200).into(), Relaxed);
        tokio::time::sleep(LATENCY).await;
        if status == 200 {
            record(id)
        } else {
            Err(StatusCode::TOO_MANY_REQUESTS)
        }
    };
    let router = axum::Router::new().route("/records/{id}", axum::routing::get(handler));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}", listener.local_addr()?);
    tokio::spawn(
        axum::serve(listener.tap_io(|it| drop(it.set_nodelay(true))), router).into_future(),
    );
    Ok((url, counted))
}
