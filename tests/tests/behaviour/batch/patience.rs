//! How long `requeue` waits before it gives an input up, and what the ending then says.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::time::{Instant, sleep};
use whackamole::{Batch, Ending, Outcome, whackamole};
use whackamole_tests::checked;

use crate::batch::calls::judge;
use crate::journal::scratch::Scratch;
use crate::pace::script::Headers;

const SECOND: Duration = Duration::from_secs(1);
const ADVICE: &str =
    "left throttled (run it again later, or set `max_pause` to cover the limit's window)";

#[whackamole(raise = [401])]
async fn reply(status: u16, headers: Headers) -> whackamole::Result<u16> {
    sleep(SECOND / 10).await;
    checked(status, headers).await
}

#[tokio::test(start_paused = true)]
async fn an_input_is_given_up_only_after_a_try_alone_at_the_end_of_its_patience() {
    for seed in 0..200 {
        fastrand::seed(seed);
        let (status, least) = fastrand::choice([
            (429, 70),
            (503, 70),
            (529, 70),
            (500, 15),
            (502, 15),
            (403, 15),
        ])
        .unwrap();
        let (inputs, dead_every) = (fastrand::u32(20..200), fastrand::u32(8..50));
        let calls = RefCell::new(Vec::new());
        let batch = Batch::new(0..inputs)
            .concurrency(fastrand::usize(1..40))
            .requeue();
        let batch = if fastrand::bool() {
            batch.adaptive()
        } else {
            batch
        };

        let call = async |id| {
            let (start, is_dead) = (Instant::now(), id % dead_every == 3);
            sleep(Duration::from_millis(fastrand::u64(5..200))).await;
            calls.borrow_mut().push((start, Instant::now(), is_dead));
            judge(if is_dead { status } else { 200 })
        };
        let report = batch.run(call).await;

        let [.., before, ultimate] = calls.borrow()[..] else {
            panic!()
        };
        let answered = calls.borrow().iter().rfind(|it| !it.2).unwrap().1;
        let hush = if status == 429 { 60 } else { 0 };
        assert!(ultimate.0 >= answered + least * SECOND, "seed {seed}");
        assert!(ultimate.0 >= before.1 + hush * SECOND, "seed {seed}");
        assert_eq!(
            report.ending() == Ending::GaveUp,
            status == 429,
            "seed {seed}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_dead_id_costs_its_patience_and_little_more() {
    for (status, most) in [(404, 4), (403, 20), (500, 20), (429, 80), (503, 80)] {
        let start = Instant::now();

        let batch = Batch::new(0..500).adaptive().requeue();
        let report = batch
            .run(|id| reply(if id % 100 == 3 { status } else { 200 }, &[]))
            .await;

        assert_eq!(report.counts().succeeded(), 495);
        assert!(
            start.elapsed() < most * SECOND,
            "{status}: {:?}",
            start.elapsed()
        );
    }
}

#[tokio::test(start_paused = true)]
async fn dead_ids_that_come_last_take_six_minutes_and_one_asked_wait_at_most() {
    let waits: [(Headers, u32); 3] = [
        (&[], 0),
        (&[("retry-after", "200")], 200),
        (&[("retry-after", "3000")], 3000),
    ];
    for (dead, (headers, asked)) in [1, 3]
        .into_iter()
        .flat_map(|it| waits.map(|wait| (it, wait)))
    {
        let start = Instant::now();

        let batch = Batch::new(0..50).requeue();
        let report = batch
            .run(|id| reply(if id + dead >= 50 { 503 } else { 200 }, headers))
            .await;

        assert_eq!(report.counts().suppressed(), dead);
        let allowed = asked * SECOND..(360 + asked) * SECOND;
        assert!(
            allowed.contains(&start.elapsed()),
            "{asked}: {:?}",
            start.elapsed()
        );
    }
}

#[tokio::test(start_paused = true)]
async fn an_input_sits_out_its_own_wait_though_a_dead_id_asks_for_less() {
    let start = Instant::now();
    let call = |id| match id {
        3 => reply(503, &[("retry-after", "1")]),
        5 if start.elapsed() < 900 * SECOND => reply(503, &[("retry-after", "900")]),
        _ => reply(200, &[]),
    };

    let report = Batch::new(0..50).requeue().run(call).await;

    assert_eq!(Vec::from_iter(report.unfinished()), [&3]);
}

#[tokio::test(start_paused = true)]
async fn an_id_that_fails_in_a_new_way_each_time_is_still_given_up() {
    let calls = Cell::new(0);
    let dead = || [502, 503, 500, 504][calls.replace(calls.get() + 1) % 4];

    let batch = Batch::new(0..50).requeue();
    let report = batch
        .run(|id| reply(if id == 3 { dead() } else { 200 }, &[]))
        .await;

    assert_eq!(report.counts().suppressed(), 1);
}

#[tokio::test(start_paused = true)]
async fn an_endless_job_goes_on_while_a_dead_id_sits_out_a_long_wait() {
    let call = |id| reply(if id == 5 { 503 } else { 200 }, &[("retry-after", "1000")]);
    let mut outcomes = Batch::from_stream(stream::iter(0..))
        .concurrency(1)
        .requeue()
        .stream(call);

    let mut last = Instant::now();
    while outcomes.next().await.unwrap().0 != 5 {
        assert!(std::mem::replace(&mut last, Instant::now()).elapsed() < SECOND);
    }
    assert!(last.elapsed() < 150 * SECOND);
}

#[tokio::test(start_paused = true)]
async fn a_trickle_of_ids_outlasts_a_spell_of_500s() {
    for (gap, spell) in [1, 4, 9, 30]
        .into_iter()
        .flat_map(|gap| [(gap, 5), (gap, 14)])
    {
        let start = Instant::now();
        let is_down = || (8..8 + spell).contains(&start.elapsed().as_secs());
        let feed = stream::iter(0..20).then(async |id| {
            sleep(gap * SECOND).await;
            id
        });

        let batch = Batch::from_stream(feed).adaptive().requeue();
        let report = batch
            .run(|_| reply(if is_down() { 500 } else { 200 }, &[]))
            .await;

        assert_eq!(report.to_string(), "20 succeeded", "{gap}, {spell}");
    }
}

#[tokio::test(start_paused = true)]
async fn lanes_wait_side_by_side_and_a_stop_ends_the_wait() {
    for (stop, ending, most) in [(1000, Ending::Completed, 80), (30, Ending::Stopped, 30)] {
        let start = Instant::now();
        let batch = Batch::new(0..600).lanes(2, |id| id % 30).requeue();

        let batch = batch.stop_on(sleep(stop * SECOND));
        let report = batch
            .run(|id| reply(if id < 30 { 503 } else { 200 }, &[]))
            .await;

        assert_eq!(
            (report.counts().suppressed(), report.ending()),
            (30, ending)
        );
        assert!(start.elapsed() <= most * SECOND, "{:?}", start.elapsed());
    }
}

#[tokio::test(start_paused = true)]
async fn a_short_max_pause_makes_a_short_job() {
    for status in [403, 429, 500, 503] {
        let start = Instant::now();

        let batch = Batch::new(0..50).requeue().max_pause(2 * SECOND);
        let report = batch
            .run(|id| reply(if id == 3 { status } else { 200 }, &[]))
            .await;

        assert_eq!(report.counts().suppressed(), 1);
        assert!(
            (2..4).contains(&start.elapsed().as_secs()),
            "{:?}",
            start.elapsed()
        );
    }
}

#[tokio::test(start_paused = true)]
async fn an_input_that_is_left_throttled_in_any_form_ends_the_batch_in_gave_up() {
    let forms: [(u16, Headers); 6] = [
        (429, &[]),
        (429, &[("retry-after", "7200")]),
        (429, &[("x-should-retry", "false")]),
        (403, &[("retry-after", "1")]),
        (400, &[("x-amzn-errortype", "ThrottlingException")]),
        (503, &[("x-amzn-errortype", "SlowDown")]),
    ];
    for (status, headers) in forms {
        let call = |id| {
            if id % 25 == 3 {
                reply(status, headers)
            } else {
                reply(200, &[])
            }
        };

        let report = Batch::new(0..50).requeue().run(call).await;
        let in_lanes = Batch::new(0..50)
            .lanes(2, |id| id % 2)
            .requeue()
            .run(call)
            .await;
        let mut outcomes = Batch::new(0..50).requeue().stream(call);
        outcomes.by_ref().count().await;

        let told = format!("48 succeeded, 2 suppressed (2 × {status}); 2 {ADVICE}; gave up");
        assert_eq!([report.to_string(), in_lanes.to_string()], [&*told; 2]);
        assert_eq!(outcomes.ending(), Some(Ending::GaveUp));
        assert!(
            outcomes
                .into_result()
                .unwrap_err()
                .to_string()
                .ends_with(&told)
        );
    }
}

#[test]
fn so_it_does_on_threads() {
    let batch = Batch::new(0..20).requeue().max_pause(Duration::ZERO);

    let report = batch.run_blocking(|id| judge(if id == 3 { 429 } else { 200 }));

    assert_eq!(report.ending(), Ending::GaveUp);
    assert!(report.to_string().contains(&format!("; 1 {ADVICE}")));
}

#[tokio::test(start_paused = true)]
async fn a_failure_that_a_journal_has_noted_needs_no_patience_unless_it_is_throttled() {
    for (status, dead) in [429, 500, 503]
        .into_iter()
        .flat_map(|it| [(it, 2), (it, 40)])
    {
        let (scratch, start) = (Scratch::new(), Instant::now());
        let _ = scratch.run(0..50, |&id| judge(if id < dead { status } else { 200 }));

        let batch = Batch::new(0..50).requeue().journal(scratch.open());
        let report = batch.run(|_| reply(status, &[])).await;

        assert_eq!(report.counts().suppressed(), dead);
        assert_eq!(report.ending() == Ending::GaveUp, status == 429);
        assert_eq!(
            start.elapsed() >= 70 * SECOND,
            status == 429,
            "{:?}",
            start.elapsed()
        );
    }
}

#[tokio::test(start_paused = true)]
async fn give_up_after_counts_dead_ids_once_and_maintenance_never() {
    for (limit, ending) in [(3, Ending::GaveUp), (4, Ending::Completed)] {
        let batch = Batch::new(0..50).requeue().give_up_after(limit);

        let report = batch
            .run(|id| reply(if id >= 47 { 500 } else { 200 }, &[]))
            .await;

        assert_eq!(report.ending(), ending);
    }

    let start = Instant::now();
    let is_down = |id| id > 0 && start.elapsed() < 900 * SECOND;
    let batch = Batch::new(0..16).requeue().give_up_after(3);

    let report = batch
        .run(|id| {
            reply(
                if is_down(id) { 503 } else { 200 },
                &[("retry-after", "900")],
            )
        })
        .await;

    assert!(
        report
            .iter()
            .all(|it| matches!(it.1, Outcome::Succeeded(_))),
        "{report}"
    );
}

#[tokio::test(start_paused = true)]
async fn a_limit_that_has_room_for_one_at_a_time_is_asked_once_for_each_input_that_is_left() {
    const INPUTS: u64 = 100;
    let next_room = Cell::new(Instant::now());
    let call = |_| {
        let has_room = Instant::now() >= next_room.get();
        if has_room {
            next_room.set(Instant::now() + 30 * SECOND);
        }
        reply(if has_room { 200 } else { 429 }, &[])
    };

    let report = Batch::new(0..INPUTS).requeue().run(call).await;

    assert_eq!(report.to_string(), "100 succeeded");
    assert!(report.attempts() < INPUTS * INPUTS, "{}", report.attempts());
}

#[tokio::test(start_paused = true)]
async fn inputs_that_were_asked_to_wait_get_their_try_beside_dead_ids_that_ask_for_nothing() {
    for seed in 0..50 {
        fastrand::seed(seed);
        let start = Instant::now();
        let call = |id| match id {
            3..6 => reply(429, &[]),
            6..12 if start.elapsed() < 5 * SECOND => reply(429, &[("retry-after", "1")]),
            _ => reply(200, &[]),
        };

        let report = Batch::new(0..20).requeue().run(call).await;

        assert_eq!(
            Vec::from_iter(report.unfinished()),
            [&3, &4, &5],
            "seed {seed}"
        );
    }
}
