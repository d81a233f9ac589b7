//! What the demo API answers, and how it fails.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use futures_util::{StreamExt, stream};
use serde_json::json;

use crate::{Counters, TOKEN};

pub(crate) fn router(counters: Arc<Counters>) -> Router {
    Router::new()
        .route("/records/{id}", get(record))
        .route("/users/{id}", get(user))
        .route("/users/{id}/suggestions", get(suggestions))
        .route("/users/{id}/theme", get(theme))
        .route("/report", get(report))
        .route("/quotes/{id}", get(quote))
        .with_state(counters)
}

/// One id in a thousand always fails.
async fn record(
    State(counters): State<Arc<Counters>>,
    Path(id): Path<u64>,
    headers: HeaderMap,
) -> Response {
    let is_live =
        counters.records_requested.fetch_add(1, Relaxed) < counters.token_life.load(Relaxed);
    let token = headers.get(header::AUTHORIZATION);
    if !is_live || token.is_none_or(|token| *token != format!("Bearer {TOKEN}")) {
        return StatusCode::UNAUTHORIZED.into_response();
    }
    match (id % 1000 == 500).then_some(id / 1000 % 10) {
        None => Json(json!({ "id": id, "name": format!("file-{id}.txt") })).into_response(),
        Some(0) => stall().await,
        Some(1..=2) => drop_connection(),
        Some(3..=5) => StatusCode::NOT_FOUND.into_response(),
        Some(_) => StatusCode::SERVICE_UNAVAILABLE.into_response(),
    }
}

async fn user(Path(id): Path<u64>) -> Response {
    match id {
        1 | 2 => Json(json!({ "name": format!("user-{id}") })).into_response(),
        3 => {
            let problem = json!({
                "type": "/problems/maintenance",
                "title": "Down for maintenance",
                "detail": "internal: shard db-7 is being migrated",
            });
            let content_type = [(header::CONTENT_TYPE, "application/problem+json")];
            (StatusCode::SERVICE_UNAVAILABLE, content_type, Json(problem)).into_response()
        }
        4 => (StatusCode::INTERNAL_SERVER_ERROR, "internal: db-7 is full").into_response(),
        5 => stall().await,
        _ => StatusCode::NOT_FOUND.into_response(),
    }
}

async fn suggestions(Path(id): Path<u64>) -> Response {
    match id {
        1 => Json(["mallets"]).into_response(),
        _ => StatusCode::SERVICE_UNAVAILABLE.into_response(),
    }
}

async fn theme(Path(id): Path<u64>) -> Response {
    match id {
        1 => Json("dark").into_response(),
        _ => drop_connection(),
    }
}

/// Heals on the fourth request.
async fn report(State(counters): State<Arc<Counters>>) -> Response {
    match counters.reports_requested.fetch_add(1, Relaxed) {
        0 => StatusCode::SERVICE_UNAVAILABLE.into_response(),
        1 => drop_connection(),
        2 => (StatusCode::TOO_MANY_REQUESTS, [(header::RETRY_AFTER, "1")]).into_response(),
        _ => Json([3, 1, 4]).into_response(),
    }
}

/// Refuses with a bare 429 above its rate.
async fn quote(State(counters): State<Arc<Counters>>, Path(id): Path<u32>) -> Response {
    let now = counters.started.elapsed().as_secs_f64();
    let status = counters.quotes.lock().unwrap().answer(id, now, 0.0).status;
    tokio::time::sleep(Duration::from_millis(20)).await;
    (StatusCode::from_u16(status).unwrap(), Json(id)).into_response()
}

async fn stall() -> Response {
    tokio::time::sleep(Duration::from_secs(600)).await;
    StatusCode::GATEWAY_TIMEOUT.into_response()
}

/// A 200 whose connection dies within the body.
fn drop_connection() -> Response {
    let fault = stream::once(async {
        // Lets the head and the first bytes out.
        tokio::task::yield_now().await;
        Err(io::Error::other("dropped on purpose"))
    });
    Body::from_stream(stream::iter([Ok("[")]).chain(fault)).into_response()
}
