//! An API with one limit for all its callers, which it tells nobody.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::extract::Path;
use axum::http::StatusCode;
use axum::serve::ListenerExt;
use pushback::Rule;

pub const LIMIT: Rule = Rule::Rate {
    rate: 500.0,
    burst: 50.0,
    status: 429,
};
pub const LATENCY: Duration = Duration::from_millis(20);

/// One id in two hundred is missing, or always fails.
pub fn record(id: u32) -> Result<String, StatusCode> {
    match id % 400 {
        100 => Err(StatusCode::NOT_FOUND),
        300 => Err(StatusCode::INTERNAL_SERVER_ERROR),
        _ => Ok(format!("record {id}")),
    }
}

/// Its URL, and a count of its requests so far.
pub async fn start() -> std::io::Result<(String, impl Fn() -> usize)> {
    let (limiter, start) = (
        Arc::new(Mutex::new(pushback::Api::new(LIMIT, 0))),
        Instant::now(),
    );
    let counted = limiter.clone();
    let handler = async move |Path(id): Path<u32>| {
        let status = limiter
            .lock()
            .unwrap()
            .answer(id, start.elapsed().as_secs_f64(), 0.0)
            .status;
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
    Ok((url, move || counted.lock().unwrap().arrivals.len()))
}
