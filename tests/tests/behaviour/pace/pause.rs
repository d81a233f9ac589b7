//! One call's `Retry-After` holds the whole batch back.

use std::cell::RefCell;
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
use std::time::Duration;

use reqwest::{Request, Response};
use reqwest_middleware::{ClientBuilder, Middleware, Next};
use tokio::time::{Instant, sleep};
use whackamole::batch::{Ending, Progress};
use whackamole::{Batch, SendChecked, whackamole};
use whackamole_tests::{Reply, Server, blocking_client, client};

/// Answers 429 with this `Retry-After`. On a socket, paused time would run on during each wait.
struct Busy(&'static str);

#[async_trait::async_trait]
impl Middleware for Busy {
    async fn handle(
        &self,
        _: Request,
        _: &mut http::Extensions,
        _: Next<'_>,
    ) -> reqwest_middleware::Result<Response> {
        let response = http::Response::builder()
            .status(429)
            .header("retry-after", self.0);
        Ok(response.body("").unwrap().into())
    }
}

/// When each call starts, in milliseconds, if the first is refused and the others take a minute.
async fn starts<S: Future>(
    retry_after: &'static str,
    configure: impl FnOnce(Batch<std::ops::Range<u8>>) -> Batch<std::ops::Range<u8>, fn(Progress), S>,
) -> (Vec<u128>, Ending) {
    #[whackamole(suppress = [429], retry(attempts = 2, delay = 0ms, max_delay = 3s))]
    async fn call(
        index: u8,
        retry_after: &'static str,
        refused: &mut bool,
    ) -> whackamole::Result<()> {
        if index == 0 && !std::mem::replace(refused, true) {
            let client = ClientBuilder::new(client()).with(Busy(retry_after)).build();
            client.get("http://127.0.0.1/").send_checked().await?;
        }
        if index > 0 {
            sleep(Duration::from_secs(60)).await;
        }
        Ok(())
    }

    let (start, starts) = (Instant::now(), RefCell::new(Vec::new()));
    let batch = configure(Batch::new(0..5).concurrency(4));
    let report = batch
        .run(async |index| {
            starts.borrow_mut().push(start.elapsed().as_millis());
            call(index, retry_after, &mut false).await
        })
        .await;
    (starts.take(), report.ending())
}

#[tokio::test(start_paused = true)]
async fn nothing_starts_until_it_has_passed_and_then_one_call_at_a_time() {
    // The first call is retried, and so is still in flight during the pause.
    assert_eq!(
        starts("2", |batch| batch).await.0,
        [0, 2000, 2500, 3000, 3500]
    );
    // The first call is suppressed, and the climb takes 5 s at most.
    assert_eq!(
        starts("20", |batch| batch).await.0,
        [0, 20_000, 21_250, 22_500, 23_750]
    );
}

#[tokio::test(start_paused = true)]
async fn the_pause_is_capped() {
    let forever = "99999999999999999999999";
    assert_eq!(starts(forever, |batch| batch).await.0[1], 60_000);
    assert_eq!(
        starts(forever, |batch| batch.max_pause(Duration::from_secs(3)))
            .await
            .0[1],
        3000
    );
    assert_eq!(
        starts(forever, |batch| batch.max_pause(Duration::ZERO))
            .await
            .0,
        [0; 5]
    );
}

#[tokio::test(start_paused = true)]
async fn a_retry_after_that_asks_for_nothing_causes_no_pause() {
    for value in ["soon", "0", "Sun, 06 Nov 1994 08:49:37 GMT"] {
        assert_eq!(starts(value, |batch| batch).await.0, [0; 5], "{value}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_stop_signal_ends_even_an_uncapped_pause() {
    let (start, signal) = (Instant::now(), sleep(Duration::from_millis(1234)));

    let result = starts("99999999999999999999999", |batch| {
        batch.max_pause(Duration::MAX).stop_on(signal)
    })
    .await;

    assert_eq!(result, (vec![0], Ending::Stopped));
    assert_eq!(start.elapsed().as_millis(), 1234);
}

#[test]
fn threads_pause_too_until_the_stop_condition_holds() {
    #[whackamole(suppress = [429])]
    fn get(url: &str) -> whackamole::Result<()> {
        blocking_client().get(url).send_checked().map(drop)
    }

    let server = Server::replying([Reply::whole(429, &[("retry-after", "3600")], "")]);
    // Without a pause, each check would let one more call start.
    let checks = AtomicU8::new(0);
    let batch = Batch::new(0..9)
        .concurrency(1)
        .stop_when(|| checks.fetch_add(1, SeqCst) == 3);

    let report = batch.run_blocking(|_| get(&server.url()));

    assert_eq!((server.requests(), report.ending()), (1, Ending::Stopped));
}
