//! What one reply does to the other callers of a service.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{Instant, sleep};
use whackamole::{Batch, Gate, whackamole};
use whackamole_tests::checked;

const SECOND: Duration = Duration::from_secs(1);

/// Returns when its last attempt began.
#[whackamole(raise = [401], retry, gate = gate)]
async fn call(gate: &Gate, status: impl Fn() -> u16, wait: &str) -> whackamole::Result<Instant> {
    let start = Instant::now();
    sleep(SECOND / 50).await;
    checked(status(), &[("retry-after", wait)]).await?;
    Ok(start)
}

#[tokio::test(start_paused = true)]
async fn an_id_that_always_asks_for_a_wait_holds_up_few_others() {
    for seed in 0..6 {
        fastrand::seed(seed);
        let gate =
            &[Gate::new().rate(50, SECOND), Gate::new().adaptive()][usize::from(seed % 2 == 0)];

        let waits = join_all((0..4000).map(async |nth| {
            sleep(nth * SECOND / 20).await;
            let (arrival, is_dead) = (Instant::now(), nth > 0 && fastrand::u8(..100) == 0);
            let began = call(gate, || if is_dead { 503 } else { 200 }, "30")
                .await
                .unwrap();
            began.map(|it| it - arrival)
        }));

        let healthy = Vec::from_iter(waits.await.into_iter().flatten());
        let held_up = healthy.iter().filter(|&&it| it >= SECOND).count();
        assert!(10 * held_up < healthy.len(), "seed {seed}: {held_up}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_503_pauses_the_gate_when_others_are_refused_too_and_a_429_at_once() {
    #[whackamole(raise = [401], gate = gate)]
    async fn once(gate: &Gate, status: u16) -> whackamole::Result<u16> {
        checked(status, &[("retry-after", "30")]).await
    }

    for (statuses, is_paused) in [
        (&[200, 503][..], false),
        (&[200, 503, 200, 503, 404, 503], false),
        (&[200, 503, 503, 503], true),
        (&[503], true),
        (&[200, 429], true),
    ] {
        let (gate, shared) = (Gate::new(), Gate::new());
        for &status in statuses {
            once(&gate, status).await.unwrap();
            let batch = Batch::new([status]).gate(&shared);
            let _ = batch.run(async |it| once(&Gate::new(), it).await).await;
        }

        assert_eq!(
            [gate, shared].map(|it| it.pause().is_some()),
            [is_paused; 2],
            "{statuses:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn no_caller_is_held_by_pauses_for_longer_than_max_pause() {
    for gate in [
        Gate::new(),
        Gate::new().concurrency(1),
        Gate::new().rate(10, SECOND),
    ] {
        let gate = &gate;

        let waits = join_all((0..100).map(async |nth| {
            sleep(nth * SECOND).await;
            let arrival = Instant::now();
            call(gate, || 429, "14400").await.unwrap();
            arrival.elapsed()
        }));

        let longest = waits.await.into_iter().max().unwrap();
        assert!((59..=60).contains(&longest.as_secs()), "{longest:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_long_line_that_is_being_served_sits_out_every_pause() {
    let (gate, start) = (Gate::new().rate(10, SECOND), Instant::now());
    let refusals = std::cell::Cell::new(0);
    let status = || {
        let is_refused = start.elapsed().as_secs() % 60 >= 30;
        refusals.set(refusals.get() + u32::from(is_refused));
        if is_refused { 429 } else { 200 }
    };

    let all = join_all((0..1200).map(|_| call(&gate, status, "30"))).await;

    assert!(
        all.iter().all(|it| matches!(it, Ok(Some(_)))) && refusals.get() < 10,
        "{refusals:?}"
    );
}
