//! Failures that the user builds, from errors that hold no `reqwest::Error`.

use std::cell::RefCell;
use std::time::Duration;

use reqwest::header::HeaderMap;
use reqwest::{StatusCode, Url};
use tokio::time::Instant;
use whackamole::ErrorKind::{self, Connect, Status, Timeout, Transport};
use whackamole::{Batch, Failure, HttpError, Policy, policy, whackamole};
use whackamole_tests::answer;

use crate::batch::calls::told;

/// It has no `std::error::Error`, and prints all that it knows.
#[derive(Debug)]
enum SdkError<Body = &'static str> {
    Reply(u16, HeaderMap, Body),
    /// An error inside a 200.
    Envelope(&'static str),
    Unrelated,
}

impl std::fmt::Display for SdkError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{self:?}")
    }
}

fn in_sdk<Body: AsRef<[u8]>>(error: &SdkError<Body>) -> Option<Failure<'_>> {
    match error {
        SdkError::Reply(code, headers, body) => {
            let failure = code.http_error()?.with_headers(headers).with_body(body);
            Some(if body.as_ref() == b"out of credit" {
                failure.fatal()
            } else {
                failure
            })
        }
        SdkError::Envelope("NOT_FOUND") => Failure::from_status(StatusCode::NOT_FOUND),
        SdkError::Envelope("RATE_LIMITED") => Some(
            Failure::from_status(StatusCode::FORBIDDEN)?.with_retry_after(Duration::from_secs(3)),
        ),
        SdkError::Envelope("DEADLINE") => Failure::from_kind(Timeout),
        SdkError::Envelope(_) | SdkError::Unrelated => None,
    }
}

