//! One host's trouble is not another's.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use futures_util::StreamExt;
use tokio::time::{Instant, sleep};
use whackamole::Batch;
use whackamole::batch::Ending;

use crate::batch::calls::{judge, told};
use crate::pace::script::{OK, Reply, Script};

const SECOND: Duration = Duration::from_secs(1);
const SLOW: &[Reply] = &[(200, &[], 10)];

#[tokio::test(start_paused = true)]
async fn one_hosts_pause_holds_up_no_other() {
    let mut replies = [SLOW; 100];
    replies[0] = &[(503, &[("retry-after", "3600")], 10)];
    let script = Script::new(&replies);

    let batch = Batch::new(0..100).lanes(1, |input| input % 10);
    let report = batch.run(|it| script.call(it)).await;

    assert_eq!(script.starts_of(99), [90]);
    assert_eq!(script.starts_of(10), [60_010]);
    assert_eq!(report.counts().succeeded(), 99);
}

#[tokio::test(start_paused = true)]
async fn a_retry_waits_at_its_own_lanes_gate() {
    let script = Script::new(&[
        &[(429, &[("retry-after", "5")], 10), OK],
        &[(500, &[], 20), OK],
        &[(500, &[], 20), OK],
    ]);

    let batch = Batch::new(0..3).lanes(2, |input| input % 2);
    let _ = batch.run(|it| script.call(it)).await;

    assert_eq!(script.starts_of(1), [0, 20]);
    assert_eq!(script.starts_of(2), [0, 5010]);
}

#[tokio::test(start_paused = true)]
async fn a_dead_host_ends_only_its_own_lane() {
    let start = Instant::now();
    let report = Batch::new(0..3000)
        .concurrency(6)
        .lanes(2, |input| input / 1000)
        .give_up_after(4)
        .run(async |input| {
            let is_dead = input < 1000;
            sleep(if is_dead { 30 * SECOND } else { SECOND }).await;
            judge(if is_dead { 503 } else { 200 })
        })
        .await;

    assert_eq!(start.elapsed(), 500 * SECOND);
    assert_eq!(
        (report.ending(), report.lanes_given_up()),
        (Ending::GaveUp, 1)
    );
    assert!(report.unfinished().copied().eq(0..1000));
    assert_eq!(
        report.into_result().unwrap_err().to_string(),
        "batch failed: 2000 succeeded, 4 suppressed (4 × 503), 996 not started; 1 lane gave up"
    );
}

#[test]
fn lanes_give_up_on_threads_too() {
    let codes = [503, 200, 500].map(|code| [code; 3]).concat();

    let batch = Batch::new(codes).lanes(1, |&code| code).give_up_after(2);
    let report = batch.run_blocking(judge);

    assert_eq!(
        report.to_string(),
        "3 succeeded, 4 suppressed (2 × 500, 2 × 503), 2 not started; 2 lanes gave up"
    );
}

#[tokio::test]
async fn an_idle_lane_keeps_its_count_and_a_success_clears_it() {
    let inputs = [
        ('a', 503),
        ('b', 503),
        ('b', 200),
        ('b', 503),
        ('a', 503),
        ('a', 200),
        ('b', 200),
    ];

    let batch = Batch::new(inputs).concurrency(1).lanes(1, |it| it.0);
    let report = batch.give_up_after(2).run(async |it| judge(it.1)).await;

    assert_eq!(told(&report)[4..], ["suppressed 503", "not started", "200"]);
}

#[tokio::test(start_paused = true)]
async fn a_lane_can_give_up_while_it_waits_at_its_gate() {
    let script = Script::new(&[&[(404, &[], 10)], SLOW, SLOW, SLOW]);

    let batch = Batch::new(0..4).lanes(2, |input| input / 2).rate(1, SECOND);
    let report = batch.give_up_after(1).run(|it| script.call(it)).await;

    assert_eq!(
        told(&report),
        ["suppressed 404", "not started", "200", "200"]
    );
}

#[tokio::test]
async fn a_raised_error_ends_every_lane_and_outranks_one_that_gave_up() {
    let batch = Batch::new([503, 401, 200])
        .concurrency(1)
        .lanes(1, |&code| code);

    let report = batch.give_up_after(1).run(async |code| judge(code)).await;

    assert_eq!(told(&report), ["suppressed 503", "raised", "not started"]);
    assert_eq!(
        (report.ending(), report.lanes_given_up()),
        (Ending::Raised, 1)
    );
    assert!(
        report
            .to_string()
            .ends_with("; 1 lane gave up; stopped by a raised error")
    );
}

#[tokio::test(start_paused = true)]
async fn each_lane_has_the_rate_to_itself_even_across_idle_spells() {
    let script = Script::new(&[]);

    let batch = Batch::new(0..6)
        .lanes(4, |input| input % 2)
        .rate(10, SECOND);
    let _ = batch.run(|it| script.call(it)).await;

    let starts = Vec::from_iter((0..6).flat_map(|input| script.starts_of(input)));
    assert_eq!(starts, [0, 0, 100, 100, 200, 200]);
}

