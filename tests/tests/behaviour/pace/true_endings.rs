//! `Completed` never hides a server that stopped answering, and `GaveUp` never one that was answering.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::time::{Instant, sleep};
use whackamole::batch::Ending;
use whackamole::{Batch, retry, whackamole};
use whackamole_tests::{answer, checked};

use crate::pace::script::{OK, Reply, Script};

const DOWN: Reply = (503, &[], 10);
const ASKS_FOR_HOURS: Reply = (429, &[("retry-after", "7200")], 10);

#[whackamole(raise = [401])]
async fn after(seconds: f64, status: u16) -> reqwest::Result<u16> {
    sleep(Duration::from_secs_f64(seconds)).await;
    answer(status)
}

#[tokio::test(start_paused = true)]
async fn calls_that_succeed_by_a_fallback_run_at_full_speed() {
    let start = Instant::now();
    let call = async |_| reqwest::Result::Ok(after(0.1, 503).await?.or(after(0.1, 200).await?));

    let report = Batch::new(0..1600).adaptive().run(call).await;

    assert_eq!(
        (report.to_string().as_str(), start.elapsed().as_secs()),
        ("1600 succeeded", 20)
    );
}

#[tokio::test(start_paused = true)]
async fn it_does_not_give_up_while_a_call_may_yet_succeed_by_a_fallback() {
    let mut replies: Vec<&[Reply]> = vec![&[DOWN]];
    replies.extend([&[ASKS_FOR_HOURS][..]; 4]);
    let mut script = Script::new(&replies);
    script.retry = retry!(delay = 9000s, max_delay = 9000s, on = [503]);

    let report = Batch::new(0..8)
        .concurrency(2)
        .run(async |id| match script.call(id).await? {
            None if id == 0 => Ok::<_, whackamole::Error>(after(1.0, 200).await?),
            first => Ok(first),
        })
        .await;

    assert_eq!(report.to_string(), "4 succeeded, 4 suppressed (4 × 429)");
}

#[tokio::test(start_paused = true)]
async fn calls_in_flight_are_no_silence() {
    #[whackamole(raise = [401], retry(attempts = 5))]
    async fn capped(in_flight: &Cell<u32>) -> reqwest::Result<u16> {
        if in_flight.get() == 4 {
            return answer(503);
        }
        in_flight.set(in_flight.get() + 1);
        sleep(Duration::from_secs(90)).await;
        in_flight.set(in_flight.get() - 1);
        answer(200)
    }

    let in_flight = Cell::new(0);
    let alone = Batch::new(0..60)
        .adaptive()
        .run(|_| capped(&in_flight))
        .await;
    let requeued = Batch::new(0..60)
        .adaptive()
        .requeue()
        .run(|_| capped(&in_flight))
        .await;

    assert_eq!(alone.ending(), Ending::Completed, "{alone}");
    assert_eq!(requeued.to_string(), "60 succeeded");
}

#[tokio::test(start_paused = true)]
async fn a_call_whose_every_page_needs_a_retry_is_no_silence() {
    let script = Script::new(&[&[DOWN, OK][..]; 100]);
    let walk = async |()| {
        for page in 0..100 {
            assert_eq!(script.call(page).await?, Some(200));
        }
        Ok::<_, whackamole::Error>(Some(script.now()))
    };

    let report = Batch::new([()]).concurrency(1).adaptive().run(walk).await;

    assert!(report.into_result().unwrap()[0].1 < Some(60_000));
}

#[tokio::test(start_paused = true)]
async fn a_pause_is_no_silence() {
    let script = Script::new(&[&[(429, &[("retry-after", "60")], 10), DOWN, OK]]);

    let report = Batch::new(0..20)
        .concurrency(1)
        .adaptive()
        .run(|it| script.call(it))
        .await;

    assert_eq!(report.to_string(), "20 succeeded");
}

#[tokio::test(start_paused = true)]
async fn an_idle_feed_is_no_silence() {
    let feed = stream::iter([200, 503, 503, 503, 503, 503, 503, 200]).then(async |status| {
        sleep(Duration::from_secs(300)).await;
        status
    });

    let report = Batch::from_stream(feed)
        .adaptive()
        .run(|status| after(0.1, status))
        .await;

    assert_eq!(report.to_string(), "2 succeeded, 6 suppressed (6 × 503)");
}

