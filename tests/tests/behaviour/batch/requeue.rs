//! `requeue()`: whose fault a failure is, and that each input is still reported once.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::time::{Instant, sleep, timeout};
use whackamole::batch::{self, Ending};
use whackamole::{Batch, Outcome, whackamole};
use whackamole_tests::{answer, checked};

use crate::batch::calls::{judge, tell, told};

/// Answers after 100 ms with the status that its rule gives for an id, its earlier calls and the second.
struct Api<F> {
    rule: F,
    calls: Vec<AtomicU32>,
    start: Instant,
}

impl<F: Fn(usize, u32, u64) -> u16> Api<F> {
    fn new(ids: usize, rule: F) -> Self {
        Self {
            rule,
            calls: (0..ids).map(|_| AtomicU32::new(0)).collect(),
            start: Instant::now(),
        }
    }

    fn status(&self, id: usize) -> u16 {
        (self.rule)(id, self.calls[id].fetch_add(1, SeqCst), self.seconds())
    }

    async fn get(&self, id: usize) -> reqwest::Result<Option<u16>> {
        let status = self.status(id);
        sleep(Duration::from_millis(100)).await;
        judge(status)
    }

    fn calls(&self, id: usize) -> u32 {
        self.calls[id].load(SeqCst)
    }

    fn seconds(&self) -> u64 {
        self.start.elapsed().as_secs()
    }
}

/// Of each ten ids, one fails once, one always fails, and one is missing.
fn mixed(id: usize, earlier: u32, _: u64) -> u16 {
    match (id % 10, earlier) {
        (1, 0) => 503,
        (4, _) => 500,
        (7, _) => 404,
        _ => 200,
    }
}

fn expected_of_mixed(ids: usize) -> Vec<String> {
    let tell = |status| {
        if status == 200 {
            "200".to_owned()
        } else {
            format!("suppressed {status}")
        }
    };
    (0..ids).map(|id| tell(mixed(id, 1, 0))).collect()
}

#[tokio::test(start_paused = true)]
async fn only_a_transient_failure_is_called_again() {
    let (api, most_set_aside) = (Api::new(200, mixed), Cell::new(0));

    let batch = Batch::new(0..200).requeue();
    let report = batch
        .on_progress(|it| most_set_aside.set(most_set_aside.get().max(it.set_aside())))
        .run(|id| api.get(id))
        .await;

    assert_eq!(told(&report), expected_of_mixed(200));
    assert_eq!([100, 101, 107].map(|id| api.calls(id)), [1, 2, 1]);
    assert!((5..=12).contains(&api.calls(104)));
    assert_eq!(
        (report.ending(), report.requeued()),
        (Ending::Completed, 40)
    );
    assert!((20..=40).contains(&most_set_aside.get()));
}

#[tokio::test(start_paused = true)]
async fn it_works_with_lanes_streams_and_tasks() {
    for way in 0..4 {
        let api = Arc::new(Api::new(300, mixed));
        let batch = Batch::new(0..300).requeue();
        let outcomes = match way {
            0 => told(&batch.lanes(2, |id| id % 7).run(|id| api.get(id)).await),
            1 => told(
                &Batch::from_stream(stream::iter(0..300))
                    .requeue()
                    .run(|id| api.get(id))
                    .await,
            ),
            2 => {
                let spawned = |id| {
                    let api = api.clone();
                    batch::spawn(async move { api.get(id).await })
                };
                told(&batch.run(spawned).await)
            }
            _ => {
                let mut outcomes = batch.stream(|id| api.get(id));
                let mut all: Vec<_> = (&mut outcomes).collect().await;
                assert_eq!((outcomes.requeued(), outcomes.resumed()), (60, 0));
                all.sort_by_key(|it| it.0);
                all.iter().map(|it| tell(&it.1)).collect()
            }
        };

        assert_eq!(outcomes, expected_of_mixed(300), "way {way}");
    }
}

#[test]
fn it_works_on_threads() {
    let api = Api::new(100, mixed);

    let report = Batch::new(0..100)
        .requeue()
        .max_pause(Duration::from_secs(2))
        .run_blocking(|id| judge(api.status(id)));

    assert_eq!(told(&report), expected_of_mixed(100));
}

