//! What concurrency could break at a gate. No turn leaks, and nobody starves.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::join_all;
use tokio::time::{Instant, sleep, timeout};
use whackamole::{Gate, retrying};
use whackamole_tests::{PATIENCE, answer};

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

#[derive(Default)]
struct Gauge {
    now: AtomicUsize,
    most: AtomicUsize,
}

struct Inside<'a>(&'a Gauge);

impl Gauge {
    fn enter(&self) -> Inside<'_> {
        self.most
            .fetch_max(self.now.fetch_add(1, SeqCst) + 1, SeqCst);
        Inside(self)
    }
}

impl Drop for Inside<'_> {
    fn drop(&mut self) {
        self.0.now.fetch_sub(1, SeqCst);
    }
}

/// A status of 0 panics, and unlike `panic!` prints nothing.
fn reply(status: u16) -> reqwest::Result<u16> {
    if status == 0 {
        resume_unwind(Box::new(()));
    }
    answer(status)
}

#[retrying(attempts = 2, delay = 5ms, gate = gate)]
async fn call(gate: &Gate, gauge: &Gauge, takes: u64, status: u16) -> reqwest::Result<u16> {
    let _inside = gauge.enter();
    match takes {
        0 => tokio::task::yield_now().await,
        _ => sleep(ms(takes)).await,
    }
    reply(status)
}

#[retrying(attempts = 2, delay = 0ms, gate = gate)]
fn call_blocking(gate: &Gate, gauge: &Gauge, status: u16) -> reqwest::Result<u16> {
    let _inside = gauge.enter();
    std::thread::yield_now();
    reply(status)
}

#[retrying(attempts = 1, gate = outer)]
async fn nested(
    outer: &Gate,
    inner: &Gate,
    gauge: &Gauge,
    takes: u64,
    status: u16,
) -> reqwest::Result<u16> {
    sleep(ms(1)).await;
    call(inner, gauge, takes, status).await
}

/// Nobody is in line, and all its places are free.
async fn assert_is_whole(gate: &Gate, places: usize, seed: u64) {
    assert_eq!(gate.waiting(), 0, "seed {seed}");
    let gauge = Gauge::default();
    let calls = join_all((0..=places).map(|_| call(gate, &gauge, 1000, 200)));
    timeout(PATIENCE, calls).await.unwrap();
    assert_eq!(gauge.most.into_inner(), places, "seed {seed}");
}

#[tokio::test(start_paused = true)]
async fn callers_may_be_dropped_or_panic_at_any_point() {
    for seed in 0..2000 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let places = rng.usize(1..4);
        let gate = Gate::new().concurrency(places);
        let gate = &if rng.bool() {
            gate.rate(1, ms(rng.u64(1..9)))
        } else {
            gate
        };
        let gauge = &Gauge::default();

        let callers = (0..rng.usize(..12)).map(|_| {
            let (arrives, takes, is_nested) = (rng.u64(..20), rng.u64(1..15), rng.bool());
            let status = [0, 200, 200, 503][rng.usize(..4)];
            let leaves = rng.bool().then(|| ms(rng.u64(..40)));
            async move {
                sleep(ms(arrives)).await;
                let called = async {
                    if is_nested {
                        nested(gate, gate, gauge, takes, status).await
                    } else {
                        call(gate, gauge, takes, status).await
                    }
                };
                // Long enough for every turn, and too short for one wake-up that was lost.
                let ended = timeout(
                    leaves.unwrap_or(ms(600)),
                    AssertUnwindSafe(called).catch_unwind(),
                );
                assert!(ended.await.is_ok() || leaves.is_some(), "seed {seed}");
            }
        });
        join_all(callers).await;

        assert!(gauge.most.load(SeqCst) <= places, "seed {seed}");
        assert_is_whole(gate, places, seed).await;
    }
}

