//! An axum handler over three upstream calls: one required, one optional, one with a fallback.
//!
//! All its handlers share one gate, so together they keep to upstream's limit.
//!
//! The program starts the gateway, asks it for a few profiles, and prints the answers.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use demo_api::DemoApi;
use reqwest::Client;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;
use whackamole::{ErrorKind, Gate, Policy, SendChecked, policy, retrying, whackamole};

const PROBLEM_JSON: &str = "application/problem+json";

/// For what the page can do without. A 401 is our own mistake, and still fails the request.
const BEST_EFFORT: Policy = policy!(raise = [401], on_error = |ctx| eprintln!("{ctx}"));

#[derive(Deserialize)]
struct User {
    name: String,
}

#[derive(Serialize)]
struct Profile {
    name: String,
    suggestions: Option<Vec<String>>,
    theme: String,
}

struct Upstream {
    client: Client,
    base_url: String,
    gate: Gate,
}

impl Upstream {
    #[whackamole(suppress = [404], on_error = |ctx| eprintln!("{ctx}"))]
    async fn user(&self, id: u64) -> whackamole::Result<User> {
        self.get(&format!("users/{id}")).await
    }

    #[whackamole(policy = BEST_EFFORT)]
    async fn suggestions(&self, id: u64) -> whackamole::Result<Vec<String>> {
        self.get(&format!("users/{id}/suggestions")).await
    }

    #[whackamole(policy = BEST_EFFORT)]
    async fn theme(&self, id: u64) -> whackamole::Result<String> {
        self.get(&format!("users/{id}/theme")).await
    }

    // Somebody is waiting, so only a refusal is worth a second try.
    #[retrying(attempts = 2, on = [throttled], deadline = 1s, gate = self.gate)]
    async fn get<T: DeserializeOwned>(&self, path: &str) -> whackamole::Result<T> {
        let request = self.client.get(format!("{}/{path}", self.base_url));
        Ok(request.send_checked().await?.json().await?)
    }
}

async fn profile(
    State(upstream): State<Arc<Upstream>>,
    Path(id): Path<u64>,
) -> Result<Json<Profile>, Problem> {
    let (user, suggestions, theme) = tokio::try_join!(
        upstream.user(id),
        upstream.suggestions(id),
        upstream.theme(id)
    )?;
    Ok(Json(Profile {
        name: user.ok_or(Problem::UnknownUser)?.name,
        suggestions,
        theme: theme.unwrap_or_else(|| "light".to_owned()),
    }))
}

/// All that a client can be told. It holds no text from upstream, so none can leak.
enum Problem {
    UnknownUser,
    Maintenance,
    UpstreamFailed,
    UpstreamTimeout,
}

impl From<whackamole::Error> for Problem {
    fn from(error: whackamole::Error) -> Self {
        if error.kind() == Some(ErrorKind::Timeout) {
            Self::UpstreamTimeout
        } else if problem_type(&error).as_deref() == Some("/problems/maintenance") {
            Self::Maintenance
        } else {
            Self::UpstreamFailed
        }
    }
}

/// The `type` of upstream's RFC 9457 problem, if it sent one.
fn problem_type(error: &whackamole::Error) -> Option<String> {
    let content_type = error.headers()?.get(header::CONTENT_TYPE)?.to_str().ok()?;
    if !content_type.starts_with(PROBLEM_JSON) {
        return None;
    }
    let problem: serde_json::Value = serde_json::from_slice(error.body()?).ok()?;
    Some(problem["type"].as_str()?.to_owned())
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let (status, code) = match self {
            Self::UnknownUser => (StatusCode::NOT_FOUND, "unknown_user"),
            Self::Maintenance => (StatusCode::BAD_GATEWAY, "upstream_maintenance"),
            Self::UpstreamFailed => (StatusCode::BAD_GATEWAY, "upstream_failed"),
            Self::UpstreamTimeout => (StatusCode::GATEWAY_TIMEOUT, "upstream_timeout"),
        };
        let body =
            json!({ "title": status.canonical_reason(), "status": status.as_u16(), "code": code });
        (status, [(header::CONTENT_TYPE, PROBLEM_JSON)], Json(body)).into_response()
    }
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let api = DemoApi::start()?;
    let client = |seconds| {
        Client::builder()
            .timeout(Duration::from_secs(seconds))
            .no_proxy()
            .build()
    };
    let upstream = Upstream {
        client: client(2)?,
        base_url: api.url().to_owned(),
        gate: Gate::new().rate(50, Duration::from_secs(1)).concurrency(8),
    };
    let app = Router::new()
        .route("/profiles/{id}", get(profile))
        .with_state(Arc::new(upstream));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    tokio::spawn(axum::serve(listener, app).into_future());

    let browser = client(10)?;
    for id in [1, 2, 3, 4, 5, 99] {
        let response = browser
            .get(format!("http://{address}/profiles/{id}"))
            .send()
            .await?;
        let status = response.status().as_u16();
        let content_type = response.headers()[header::CONTENT_TYPE]
            .to_str()?
            .to_owned();
        println!(
            "/profiles/{id}: {status} {content_type} {}",
            response.text().await?
        );
    }
    Ok(())
}
