//! The ways that a batch ends.

use std::future::ready;
use std::time::Duration;

use futures_util::StreamExt;
use tokio::sync::oneshot;
use tokio::time::sleep;
use whackamole::batch::Ending;
use whackamole::{Batch, HttpError, Outcome};

use crate::batch::calls::{judge, told};

#[tokio::test(start_paused = true)]
async fn a_raised_error_stops_new_work_and_calls_in_flight_finish() {
    let batch = Batch::new([(200, 5), (401, 1), (404, 9), (200, 0)]).concurrency(3);
    let report = batch
        .run(async |(code, seconds)| {
            sleep(Duration::from_secs(seconds)).await;
            judge(code)
        })
        .await;

    assert_eq!(
        told(&report),
        ["200", "raised", "suppressed 404", "not started"]
    );
    assert_eq!(
        report.to_string(),
        "1 succeeded, 1 suppressed (1 × 404), 1 raised, 1 not started; stopped by a raised error"
    );
}

#[test]
fn keep_going_collects_errors_and_is_still_no_success() {
    let report = Batch::new([401, 200, 401]).keep_going().run_blocking(judge);

    let error = report.into_result().unwrap_err();
    assert_eq!(
        (
            error.ending(),
            error.counts().succeeded(),
            error.errors().len()
        ),
        (Ending::Completed, 1, 2)
    );
    assert!(
        error
            .to_string()
            .starts_with("batch failed: 1 succeeded, 2 raised: HTTP status client error (401")
    );
    assert_eq!(error.into_errors()[1].status().unwrap(), 401);
}

#[test]
fn a_batchs_error_outlives_its_inputs_and_no_outer_policy_can_suppress_it() {
    fn sync() -> anyhow::Result<usize> {
        let codes = vec![401];
        let report = Batch::new(&codes).run_blocking(|&code| anyhow::Ok(judge(code)?));
        Ok(report.into_result()?.len())
    }

    assert!(sync().unwrap_err().http_error().is_none());
}

#[test]
fn giving_up_takes_an_unbroken_run_even_at_the_very_end() {
    for (codes, ending, not_started) in [
        (&[503, 503, 200, 503, 503][..], Ending::Completed, 0),
        (&[200, 503, 404, 503, 200], Ending::GaveUp, 1),
        (&[503, 401, 503, 503, 200], Ending::GaveUp, 1),
        (&[503, 503, 503], Ending::GaveUp, 0),
    ] {
        let batch = Batch::new(codes)
            .concurrency(1)
            .keep_going()
            .give_up_after(3);
        let report = batch.run_blocking(|&code| judge(code));

        assert_eq!(
            (report.ending(), report.counts().not_started()),
            (ending, not_started),
            "{codes:?}"
        );
        assert_eq!(report.into_result().is_ok(), ending == Ending::Completed);
    }
}

#[tokio::test]
async fn nothing_starts_once_the_signal_has_come_even_with_the_tasks_budget_spent() {
    let (stop, signal) = oneshot::channel();
    let mut stop = Some(stop);
    let report = Batch::new(0..10)
        .concurrency(1)
        .stop_on(signal)
        .run(|index| {
            let stop = stop.take_if(|_| index == 3);
            async {
                if let Some(stop) = stop {
                    while tokio::task::coop::has_budget_remaining() {
                        tokio::task::coop::consume_budget().await;
                    }
                    stop.send(()).unwrap();
                }
                judge(200)
            }
        });

    assert_eq!(
        report.await.to_string(),
        "4 succeeded, 6 not started; stopped on request"
    );
}

#[tokio::test]
async fn calls_that_never_wait_still_let_another_task_send_the_signal() {
    let signal = tokio::spawn(ready(()));
    let batch = Batch::new(0..100_000).stop_on(signal);
    let report = batch.run(|_| ready(Ok::<_, ()>(Some(())))).await;

    assert_eq!(report.ending(), Ending::Stopped);
}

#[tokio::test]
async fn a_stream_that_ends_early_yields_the_rest_and_says_why() {
    let mut outcomes = Batch::new(400..)
        .concurrency(1)
        .stream(|code| ready(judge(code)));

    let first: Vec<_> = outcomes.by_ref().take(3).collect().await;

    assert!(matches!(
        first[..],
        [
            (400, Outcome::Suppressed(_)),
            (401, Outcome::Raised(_)),
            (402, Outcome::NotStarted)
        ]
    ));
    assert_eq!(outcomes.ending(), Some(Ending::Raised));
}

#[test]
#[should_panic(expected = "`give_up_after` must be at least 1")]
fn giving_up_after_zero_is_refused() {
    let _ = Batch::new([1]).give_up_after(0);
}

#[tokio::test(start_paused = true)]
async fn adaptive_giving_up_is_an_ending_even_with_no_input_left() {
    let mut script = crate::pace::script::Script::new(&[&[(429, &[], 10)]]);
    script.retry = script.retry.attempts(100);

    let batch = Batch::new([0]).adaptive().max_pause(Duration::from_secs(3));
    let report = batch.run(|it| script.call(it)).await;

    assert!(
        report
            .to_string()
            .starts_with("0 succeeded, 1 suppressed (1 × 429); gave up"),
        "{report}"
    );
}