#[tokio::test(start_paused = true)]
async fn callers_pass_in_order_and_one_that_left_takes_no_turn() {
    let (gate, gauge, start) = (
        &Gate::new().rate(1, ms(100)),
        &Gauge::default(),
        Instant::now(),
    );

    let passed = join_all([1000, 1000, 50, 1000].map(async |patience| {
        let called = timeout(ms(patience), call(gate, gauge, 0, 200)).await;
        called.ok().map(|_| start.elapsed().as_millis())
    }));

    assert_eq!(passed.await, [Some(0), Some(100), None, Some(200)]);
}

#[tokio::test(start_paused = true)]
async fn a_caller_that_is_no_longer_polled_holds_nobody_up_for_long() {
    for gate in [Gate::new().rate(1, ms(100)), Gate::new().concurrency(1)] {
        let gauge = Gauge::default();
        let [mut first, mut forgotten] = [(); 2].map(|()| Box::pin(call(&gate, &gauge, 10, 200)));
        assert!(
            futures_util::poll!(&mut first).is_pending()
                && futures_util::poll!(&mut forgotten).is_pending()
        );

        let others = async { tokio::try_join!(first, call(&gate, &gauge, 10, 200)) };

        assert!(timeout(ms(1500), others).await.unwrap().is_ok() && forgotten.await.is_ok());
    }
}

#[test]
fn threads_and_tasks_share_one_concurrency() {
    let (gate, gauge) = (&Gate::new().concurrency(2), &Gauge::default());
    let status = |nth: usize| [200, 503, 200, 0, 200][nth % 5];

    std::thread::scope(|threads| {
        for _ in 0..3 {
            threads.spawn(|| {
                for nth in 0..2000 {
                    let called = catch_unwind(|| call_blocking(gate, gauge, status(nth)).is_ok());
                    assert_eq!(called.unwrap_or_default(), status(nth) == 200);
                }
            });
            threads.spawn(|| {
                let runtime = tokio::runtime::Builder::new_current_thread()
                    .enable_time()
                    .build();
                let calls = (0..2000).map(async |nth| {
                    let called = call(gate, gauge, 0, 200);
                    if nth % 3 == 0 {
                        drop(called.now_or_never());
                    } else {
                        assert!(called.await.is_ok());
                    }
                });
                runtime.unwrap().block_on(join_all(calls));
            });
        }
    });

    assert!(gauge.most.load(SeqCst) <= 2);
    paused_runtime().block_on(assert_is_whole(gate, 2, 0));
}

fn paused_runtime() -> tokio::runtime::Runtime {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder.enable_time().start_paused(true).build().unwrap()
}

#[test]
fn a_gate_outlives_runtimes_whose_clocks_ran_far_ahead() {
    static GATE: LazyLock<Gate> = LazyLock::new(|| Gate::new().rate(1, ms(10)).concurrency(2));
    static GAUGE: LazyLock<Gauge> = LazyLock::new(Gauge::default);

    for seed in 0..1000 {
        paused_runtime().block_on(async {
            assert_is_whole(&GATE, 2, seed).await;
            sleep(Duration::from_secs(
                fastrand::Rng::with_seed(seed).u64(..100_000),
            ))
            .await;
            for _ in 0..4 {
                tokio::spawn(call(&GATE, &GAUGE, 1000, 200));
            }
            sleep(ms(seed % 30)).await;
        });
    }
}

#[tokio::test(start_paused = true)]
async fn two_gates_nest_in_either_order_unless_both_have_a_concurrency() {
    for seed in 0..1000 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (capped, gauge) = (Gate::new().concurrency(1), Gauge::default());
        let is_capped_too = rng.bool();
        let other = if is_capped_too {
            Gate::new().concurrency(1)
        } else {
            Gate::new().rate(1, ms(7))
        };

        let calls = (0..6).map(|_| {
            let (outer, inner) = if is_capped_too || rng.bool() {
                (&capped, &other)
            } else {
                (&other, &capped)
            };
            nested(
                outer,
                inner,
                &gauge,
                rng.u64(1..9),
                [200, 503][rng.usize(..2)],
            )
        });

        assert!(
            timeout(ms(600), join_all(calls)).await.is_ok(),
            "seed {seed}"
        );
        assert_is_whole(&capped, 1, seed).await;
    }
}