fn reply(code: u16, headers: &[(&'static str, &str)], body: &'static str) -> SdkError {
    let headers = headers
        .iter()
        .map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
    SdkError::Reply(code, headers.collect(), body)
}

thread_local! {
    static HEARD: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

const API: Policy = policy!(
    raise = [401],
    on_error = |ctx| HEARD.with_borrow_mut(|it| it.push(ctx.to_string()))
);

/// Fails with each error in turn, and then succeeds.
#[whackamole(policy = API, retry(delay = 0ms), find = in_sdk)]
async fn call(errors: &mut Vec<SdkError>) -> Result<u8, SdkError> {
    errors.pop().map_or(Ok(7), Err)
}

#[tokio::test(start_paused = true)]
async fn what_find_finds_is_retried_judged_and_told() {
    let heals = Some(Some(7));
    for (error, verdict, heard, seconds) in [
        (
            reply(404, &[], ""),
            Some(None),
            "call: HTTP 404 Not Found (suppressed)",
            0,
        ),
        (reply(401, &[], ""), None, "call: HTTP 401 Unauthorized", 0),
        (reply(503, &[], ""), heals, "", 0),
        (reply(429, &[("retry-after", "2")], ""), heals, "", 2),
        (
            reply(429, &[("retry-after", "2")], "out of credit"),
            None,
            "call: HTTP 429 Too Many Requests",
            0,
        ),
        (reply(302, &[], ""), None, "", 0),
        (
            SdkError::Envelope("NOT_FOUND"),
            Some(None),
            "call: HTTP 404 Not Found (suppressed)",
            0,
        ),
        (SdkError::Envelope("RATE_LIMITED"), heals, "", 3),
        (SdkError::Envelope("DEADLINE"), heals, "", 0),
        (SdkError::Unrelated, None, "", 0),
    ] {
        let (shown, start) = (error.to_string(), Instant::now());

        let result = call(&mut vec![error]).await;

        let actual = (
            result.ok(),
            HEARD.take().join("|"),
            start.elapsed().as_secs(),
        );
        assert_eq!(actual, (verdict, heard.to_owned(), seconds), "{shown}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_batch_paces_by_it_gives_it_as_a_reason_and_prints_none_of_it() {
    let spent = [("x-ratelimit-remaining", "0"), ("x-ratelimit-reset", "5")];
    let (start, mut rates) = (Instant::now(), Vec::new());
    let batch = Batch::new(0..5).concurrency(1).keep_going().adaptive();
    let report = batch
        .on_progress(|it| rates.push(it.rate().is_some()))
        .run(async |input| {
            let error = match input {
                0 => reply(404, &[], ""),
                1 => reply(
                    429,
                    &[("retry-after", "40"), ("set-cookie", "hunter2")],
                    "out of credit",
                ),
                2 => reply(403, &spent, ""),
                3 => reply(401, &[], "hunter2"),
                _ => SdkError::Unrelated,
            };
            // An outer policy, which finds nothing.
            API.apply_with(call(&mut vec![error]).await, |_| None)
                .map(Option::flatten)
        });
    let report = report.await;

    assert_eq!(
        told(&report),
        ["suppressed 404", "raised", "7", "raised", "raised"]
    );
    assert_eq!((report.throttled(), rates[1], rates[3]), (1, false, true));
    assert!((5..8).contains(&start.elapsed().as_secs()));
    let error = report.into_result().unwrap_err();
    assert!(
        error
            .to_string()
            .ends_with("3 raised: HTTP 429 Too Many Requests"),
        "{error}"
    );
    assert!(!format!("{error:?}").contains("hunter2"));

    let timeout =
        |()| Policy::default().apply_with(Err::<(), _>(SdkError::Envelope("DEADLINE")), in_sdk);
    let error = Batch::new([()])
        .run_blocking(timeout)
        .into_result()
        .unwrap_err();
    assert!(error.to_string().ends_with(": timeout error"), "{error}");
}

#[test]
fn a_closure_finds_it_inside_anyhow_eyre_and_a_box() {
    #[derive(Debug, thiserror::Error)]
    #[error("the API said {0}")]
    struct Said(u16);

    fn in_said(error: &Said) -> Option<Failure<'_>> {
        error.0.http_error()
    }
    macro_rules! assert_found_in {
        ($($Erased:ty),*) => {$({
            #[whackamole(suppress = [404], retry(delay = 0ms), find = |e| in_said(e.downcast_ref()?))]
            fn fail(codes: &mut Vec<u16>) -> Result<(), $Erased> {
                Err(Said(codes.remove(0)).into())
            }

            assert!(matches!(fail(&mut vec![503, 404]), Ok(None)));
            assert!(fail(&mut vec![401]).is_err());
        })*};
    }

    assert_found_in!(
        anyhow::Error,
        eyre::Report,
        Box<dyn std::error::Error + Send + Sync>
    );
}

#[tokio::test]
async fn find_replaces_the_trait_and_can_use_self_and_an_alias() {
    type Reply = reqwest::Result<u16>;
    struct Api(bool);

    impl Api {
        #[whackamole(suppress = [404], retry, find = |e| e.http_error().filter(|_| self.0), on_error = |_| *heard += 1)]
        async fn get(&self, heard: &mut u8) -> Reply {
            answer(404)
        }
    }

    let mut heard = 0;
    assert!(Api(false).get(&mut heard).await.is_err());
    assert_eq!((Api(true).get(&mut heard).await.unwrap(), heard), (None, 1));
}

#[test]
fn the_derive_takes_a_status_a_number_and_an_option() {
    #[derive(HttpError)]
    enum AppError {
        Network(#[http] reqwest::Error),
        Api {
            #[http]
            status: StatusCode,
            _body: String,
        },
        Number(#[http] u16),
        Maybe(#[http] Option<u16>),
    }

    for (error, expected) in [
        (AppError::Network(answer(503).unwrap_err()), Some(503)),
        (
            AppError::Api {
                status: StatusCode::GONE,
                _body: String::new(),
            },
            Some(410),
        ),
        (AppError::Number(400), Some(400)),
        (AppError::Number(599), Some(599)),
        (AppError::Number(399), None),
        (AppError::Number(600), None),
        (AppError::Number(0), None),
        (AppError::Maybe(Some(404)), Some(404)),
        (AppError::Maybe(None), None),
    ] {
        assert_eq!(
            error.http_error().map(|it| it.status().unwrap().as_u16()),
            expected
        );
    }
}

#[test]
fn error_gives_a_stand_in_with_the_status_and_no_url() {
    for code in 400..600 {
        let failure = code.http_error().unwrap();
        let error = failure.error();
        assert_eq!(
            (error.status().unwrap().as_u16(), error.url()),
            (code, None)
        );
        assert!(failure.reqwest_error().is_none() && std::ptr::eq(error, failure.error()));
    }
    let error = Failure::from_kind(Transport).unwrap().error();
    assert_eq!((error.status(), error.url()), (None, None));
    assert!(Failure::from_kind(Status).is_none());
}

#[test]
fn a_kind_of_connect_is_unsent() {
    let is_unsent = |kind: ErrorKind| {
        policy!(suppress = [unsent])
            .apply_with(Err::<(), _>(()), |()| Failure::from_kind(kind))
            .is_ok()
    };
    assert_eq!(
        [Connect, Timeout, Transport].map(is_unsent),
        [true, false, false]
    );
}

#[test]
fn a_hook_gets_every_detail_and_prints_none() {
    let hook = policy!(
        on_error = |ctx| {
            assert_eq!(ctx.headers().unwrap()["set-cookie"], "hunter2");
            assert_eq!(
                (ctx.body(), ctx.url().unwrap().query()),
                (Some(&b"hunter2"[..]), Some("hunter2"))
            );
            assert!(ctx.reqwest_error().is_none() && ctx.error().is_status());
            HEARD.with_borrow_mut(|it| it.push(format!("{ctx} {ctx:?}")));
        }
    );
    let url: Url = "https://hunter2@example.com/a?hunter2".parse().unwrap();
    let error = (reply(500, &[("set-cookie", "hunter2")], "hunter2"), url);

    let raised = hook.apply_with(Err::<(), _>(error), |(error, url)| {
        Some(in_sdk(error)?.with_url(url))
    });

    let (error, url) = raised.unwrap_err();
    let debug = format!("{:?}", in_sdk(&error).unwrap().with_url(&url));
    for printed in [&HEARD.take()[0], &debug] {
        assert!(
            printed.contains("https://example.com/a") && !printed.contains("hunter2"),
            "{printed}"
        );
    }
}
