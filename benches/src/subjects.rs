//! The same function, written each way. Its body hands back its argument, so only the wrapping counts.

use std::hint::black_box;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use backon::{BlockingRetryable, ExponentialBuilder, Retryable};
use reqwest::{Result, StatusCode};
use whackamole::{Policy, policy, whackamole};

pub type Subject = fn(Result<u64>) -> Result<Option<u64>>;

/// Each subject, with the one that it is compared to.
pub const SUBJECTS: [(&str, Subject, &str); 12] = [
    ("match", by_hand, "match"),
    ("short list", short_list, "match"),
    ("long list", long_list, "match"),
    ("shared policy", shared, "match"),
    ("with on_error", hooked, "match"),
    ("aliased result", aliased, "match"),
    (
        "async match",
        |result| now(by_hand_async(result)),
        "async match",
    ),
    (
        "async list",
        |result| now(short_list_async(result)),
        "async match",
    ),
    ("backon", backon, "backon"),
    ("retry", |result| retried(&mut Some(result)), "backon"),
    (
        "async backon",
        |result| now(backon_async(result)),
        "async backon",
    ),
    (
        "async retry",
        |result| now(retried_async(&mut Some(result))),
        "async backon",
    ),
];

pub fn subject(name: &str) -> Subject {
    SUBJECTS.iter().find(|subject| subject.0 == name).unwrap().1
}

pub fn status_error(code: u16) -> reqwest::Error {
    let response = http::Response::builder().status(code).body("").unwrap();
    reqwest::Response::from(response)
        .error_for_status()
        .unwrap_err()
}

#[inline(never)]
fn request(result: Result<u64>) -> Result<u64> {
    black_box(result)
}

fn now<F: Future>(future: F) -> F::Output {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => output,
        Poll::Pending => unreachable!("no subject waits"),
    }
}

#[inline]
fn tolerate_404(result: Result<u64>) -> Result<Option<u64>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.status() == Some(StatusCode::NOT_FOUND) => Ok(None),
        Err(error) => Err(error),
    }
}

fn by_hand(result: Result<u64>) -> Result<Option<u64>> {
    tolerate_404(request(result))
}

#[whackamole(suppress = [404])]
fn short_list(result: Result<u64>) -> Result<u64> {
    request(result)
}

#[whackamole(suppress = [
    400, 402, 406, 408, 410, 412, 414, 416, 418, 420, 422, 424, 426, 428, 430, 450..=499, 5xx, !501,
    network, redirect, 404,
])]
fn long_list(result: Result<u64>) -> Result<u64> {
    request(result)
}

const SHARED: Policy = policy!(suppress = [404]);

#[whackamole(policy = SHARED)]
fn shared(result: Result<u64>) -> Result<u64> {
    request(result)
}

#[whackamole(suppress = [404], on_error = |ctx| { black_box(ctx); })]
fn hooked(result: Result<u64>) -> Result<u64> {
    request(result)
}

type Reply = Result<u64>;

#[whackamole(suppress = [404])]
fn aliased(result: Reply) -> Reply {
    request(result)
}

async fn by_hand_async(result: Result<u64>) -> Result<Option<u64>> {
    tolerate_404(std::future::ready(request(result)).await)
}

#[whackamole(suppress = [404])]
async fn short_list_async(result: Result<u64>) -> Result<u64> {
    std::future::ready(request(result)).await
}

const BACKOFF: ExponentialBuilder = ExponentialBuilder::new().with_jitter();

fn is_transient(error: &reqwest::Error) -> bool {
    error.status() == Some(StatusCode::SERVICE_UNAVAILABLE)
}

fn backon(result: Result<u64>) -> Result<Option<u64>> {
    let mut result = Some(result);
    let attempt = || request(result.take().unwrap());
    tolerate_404(attempt.retry(BACKOFF).when(is_transient).call())
}

#[whackamole(suppress = [404], retry)]
fn retried(result: &mut Option<Result<u64>>) -> Result<u64> {
    request(result.take().unwrap())
}

async fn backon_async(result: Result<u64>) -> Result<Option<u64>> {
    let mut result = Some(result);
    let attempt = || std::future::ready(request(result.take().unwrap()));
    tolerate_404(attempt.retry(BACKOFF).when(is_transient).await)
}

#[whackamole(suppress = [404], retry)]
async fn retried_async(result: &mut Option<Result<u64>>) -> Result<u64> {
    std::future::ready(request(result.take().unwrap())).await
}
