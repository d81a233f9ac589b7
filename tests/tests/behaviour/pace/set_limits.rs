//! What the user set holds exactly, whatever else happens at the gate.

use std::sync::Mutex;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{Instant, sleep};
use whackamole::{Batch, Gate, retrying};
use whackamole_tests::answer;

const SECOND: Duration = Duration::from_secs(1);
const MS: Duration = Duration::from_millis(1);

#[retrying(attempts = 1, gate = gate)]
async fn start(gate: &Gate) -> reqwest::Result<Instant> {
    Ok(Instant::now())
}

#[track_caller]
fn assert_rate_held(mut starts: Vec<Instant>, calls: usize, per: Duration) {
    starts.sort();
    assert!(starts.len() > calls);
    for window in starts.windows(calls + 1) {
        assert!(
            window[calls] - window[0] >= per,
            "{calls} in {per:?}: {:?}",
            window[calls] - window[0]
        );
    }
}

#[tokio::test(start_paused = true)]
async fn no_span_has_more_starts_than_the_rate_though_callers_come_a_little_late() {
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (calls, per) = (rng.u32(1..12), rng.u32(10..1000) * MS);
        let (gate, mut starts) = (Gate::new().rate(calls, per), Vec::new());

        for _ in 0..40 {
            let late = (per / calls + rng.u32(..8) * MS) * u32::from(rng.u8(..3) == 0);
            sleep(late).await;
            starts.push(start(&gate).await.unwrap());
        }

        assert_rate_held(starts, calls as usize, per);
    }
}

#[tokio::test(start_paused = true)]
async fn a_stopped_batch_keeps_its_rate_for_calls_that_join_a_waiting_request_and_a_retry() {
    #[retrying(attempts = 2, delay = 1000s, max_delay = 1000s)]
    async fn backs_off() -> reqwest::Result<u16> {
        answer(503)
    }

    let gates = Vec::from_iter((0..16).map(|_| Gate::new().rate(1, 20 * SECOND)));
    join_all(gates.iter().map(start)).await;
    let batch = Batch::new(&gates)
        .rate(2, SECOND)
        .stop_on(sleep(10 * SECOND));

    let report = batch
        .run(async |gate| tokio::join!(start(gate), backs_off()).0.map(Some))
        .await;

    let starts = report.iter().filter_map(|it| match it.1 {
        whackamole::Outcome::Succeeded(start) => Some(start),
        _ => None,
    });
    assert_rate_held(starts.collect(), 2, SECOND);
}

/// Counts those that run at once.
#[derive(Default)]
struct Crowd(Mutex<(usize, usize)>);

impl Crowd {
    fn enter(&self) {
        let mut counts = self.0.lock().unwrap();
        *counts = (counts.0 + 1, counts.1.max(counts.0 + 1));
    }

    fn leave(&self) {
        self.0.lock().unwrap().0 -= 1;
    }

    fn most(&self) -> usize {
        self.0.lock().unwrap().1
    }

    fn block(&self, time: Duration) {
        self.enter();
        std::thread::sleep(time);
        self.leave();
    }

    #[retrying(attempts = 1, gate = gate)]
    async fn stay(&self, gate: &Gate, time: Duration) -> reqwest::Result<()> {
        self.enter();
        sleep(time).await;
        self.leave();
        Ok(())
    }
}

#[test]
fn a_thread_whose_retry_ends_at_its_deadline_has_its_place_again_before_it_goes_on() {
    #[retrying(delay = 1ms, deadline = 3ms)]
    fn fail() -> reqwest::Result<u16> {
        answer(503)
    }

    #[retrying(attempts = 1, gate = gate)]
    fn work(gate: &Gate, crowd: &Crowd) -> reqwest::Result<()> {
        let _ = fail();
        crowd.block(4 * MS);
        Ok(())
    }

    let (gate, crowd) = (Gate::new().concurrency(1), Crowd::default());
    std::thread::scope(|threads| {
        for _ in 0..4 {
            threads.spawn(|| (0..250).try_for_each(|_| work(&gate, &crowd)));
        }
    });

    assert_eq!(crowd.most(), 1);
}

#[tokio::test(start_paused = true)]
async fn those_in_line_obey_a_concurrency_that_is_set_later() {
    let (gate, crowd) = (Gate::new().rate(50, SECOND), Crowd::default());
    start(&gate).await.unwrap();

    let callers = join_all((0..200).map(|_| crowd.stay(&gate, SECOND / 2)));
    tokio::join!(callers, async {
        sleep(MS).await;
        let _ = gate.clone().concurrency(2);
    });

    assert_eq!(crowd.most(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_change_of_one_setting_erases_nothing_else() {
    #[retrying(attempts = 1, gate = gate)]
    async fn call(gate: &Gate, status: u16) -> reqwest::Result<u16> {
        sleep(SECOND / 10).await;
        answer(status)
    }

    let gate = Gate::new().adaptive();
    for status in [200, 200, 200, 429, 200] {
        let _ = call(&gate, status).await;
    }
    let found = gate.current_rate().unwrap();

    let gate = gate
        .max_pause(SECOND)
        .concurrency(50)
        .rate(1000, SECOND)
        .adaptive();

    assert_eq!(gate.current_rate(), Some(found));
}

#[tokio::test(start_paused = true)]
async fn a_place_that_is_lent_is_not_given_to_the_next_in_line() {
    #[retrying(attempts = 1, gate = gate)]
    async fn lend(gate: &Gate, crowd: &'static Crowd) -> reqwest::Result<impl Future + use<>> {
        let gate = gate.clone();
        let mut inner = Box::pin(async move { crowd.stay(&gate, SECOND / 2).await });
        assert!(futures_util::poll!(&mut inner).is_pending());
        Ok(inner)
    }

    let (gate, crowd) = (Gate::new().concurrency(1), &*Box::leak(Box::default()));

    let borrower = lend(&gate, crowd).await.unwrap();
    let _ = tokio::join!(crowd.stay(&gate, SECOND), borrower);

    assert_eq!(crowd.most(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_future_that_wakes_the_waker_that_it_replaces_does_not_spin_in_its_place() {
    #[retrying(attempts = 1, gate = gate)]
    async fn polls(gate: &Gate) -> reqwest::Result<u32> {
        let (mut timer, mut polls) = (Box::pin(sleep(SECOND)), 0);
        let mut kept = None::<std::task::Waker>;
        let wanting = std::future::poll_fn(|cx| {
            polls += 1;
            assert!(polls < 100, "it spins");
            if let Some(old) = kept
                .replace(cx.waker().clone())
                .filter(|it| !it.will_wake(cx.waker()))
            {
                old.wake();
            }
            timer.as_mut().poll(cx)
        });
        tokio::join!(wanting, sleep(MS));
        Ok(polls)
    }

    assert!(polls(&Gate::new().concurrency(1)).await.unwrap() < 10);
}
