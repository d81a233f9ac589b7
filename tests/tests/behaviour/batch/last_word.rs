//! Under `requeue`, no input is given up before one like it has failed alone, at the end of the patience.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::time::{Instant, sleep};
use whackamole::Batch;

use crate::batch::calls::judge;
use crate::journal::scratch::Scratch;

const SECOND: Duration = Duration::from_secs(1);

/// Allows 20 requests in any second, and counts those that it refuses, as `HAProxy` does.
#[derive(Default)]
struct Limiter(RefCell<VecDeque<Instant>>);

impl Limiter {
    async fn get(&self, refusal: u16) -> reqwest::Result<Option<u16>> {
        self.0.borrow_mut().retain(|it| it.elapsed() < SECOND);
        self.0.borrow_mut().push_back(Instant::now());
        let status = if self.0.borrow().len() > 20 {
            refusal
        } else {
            200
        };
        sleep(SECOND / 20).await;
        judge(status)
    }
}

#[tokio::test(start_paused = true)]
async fn a_limit_that_looks_like_the_inputs_fault_loses_nothing() {
    for (seed, refusal) in [403, 500, 502].into_iter().cycle().take(12).enumerate() {
        fastrand::seed(seed as u64);
        let (limiter, scratch) = (Limiter::default(), Scratch::new());
        let (batch, call) = (Batch::new(0..300).adaptive().requeue(), |_| {
            limiter.get(refusal)
        });

        let counts = match seed % 4 {
            0 => batch.run(call).await.counts(),
            1 => batch.lanes(8, |id| id % 2).run(call).await.counts(),
            2 => batch.journal(scratch.open()).run(call).await.counts(),
            _ => {
                let mut outcomes = batch.stream(call);
                outcomes.by_ref().count().await;
                outcomes.counts()
            }
        };

        assert_eq!(counts.succeeded(), 300, "seed {seed}, {refusal}");
    }
}

#[test]
fn it_is_had_on_threads_too() {
    let calls = [const { AtomicU32::new(0) }; 40];
    let call = |id: usize| {
        judge(if id % 8 == 1 && calls[id].fetch_add(1, SeqCst) == 0 {
            403
        } else {
            200
        })
    };

    let report = Batch::new(0..40).requeue().run_blocking(call);

    assert_eq!(report.to_string(), "40 succeeded");
}

#[tokio::test(start_paused = true)]
async fn failures_that_differ_are_heard_apart() {
    let has_failed = Cell::new(false);
    let call = async |id| {
        sleep(SECOND / 10).await;
        judge(match id {
            _ if id % 10 == 3 => 500,
            50 if !has_failed.replace(true) => 403,
            _ => 200,
        })
    };

    let report = Batch::new(0..1000).requeue().run(call).await;

    assert_eq!(
        report.to_string(),
        "900 succeeded, 100 suppressed (100 × 500)"
    );
}

#[tokio::test(start_paused = true)]
async fn an_endless_job_reports_a_dead_id_after_minutes() {
    let (start, mut outcomes) = (
        Instant::now(),
        Batch::from_stream(stream::iter(0..))
            .concurrency(2)
            .requeue()
            .stream(async |id| {
                sleep(SECOND).await;
                judge(if id == 5 { 500 } else { 200 })
            }),
    );

    while outcomes.next().await.unwrap().0 != 5 {
        assert!(start.elapsed() < 400 * SECOND);
    }
}

#[tokio::test(start_paused = true)]
async fn an_old_failure_in_a_journal_needs_none() {
    let (scratch, calls) = (Scratch::new(), Cell::new(0));
    let status = |id| if id == 3 { 403 } else { 200 };
    let _ = scratch.run([3], |&id| judge(status(id)));

    let batch = Batch::new(0..20).requeue().journal(scratch.open());
    let report = batch
        .run(async |id| judge(status(id)).inspect(|_| calls.set(calls.get() + 1)))
        .await;

    assert_eq!((report.counts().suppressed(), calls.get()), (1, 20));
}

#[tokio::test(start_paused = true)]
async fn the_one_id_of_a_quiet_feed_outlasts_half_a_minute_of_500s() {
    let start = tokio::time::Instant::now();
    let status = || {
        if start.elapsed() < Duration::from_secs(30) {
            500
        } else {
            200
        }
    };
    let batch = Batch::from_stream(stream::iter([1]).chain(stream::pending()))
        .adaptive()
        .requeue();

    let first = batch.stream(async |_| judge(status())).next().await;

    assert!(matches!(
        first,
        Some((1, whackamole::Outcome::Succeeded(_)))
    ));
}

#[tokio::test(start_paused = true)]
async fn where_nothing_fails_inputs_start_in_order() {
    let mut order = Vec::new();

    let _ = Batch::new(0..30_000)
        .adaptive()
        .requeue()
        .run(|id| {
            order.push(id);
            std::future::ready(judge(200))
        })
        .await;

    assert!(order.into_iter().eq(0..30_000));
}
