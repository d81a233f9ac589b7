//! One shared policy that reports to Sentry. Without `SENTRY_DSN`, the events are only printed.

use std::sync::Arc;
use std::time::Duration;

use demo_api::DemoApi;
use reqwest::Client;
use sentry::protocol::Event;
use sentry::test::TestTransport;
use sentry::{Breadcrumb, ClientOptions, Level};
use whackamole::{ErrorContext, Policy, SendChecked, policy, whackamole};

const API: Policy = policy!(
    suppress = [404, 503],
    on_error = report,
    on_success = leave_breadcrumb
);

fn report(ctx: &ErrorContext<'_>) {
    let function = ctx.function().unwrap_or("unknown");
    let cause = ctx
        .status()
        .map_or_else(|| ctx.kind().to_string(), |it| it.as_str().to_owned());
    sentry::capture_event(Event {
        level: if ctx.was_suppressed() {
            Level::Warning
        } else {
            Level::Error
        },
        // Not `capture_error` on `ctx.reqwest_error()`, which would send the URL with its query.
        message: Some(ctx.to_string()),
        // One issue for each function and cause, rather than one for each URL.
        fingerprint: vec![function.into(), cause.clone().into()].into(),
        tags: [("cause".to_owned(), cause)].into(),
        ..Event::default()
    });
}

fn leave_breadcrumb() {
    sentry::add_breadcrumb(Breadcrumb {
        category: Some("api".to_owned()),
        message: Some("call succeeded".to_owned()),
        ..Breadcrumb::default()
    });
}

#[whackamole(policy = API)]
async fn user(client: &Client, base_url: &str, id: u64) -> whackamole::Result<serde_json::Value> {
    let url = format!("{base_url}/users/{id}?api_key=secret");
    Ok(client.get(url).send_checked().await?.json().await?)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let in_memory = TestTransport::new();
    let mut options = ClientOptions::new();
    if let Ok(dsn) = std::env::var("SENTRY_DSN") {
        options.dsn = Some(dsn.parse()?);
    } else {
        // Without some DSN, sentry would drop the events.
        options = options
            .dsn("http://key@127.0.0.1/1")
            .transport(Arc::clone(&in_memory));
    }
    let _flush_on_exit = sentry::init(options);

    let api = DemoApi::start()?;
    let client = Client::builder()
        .timeout(Duration::from_secs(5))
        .no_proxy()
        .build()?;
    for id in [1, 99, 4] {
        match user(&client, api.url(), id).await {
            Ok(Some(user)) => println!("user {id}: {user}"),
            Ok(None) => println!("user {id}: skipped"),
            Err(error) => println!("user {id}: {error}"),
        }
    }

    for event in in_memory.fetch_and_clear_events() {
        println!("event: {}", serde_json::to_string(&event)?);
    }
    Ok(())
}
