//! A second run goes on where the first was.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::time::Instant;
use whackamole::batch::{self, Ending};
use whackamole::{Batch, ErrorKind, Failure, Gate, HttpError, whackamole};

use crate::batch::calls::{judge, tell, told};
use crate::journal::scratch::{HEADER, Scratch};

#[tokio::test(start_paused = true)]
async fn every_driver_gives_the_report_of_a_run_that_was_never_interrupted() {
    const STATUSES: [u16; 6] = [200, 404, 201, 202, 500, 203];
    for way in 0..6 {
        let scratch = Scratch::new();
        let _ = scratch.run(STATUSES[..3].to_vec(), |&it| judge(it));
        let call = |status| {
            assert!(status != 200 && status != 201);
            judge(status)
        };
        let later = move |status| std::future::ready(call(status));
        let batch = || Batch::new(STATUSES).concurrency(1).journal(scratch.open());

        let outcomes = match way {
            0 => told(&batch().run_blocking(call)),
            1 => told(&batch().lanes(1, |it| it % 2).run(later).await),
            2 => told(&batch().run(|it| batch::spawn(later(it))).await),
            3 => told(&batch().adaptive().requeue().run(later).await),
            4 => told(
                &Batch::from_stream(stream::iter(STATUSES))
                    .journal(scratch.open())
                    .run(later)
                    .await,
            ),
            _ => batch().stream(later).map(|it| tell(&it.1)).collect().await,
        };

        assert_eq!(
            outcomes,
            [
                "200",
                "suppressed 404",
                "201",
                "202",
                "suppressed 500",
                "203"
            ],
            "way {way}"
        );
        assert_eq!(
            scratch.run(STATUSES, |&it| judge(it)).1,
            [404, 500],
            "way {way}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn what_is_resumed_takes_no_turn_and_progress_starts_from_it() {
    let (scratch, start, done) = (Scratch::new(), Instant::now(), RefCell::new(Vec::new()));
    let _ = scratch.run(1..100, |_| judge(200));
    let gate = Gate::new().rate(1, Duration::from_secs(60));

    let batch = Batch::new(0..100).gate(&gate).journal(scratch.open());
    let report = batch
        .on_progress(|it| done.borrow_mut().push(it.done()))
        .run(async |_| judge(200))
        .await;

    assert_eq!(
        (report.resumed(), report.attempts(), start.elapsed()),
        (99, 1, Duration::ZERO)
    );
    assert_eq!(done.into_inner(), [99, 100]);
}

#[tokio::test]
async fn a_stream_that_ends_early_still_reports_what_was_resumed_and_frees_the_file() {
    let scratch = Scratch::new();
    let _ = scratch.run([201], |&it| judge(it));

    let mut outcomes = Batch::new([401, 200, 201])
        .journal(scratch.open())
        .stream(async |it| judge(it));
    let told: Vec<_> = (&mut outcomes).map(|it| tell(&it.1)).collect().await;

    assert_eq!(told, ["raised", "not started", "201"]);
    assert_eq!(
        (
            outcomes.resumed(),
            scratch.run([201], |_| judge(500)).0.resumed()
        ),
        (1, 1)
    );
}

#[tokio::test(start_paused = true)]
async fn an_old_failure_counts_toward_neither_giving_up_nor_the_pace() {
    for (old, requeues) in [403, 404, 429, 500, 503]
        .into_iter()
        .flat_map(|it| [(it, false), (it, true)])
        // Under `requeue`, a refusal is always news.
        .filter(|&it| it != (429, true))
    {
        for fresh in [0, 50] {
            let (scratch, was_slowed) = (Scratch::new(), Cell::new(false));
            let _ = scratch.run(0..200, |_| judge(old));
            let batch = Batch::new(0..200 + fresh)
                .adaptive()
                .give_up_after(20)
                .journal(scratch.open());
            let batch = if requeues { batch.requeue() } else { batch };

            let batch =
                batch.on_progress(|it| was_slowed.set(was_slowed.get() || it.rate().is_some()));
            let report = batch
                .run(async |id| judge(if id < 200 { old } else { 200 }))
                .await;

            assert_eq!(
                report.to_string(),
                format!("{fresh} succeeded, 200 suppressed (200 × {old})"),
                "{requeues}"
            );
            assert!(!was_slowed.get(), "{old}, {requeues}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_new_way_to_fail_is_news_and_so_is_a_refusal_once_one_has_passed() {
    let scratch = Scratch::new();
    let _ = scratch.run(0..200, |_| judge(429));
    let was_slowed = Cell::new(false);

    let changed = Batch::new(100..200)
        .give_up_after(20)
        .journal(scratch.open())
        .run(async |_| judge(503))
        .await;
    let batch = Batch::new(0..10).adaptive().journal(scratch.open());
    let batch = batch.on_progress(|it| was_slowed.set(it.rate().is_some()));
    let _ = batch
        .run(async |id| judge(if id < 5 { 200 } else { 429 }))
        .await;

    assert_eq!((changed.ending(), was_slowed.get()), (Ending::GaveUp, true));
}

#[tokio::test(start_paused = true)]
async fn an_old_timeout_is_no_news_and_an_old_500_that_passes_says_nothing_of_429s() {
    #[whackamole(raise = [401])]
    fn fail(kind: Option<ErrorKind>) -> Result<u8, Fault> {
        Err(Fault(kind))
    }

    /// A 429, if it has no kind.
    struct Fault(Option<ErrorKind>);

    impl HttpError for Fault {
        fn http_error(&self) -> Option<Failure<'_>> {
            self.0.map_or_else(|| 429.http_error(), Failure::from_kind)
        }
    }

    for kind in [Some(ErrorKind::Timeout), Some(ErrorKind::Transport), None] {
        let (scratch, was_slowed) = (Scratch::new(), Cell::new(false));
        let _ = scratch.run([0], |_| judge(500));
        let first = Batch::new(1..200).journal(scratch.open());
        let _ = first.run(async |_| fail(kind)).await;

        let batch = Batch::new(0..200).adaptive().journal(scratch.open());
        let batch = batch.on_progress(|it| was_slowed.set(was_slowed.get() || it.rate().is_some()));
        let report = batch
            .run(async |id| if id == 0 { Ok(Some(0)) } else { fail(kind) })
            .await;

        assert_eq!(
            (report.counts().suppressed(), was_slowed.get()),
            (199, false),
            "{kind:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn after_an_early_end_only_a_final_failure_is_noted() {
    let scratch = Scratch::new();

    let batch = Batch::new([(1, 401), (2, 503), (3, 404)]).journal(scratch.open());
    let _ = batch
        .run(async |(seconds, status)| {
            tokio::time::sleep(Duration::from_secs(seconds)).await;
            judge(status)
        })
        .await;

    let note = "{\"input\":[3,404],\"suppressed\":\"404\"}\n";
    assert_eq!(scratch.bytes(), [HEADER, note].concat().as_bytes());
}

#[test]
fn many_runs_do_not_grow_the_file() {
    let scratch = Scratch::new();

    let lines = Vec::from_iter([500, 500, 502, 500, 503, 504, 505, 506].map(|status| {
        let _ = scratch.run(0..2, |&id| judge(if id == 0 { 200 } else { status }));
        String::from_utf8(scratch.bytes()).unwrap().lines().count()
    }));

    assert_eq!(lines, [3, 3, 4, 4, 5, 6, 6, 6]);
}
