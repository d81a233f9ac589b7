//! The stop signal ends every wait.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use tokio::time::sleep;
use whackamole::batch::Ending;
use whackamole::{Batch, retry, whackamole};
use whackamole_tests::answer;

use crate::batch::calls::told;
use crate::pace::script::{OK, Script};

fn after(milliseconds: u64) -> tokio::time::Sleep {
    sleep(Duration::from_millis(milliseconds))
}

#[tokio::test(start_paused = true)]
async fn retries_that_wait_are_judged_by_their_last_error_at_once() {
    let paused = (429, &[("retry-after", "45")][..], 5);
    let mut script = Script::new(&[&[(503, &[], 0), OK], &[(502, &[], 0), OK], &[paused, OK]]);
    script.retry = retry!(delay = 20s);

    let report = Batch::new(0..3)
        .stop_on(after(1234))
        .run(|it| script.call(it))
        .await;

    assert_eq!(
        told(&report),
        ["suppressed 503", "raised", "suppressed 429"]
    );
    assert_eq!(
        (report.ending(), report.attempts(), script.now()),
        (Ending::Stopped, 3, 1234)
    );
}

#[tokio::test(start_paused = true)]
async fn an_attempt_in_flight_finishes_and_is_not_retried() {
    for (status, ending) in [(200, Ending::Completed), (503, Ending::Stopped)] {
        let script = Script::new(&[&[(status, &[], 100)]]);

        let report = Batch::new(0..1)
            .stop_on(after(50))
            .run(|it| script.call(it))
            .await;

        assert_eq!(
            (report.ending(), report.attempts(), script.now()),
            (ending, 1, 100)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_condition_is_watched_while_retries_wait_even_after_a_raised_error() {
    let mut script = Script::new(&[&[(503, &[], 0)], &[(401, &[], 0)]]);
    script.retry = retry!(delay = 20s);

    let batch = Batch::new(0..2).stop_when(|| script.now() > 120);
    let report = batch.run(|it| script.call(it)).await;

    assert_eq!((report.ending(), script.now()), (Ending::Raised, 150));
}

#[tokio::test(start_paused = true)]
async fn it_reaches_the_waits_of_a_nested_batch() {
    let mut script = Script::new(&[&[(503, &[], 0)]]);
    script.retry = retry!(delay = 20s);
    let nested = async |()| {
        Ok::<_, ()>(Some(
            Batch::new(0..1).run(|it| script.call(it)).await.ending(),
        ))
    };

    let report = Batch::new([()]).stop_on(after(120)).run(nested).await;

    assert_eq!(
        (told(&report), script.now()),
        (vec!["stopped on request".to_owned()], 150)
    );
}

#[test]
fn a_thread_that_waits_to_retry_is_woken() {
    #[whackamole(
        suppress = [503],
        retry(delay = 3600s, max_delay = 3600s),
        on_retry = |_, _| is_waiting.store(true, SeqCst),
        on_error = |ctx| assert_eq!(ctx.attempt(), 1),
    )]
    fn down(is_waiting: &AtomicBool) -> reqwest::Result<u16> {
        answer(503)
    }

    let is_waiting = AtomicBool::new(false);
    let batch = Batch::new([()]).stop_when(|| is_waiting.load(SeqCst));
    let report = batch.run_blocking(|()| down(&is_waiting));

    assert_eq!(
        report.to_string(),
        "0 succeeded, 1 suppressed (1 × 503); stopped on request"
    );
}

#[tokio::test(start_paused = true)]
async fn an_error_that_is_not_send_costs_one_last_attempt_and_the_future_stays_send() {
    #[whackamole(suppress = [503], retry(delay = 20s))]
    async fn down(calls: &mut u8) -> Result<u16, Box<dyn std::error::Error>> {
        *calls += 1;
        Ok(answer(503)?)
    }

    let call = |()| async {
        let mut calls = 0;
        let is_suppressed = matches!(down(&mut calls).await, Ok(None));
        Ok::<_, ()>(is_suppressed.then_some(calls))
    };
    let start = tokio::time::Instant::now();
    let report = tokio::spawn(Batch::new([()]).stop_on(after(120)).run(call))
        .await
        .unwrap();

    assert_eq!(
        (told(&report), report.ending()),
        (vec!["2".to_owned()], Ending::Stopped)
    );
    assert_eq!(start.elapsed().as_millis(), 120);
}

#[tokio::test(start_paused = true)]
async fn a_signal_that_can_wake_the_batch_is_not_polled_on_a_timer() {
    let (script, mut polls) = (Script::new(&[&[(200, &[], 60_000)]]), 0);
    let mut signal = std::pin::pin!(tokio::time::sleep(Duration::from_secs(120)));
    let inputs = futures_util::StreamExt::chain(
        futures_util::stream::iter([0]),
        futures_util::stream::pending(),
    );

    let batch = Batch::from_stream(inputs).stop_when(|| false);
    let batch = batch.stop_on(std::future::poll_fn(|cx| {
        polls += 1;
        signal.as_mut().poll(cx)
    }));
    let _ = batch.run(|it| script.call(it)).await;

    assert!(polls < 20, "{polls}");
}

#[tokio::test(start_paused = true)]
async fn a_condition_is_not_polled_on_a_timer_once_no_retry_waits() {
    for status in [200, 401] {
        let script = Script::new(&[&[(500, &[], 0), (200, &[], 60_000)], &[(status, &[], 10)]]);
        let polls = std::cell::Cell::new(0);

        let batch = Batch::new(0..2).stop_when(|| polls.replace(polls.get() + 1) > 1000);
        let _ = batch.run(|it| script.call(it)).await;

        assert!(polls.get() < 20, "{}", polls.get());
    }
}