#[tokio::test(start_paused = true)]
async fn adaptive_slows_and_gives_up_on_one_lane_alone() {
    let refused: &[Reply] = &[(429, &[], 10)];
    let script = Script::new(&[refused, SLOW].repeat(200));

    let batch = Batch::new(0..400).lanes(4, |input| input % 2).adaptive();
    let report = batch.max_pause(5 * SECOND).run(|it| script.call(it)).await;

    assert_eq!(script.starts_of(399), [490]);
    assert_eq!(
        (report.counts().succeeded(), report.lanes_given_up()),
        (200, 1)
    );
    assert!(report.counts().not_started() > 100, "{report}");
}

#[tokio::test(start_paused = true)]
async fn a_stop_ends_the_wait_of_every_lane() {
    let paused: &[Reply] = &[(429, &[("retry-after", "30")], 10)];
    let script = Script::new(&[paused; 6]);

    let batch = Batch::new(0..6).lanes(1, |input| input % 3);
    let report = batch.stop_on(sleep(SECOND)).run(|it| script.call(it)).await;

    assert_eq!((script.now(), report.ending()), (1000, Ending::Stopped));
    assert_eq!(
        (report.counts().not_started(), report.lanes_given_up()),
        (3, 0)
    );
}

#[tokio::test(start_paused = true)]
async fn a_report_looks_past_any_number_of_waiting_inputs() {
    let script = Script::new(&[SLOW]);
    let inputs = std::iter::repeat_n(0, 30_000).chain([1]);

    let batch = Batch::new(inputs).lanes(1, |&input| input);
    let _ = batch.stop_on(sleep(SECOND)).run(|it| script.call(it)).await;

    assert_eq!(script.starts_of(1), [0]);
}

#[tokio::test(start_paused = true)]
async fn a_stream_holds_back_ten_thousand_inputs_at_most() {
    let (script, pulled) = (Script::new(&[SLOW]), Cell::new(0));
    let inputs = std::iter::repeat(0).inspect(|_| pulled.set(pulled.get() + 1));

    let mut outcomes = Batch::new(inputs)
        .lanes(1, |_| ())
        .stream(|it| script.call(it));
    outcomes.next().await;

    assert_eq!(pulled.get(), 1 + 10_000);
}

#[tokio::test]
async fn a_stream_forgets_healthy_lanes_at_once_and_bounds_the_others() {
    let kept = 9_999..=10_001;
    for (code, is_adaptive, expected) in [
        (200, false, 0..=0),
        (503, false, kept.clone()),
        (200, true, 0..=0),
        (503, true, kept),
    ] {
        // Each lane holds its key twice.
        let witness = Rc::new(());
        let batch = Batch::new(0..12_000).lanes(1, |&input| (input, witness.clone()));
        let batch = if is_adaptive {
            batch.adaptive()
        } else {
            batch.give_up_after(5)
        };
        let mut outcomes = batch.stream(async |_| judge(code));

        while outcomes.next().await.is_some() {}

        let remembered = (Rc::strong_count(&witness) - 1) / 2;
        assert!(expected.contains(&remembered), "{code}: {remembered}");
        assert_eq!(outcomes.lanes_given_up(), 0);
    }
}

#[tokio::test(start_paused = true)]
async fn lanes_that_hold_inputs_take_turns() {
    let order = RefCell::new(String::new());

    let batch = Batch::new("aaaabbbbcccc".chars())
        .concurrency(3)
        .lanes(2, |&it| it);
    let _ = batch
        .run(async |lane| {
            order.borrow_mut().push(lane);
            sleep(SECOND).await;
            judge(200)
        })
        .await;

    // `c` is pulled only once `a` and `b` leave a slot unused.
    let order = order.into_inner();
    assert!(order.find('b') < order.rfind('a'), "{order}");
    assert!(order.find('c') > order.rfind('a'), "{order}");
}

#[tokio::test]
async fn keys_may_borrow_from_the_inputs_inside_a_spawned_task() {
    let urls = ["http://a.test/", "http://b.test/"].map(|it| reqwest::Url::parse(it).unwrap());
    let spawned = tokio::spawn(async move {
        let batch = Batch::new(&urls).lanes(1, |url| url.host_str());
        batch.run(|_| async { judge(200) }).await.counts()
    });

    assert_eq!(spawned.await.unwrap().succeeded(), 2);
}

#[test]
#[should_panic(expected = "the limit of a batch's `lanes` must be at least 1")]
fn a_limit_of_zero_is_refused() {
    let _ = Batch::new(0..1).lanes(0, |&input| input);
}
