//! The same function, written each way. Its body hands back its argument, so only the wrapping counts.

use std::future::poll_fn;
use std::hint::black_box;
use std::mem;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use backon::{BlockingRetryable, ExponentialBuilder, Retryable};
use reqwest::{Result, StatusCode};
use whackamole::{Policy, policy, whackamole};

pub type Subject = fn(Result<u64>) -> Result<Option<u64>>;

pub const SUBJECTS: [(&str, Subject); 17] = [
    ("match", by_hand),
    ("short list", short_list),
    ("long list", long_list),
    ("shared policy", shared),
    ("with on_error", hooked),
    ("policy and hooks", shared_hooked),
    ("method match", |result| black_box(&API).by_hand(result)),
    ("self.policy", |result| black_box(&API).plain(result)),
    ("self.policy and hook", |result| {
        black_box(&API).hooked(result)
    }),
    ("aliased result", aliased),
    ("async match on a block", |result| {
        finish(by_hand_on_block(result))
    }),
    ("async match on one await", |result| {
        finish(by_hand_on_await(result))
    }),
    ("async list", |result| finish(short_list_async(result))),
    ("backon", backon),
    ("retry", |result| retried(&mut Some(result))),
    ("async backon", |result| finish(backon_async(result))),
    ("async retry", |result| {
        finish(retried_async(&mut Some(result)))
    }),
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

/// Is pending once, as a real request is at the least.
fn request_async(result: Result<u64>) -> impl Future<Output = Result<u64>> {
    let (mut result, mut sent) = (Some(result), false);
    poll_fn(move |_| {
        if black_box(mem::replace(&mut sent, true)) {
            Poll::Ready(request(result.take().unwrap()))
        } else {
            Poll::Pending
        }
    })
}

fn finish<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    loop {
        if let Poll::Ready(output) = future
            .as_mut()
            .poll(&mut Context::from_waker(Waker::noop()))
        {
            return output;
        }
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

#[whackamole(policy = SHARED, on_error = |ctx| { black_box(ctx); }, on_success = || {})]
fn shared_hooked(result: Result<u64>) -> Result<u64> {
    request(result)
}

struct Api {
    policy: Policy,
}

static API: Api = Api { policy: SHARED };

impl Api {
    fn by_hand(&self, result: Result<u64>) -> Result<Option<u64>> {
        match request(result) {
            Ok(value) => Ok(Some(value)),
            Err(error)
                if error
                    .status()
                    .is_some_and(|it| self.policy.suppresses_status(it)) =>
            {
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }

    #[whackamole(policy = self.policy)]
    fn plain(&self, result: Result<u64>) -> Result<u64> {
        request(result)
    }

    #[whackamole(policy = self.policy, on_error = |ctx| { black_box((self, ctx)); })]
    fn hooked(&self, result: Result<u64>) -> Result<u64> {
        request(result)
    }
}

type Reply = Result<u64>;

#[whackamole(suppress = [404])]
fn aliased(result: Reply) -> Reply {
    request(result)
}

/// What a body that uses `?` needs, for its errors to reach the `match`.
async fn by_hand_on_block(result: Result<u64>) -> Result<Option<u64>> {
    tolerate_404(async { request_async(result).await }.await)
}

async fn by_hand_on_await(result: Result<u64>) -> Result<Option<u64>> {
    tolerate_404(request_async(result).await)
}

#[whackamole(suppress = [404])]
async fn short_list_async(result: Result<u64>) -> Result<u64> {
    request_async(result).await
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
    let attempt = || request_async(result.take().unwrap());
    tolerate_404(attempt.retry(BACKOFF).when(is_transient).await)
}

#[whackamole(suppress = [404], retry)]
async fn retried_async(result: &mut Option<Result<u64>>) -> Result<u64> {
    request_async(result.take().unwrap()).await
}