#[tokio::test(start_paused = true)]
async fn whatever_ends_the_batch_each_input_has_its_last_outcome_once() {
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (ids, fatal, outage) = (rng.usize(..120), rng.usize(..400), rng.u64(..20));
        let last = Vec::from_iter((0..ids).map(|_| Cell::new(None)));
        let api = Api::new(ids, |id, earlier, second| {
            let status = match id {
                _ if id == fatal => 401,
                _ if (outage..2 * outage).contains(&second) => 503,
                _ => mixed(id, earlier, second),
            };
            last[id].set(Some(status));
            status
        });
        let batch = Batch::new(0..ids).concurrency(rng.usize(1..20)).requeue();
        let batch = if rng.bool() { batch.adaptive() } else { batch };
        let (lanes, stop) = (rng.usize(1..5), Duration::from_millis(rng.u64(..20_000)));

        let mut all: Vec<_> = batch
            .lanes(3, |id| id % lanes)
            .stop_on(sleep(stop))
            .stream(|id| api.get(id))
            .collect()
            .await;

        all.sort_by_key(|it| it.0);
        let expected = last.iter().map(|last| match last.get() {
            None => "not started".to_owned(),
            Some(200) => "200".to_owned(),
            Some(401) => "raised".to_owned(),
            Some(status) => format!("suppressed {status}"),
        });
        assert!(
            all.iter()
                .map(|it| (it.0, tell(&it.1)))
                .eq(expected.enumerate()),
            "seed {seed}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_lone_403_is_soon_final_and_a_wall_of_them_is_a_ban() {
    let api = Api::new(2000, |id, _, second| {
        if id == 50 || (3..600).contains(&second) {
            403
        } else {
            200
        }
    });

    let report = Batch::new(0..2000).requeue().run(|id| api.get(id)).await;

    assert_eq!(report.to_string(), "1999 succeeded, 1 suppressed (1 × 403)");
    assert!(api.calls(50) < 20, "{}", api.calls(50));
}

#[tokio::test(start_paused = true)]
async fn a_wrong_url_fails_within_a_minute_and_a_server_that_died_within_about_an_hour() {
    for (dies_at, seconds) in [(0, 50..=60), (3, 3600..=3720)] {
        let api = Api::new(
            2000,
            |_, _, second| if second >= dies_at { 502 } else { 200 },
        );

        let report = Batch::new(0..2000)
            .adaptive()
            .requeue()
            .run(|id| api.get(id))
            .await;

        assert_eq!(report.ending(), Ending::GaveUp);
        assert!(seconds.contains(&api.seconds()), "{}", api.seconds());
    }
}

#[tokio::test(start_paused = true)]
async fn inputs_at_fault_hold_up_the_end_for_five_minutes_or_one_asked_wait() {
    #[whackamole(raise = [401])]
    async fn get(status: u16, wait: &str) -> whackamole::Result<u16> {
        sleep(Duration::from_millis(100)).await;
        checked(status, &[("retry-after", wait)]).await
    }

    for (status, wait) in [
        (503, "0"),
        (503, "100"),
        (503, "1800"),
        (429, "0"),
        (429, "100"),
        (502, "0"),
    ] {
        let start = Instant::now();

        let batch = Batch::new(0..1000).adaptive().requeue();
        let report = batch
            .run(|id| get(if id % 50 == 3 { status } else { 200 }, wait))
            .await;

        let tally = format!("980 succeeded, 20 suppressed (20 × {status})");
        assert!(report.to_string().starts_with(&tally), "{report}");
        assert_eq!(report.ending() == Ending::GaveUp, status == 429);
        assert!(
            start.elapsed().as_secs() <= 10 + wait.parse::<u64>().unwrap().max(300),
            "{status}, {wait}: {:?}",
            start.elapsed()
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_stream_holds_a_bounded_number_of_inputs() {
    let pulled = Cell::new(0_usize);
    let inputs = (0..).inspect(|_| pulled.set(pulled.get() + 1));
    let call = |id: u32| std::future::ready(judge(if id % 3 == 1 { 500 } else { 200 }));
    let mut outcomes = Batch::new(inputs).requeue().stream(call);

    for yielded in 0..60_000 {
        outcomes.next().await.unwrap();
        assert!(pulled.get() - yielded <= 30_100);
    }
    assert!(outcomes.counts().suppressed() > 5000);
}

#[tokio::test(start_paused = true)]
async fn in_an_outage_too_it_sets_aside_no_more_than_its_bound() {
    let (pulled, set_aside) = (Cell::new(0_usize), Cell::new(0));
    let inputs = (0..).inspect(|_| pulled.set(pulled.get() + 1));
    // Each lane's first input fails, and nothing answers for it.
    let batch = Batch::new(inputs).lanes(1, |&id: &usize| id).requeue();
    let mut outcomes = batch
        .on_progress(|it| set_aside.set(it.set_aside()))
        .stream(async |_| judge(502));

    assert!(
        timeout(Duration::from_millis(1), outcomes.next())
            .await
            .is_err()
    );
    assert_eq!((pulled.get(), set_aside.get()), (20_000, 20_000));
}

#[tokio::test(start_paused = true)]
async fn inputs_start_in_order_until_a_silence_and_then_at_random_which_passes_a_run_of_dead_ids() {
    let order = RefCell::new(Vec::new());
    let api = Api::new(3000, |id, earlier, _| {
        order
            .borrow_mut()
            .extend((earlier == 0 && !id.is_power_of_two()).then_some(id));
        if (100..400).contains(&id) { 502 } else { 200 }
    });

    let report = Batch::new(0..3000).requeue().run(|id| api.get(id)).await;

    assert_eq!(report.counts().succeeded(), 2700);
    let order = order.borrow();
    let in_order = order.windows(2).take_while(|it| it[0] < it[1]).count();
    assert!((90..150).contains(&in_order), "{in_order}");
    assert!(order[150..200].iter().filter(|&&id| id >= 400).count() > 25);
}

#[tokio::test(start_paused = true)]
async fn an_input_may_ask_for_the_longest_wait_but_no_more() {
    #[whackamole(raise = [401])]
    async fn get(status: u16, wait: &str) -> whackamole::Result<u16> {
        checked(status, &[("retry-after", wait)]).await
    }

    for (wait, told) in [("100", "200"), ("101", "suppressed 503")] {
        let is_first = Cell::new(true);
        let batch = Batch::new(0..10)
            .max_pause(Duration::from_secs(100))
            .requeue();

        let report = batch
            .run(|_| get(if is_first.take() { 503 } else { 200 }, wait))
            .await;

        assert_eq!(tell(&report.iter().next().unwrap().1), told);
    }
}

#[tokio::test]
async fn calls_that_are_all_set_aside_at_once_let_other_tasks_run() {
    let calls = Cell::new(0);
    let batch = Batch::new(0..5000).lanes(1, |&id| id).requeue();
    let mut run = Box::pin(batch.run(async |_| {
        calls.set(calls.get() + 1);
        judge(502)
    }));

    assert!(futures_util::poll!(&mut run).is_pending());
    assert!((1..1000).contains(&calls.get()), "{}", calls.get());
}

#[tokio::test(start_paused = true)]
async fn a_short_silence_pulls_little_from_a_stream() {
    let api = Api::new(20_000, |_, _, second| if second == 0 { 200 } else { 502 });
    let batch = Batch::from_stream(stream::iter(0..20_000)).requeue();

    let report = batch
        .stop_on(sleep(Duration::from_millis(1500)))
        .run(|id| api.get(id))
        .await;

    assert!(
        (1..200).contains(&report.counts().not_started()),
        "{report}"
    );
}

#[tokio::test]
async fn a_reason_is_transient_where_a_retry_would_be_made() {
    #[whackamole(suppress = [4xx, 5xx], retry(attempts = 2, delay = 0ms))]
    async fn get(status: u16) -> reqwest::Result<u16> {
        answer(status)
    }

    for status in 400..600 {
        let report = Batch::new([status]).run(get).await;

        let Some((_, Outcome::Suppressed(reason))) = report.iter().next() else {
            panic!("{report}")
        };
        assert_eq!(reason.is_transient(), report.attempts() == 2, "{status}");
    }
}