#[tokio::test(start_paused = true)]
async fn it_gives_up_where_every_reply_asks_for_hours_and_says_how_long() {
    for mode in 0..3 {
        let script = Script::new(&[&[ASKS_FOR_HOURS][..]; 1000]);
        let batch = Batch::new(0..1000);
        let batch = match mode {
            0 => batch,
            1 => batch.adaptive(),
            _ => batch.adaptive().requeue(),
        };

        let report = batch.run(|it| script.call(it)).await;

        assert!(report.attempts() <= 80, "{report}");
        assert!(
            report.to_string().ends_with(
                "; gave up as the server asks for a wait of 2h, which is above `max_pause`"
            ),
            "{report}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn so_does_a_batch_whose_inputs_were_all_in_flight_together() {
    let script = Script::new(&[&[ASKS_FOR_HOURS][..]; 8]);

    let report = Batch::new(0..8).run(|it| script.call(it)).await;

    assert_eq!(report.ending(), Ending::GaveUp);
}

#[tokio::test(start_paused = true)]
async fn one_id_that_asks_for_hours_is_the_only_loss() {
    for (batch, ending) in [
        (Batch::new(0..100), Ending::Completed),
        (Batch::new(0..100).adaptive(), Ending::Completed),
        (Batch::new(0..100).requeue(), Ending::GaveUp),
    ] {
        let script = Script::new(&[&[OK], &[ASKS_FOR_HOURS]]);

        let report = batch.run(|it| script.call(it)).await;

        assert_eq!((report.counts().succeeded(), report.ending()), (99, ending));
    }
}

#[tokio::test(start_paused = true)]
async fn the_wait_of_a_second_refusal_in_one_call_is_obeyed() {
    #[whackamole(raise = [401])]
    async fn refused(headers: &[(&str, &str)]) -> whackamole::Result<u16> {
        checked(429, headers).await
    }

    let start = Instant::now();
    let call = async |input| {
        if input == 0 {
            refused(&[]).await?;
            refused(&[("retry-after", "7")]).await?;
        }
        Ok::<_, whackamole::Error>(Some(start.elapsed().as_secs()))
    };

    let report = Batch::new(0..2).concurrency(1).run(call).await;

    assert_eq!(report.into_result().unwrap(), [(0, Some(0)), (1, Some(7))]);
}

#[tokio::test(start_paused = true)]
async fn winding_down_after_a_raised_error_takes_minutes_at_most() {
    const PAUSED: Reply = (429, &[("retry-after", "60")], 10);
    let mut replies = vec![&[PAUSED][..]; 64];
    replies[0] = &[(401, &[], 20)];
    let mut script = Script::new(&replies);
    script.retry = retry!(attempts = 50);

    let report = Batch::new(0..1000)
        .concurrency(64)
        .adaptive()
        .run(|it| script.call(it))
        .await;

    assert_eq!(
        (report.ending(), report.counts().not_started()),
        (Ending::Raised, 936)
    );
    assert!(script.now() < 125_000, "{}", script.now());
}

#[tokio::test(start_paused = true)]
async fn a_retry_that_sleeps_through_the_winding_down_is_ended_after_two_minutes() {
    let mut script = Script::new(&[&[(401, &[], 20)], &[DOWN]]);
    script.retry = retry!(delay = 3600s, max_delay = 3600s);

    let report = Batch::new(0..2).run(|it| script.call(it)).await;

    assert_eq!((report.attempts(), script.now()), (2, 120_020));
}

#[tokio::test(start_paused = true)]
async fn the_stop_signal_ends_a_healthy_nested_batch() {
    let nested = async |()| {
        let report = Batch::new(0..1000)
            .concurrency(1)
            .run(|_| after(1.0, 200))
            .await;
        Ok::<_, ()>(Some((report.ending(), report.counts().succeeded())))
    };

    let report = Batch::new([()])
        .stop_on(sleep(Duration::from_millis(2500)))
        .run(nested)
        .await;

    assert_eq!(report.ending(), Ending::Stopped);
    assert_eq!(
        report.iter().next().unwrap().1,
        whackamole::Outcome::Succeeded((Ending::Stopped, 3))
    );
}

#[test]
fn a_panic_on_a_thread_ends_the_retries_of_the_others() {
    #[whackamole(suppress = [503], retry(delay = 3600s, max_delay = 3600s), on_retry = |_, _| { waiting.fetch_add(1, SeqCst); })]
    fn down(waiting: &AtomicU32) -> reqwest::Result<u16> {
        answer(503)
    }

    for _ in 0..1000 {
        let waiting = AtomicU32::new(0);
        let call = |input| {
            while input == 2 && waiting.load(SeqCst) == 0 {
                std::thread::yield_now();
            }
            if input == 2 {
                // Unlike `panic!`, this prints nothing.
                std::panic::resume_unwind(Box::new(()));
            }
            down(&waiting)
        };

        assert!(catch_unwind(AssertUnwindSafe(|| Batch::new(0..3).run_blocking(call))).is_err());
        assert!(waiting.load(SeqCst) <= 2);
    }
}

#[test]
fn it_stops_the_batches_that_are_nested_in_them_too() {
    let (is_nested, calls) = (AtomicU32::new(0), AtomicU32::new(0));
    let call = |input| {
        if input == 0 {
            while is_nested.load(SeqCst) == 0 {
                std::thread::yield_now();
            }
            std::panic::resume_unwind(Box::new(()));
        }
        let nested = Batch::new(0..3000).concurrency(1).run_blocking(|_| {
            is_nested.store(1, SeqCst);
            std::thread::sleep(Duration::from_millis(1));
            Ok::<_, ()>(Some(calls.fetch_add(1, SeqCst)))
        });
        Ok::<_, ()>(Some(nested.ending()))
    };

    assert!(catch_unwind(AssertUnwindSafe(|| Batch::new(0..2).run_blocking(call))).is_err());
    assert!(calls.load(SeqCst) < 3000);
}

#[tokio::test(start_paused = true)]
async fn giving_up_on_silence_names_the_setting() {
    let report = Batch::new(0..1000)
        .adaptive()
        .run(|_| after(0.1, 503))
        .await;

    assert!(
        report
            .to_string()
            .ends_with("; gave up after 1m with no answer (`max_pause` sets how long to wait)"),
        "{report}"
    );
}
