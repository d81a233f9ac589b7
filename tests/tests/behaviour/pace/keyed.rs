//! `Gates` forgets a key only when that changes nothing.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use futures_util::FutureExt;
use tokio::time::sleep;
use whackamole::{Gate, Gates, Quota, whackamole};
use whackamole_tests::checked;

const SECOND: Duration = Duration::from_secs(1);

#[whackamole(raise = [401], gate = gates.get(key))]
async fn call(
    gates: &Gates<String>,
    key: &str,
    status: u16,
    wait: &str,
) -> whackamole::Result<u16> {
    checked(status, &[("retry-after", wait)]).await
}

#[tokio::test(start_paused = true)]
async fn what_a_key_has_spent_or_was_told_is_kept_until_it_has_passed() {
    let makers: [(fn() -> _, _, _); 4] = [
        (|| Gate::new().rate(1, 30 * SECOND), 200, "0"),
        (|| Gate::new().quota(Quota::new(1, 30 * SECOND)), 200, "0"),
        (
            || Gate::new().quota(Quota::new(1, 30 * SECOND).burst(1)),
            200,
            "0",
        ),
        (Gate::new, 429, "30"),
    ];
    for (make, status, wait) in makers {
        let gates = Gates::new(move |_: &String| make());
        call(&gates, "a", status, wait).await.unwrap();

        sleep(29 * SECOND).await;
        (0..100).for_each(|it| drop(gates.clone().get(&it.to_string())));
        assert_eq!(gates.len(), 1);
        assert!(call(&gates, "a", 200, "0").now_or_never().is_none());

        sleep(7 * SECOND).await;
        assert!(gates.is_empty());
    }
}

#[tokio::test(start_paused = true)]
async fn so_is_a_gate_that_is_held_was_changed_or_has_found_a_rate() {
    let gates = Gates::new(|_: &String| Gate::new().adaptive());
    let held = gates.get("held");
    let _ = gates.get("changed").concurrency(1);
    call(&gates, "slowed", 429, "0").await.unwrap();
    call(&gates, "calm", 200, "0").await.unwrap();

    sleep(60 * SECOND).await;
    assert_eq!(gates.len(), 3);

    drop(held);
    sleep(600 * SECOND).await;
    assert_eq!(gates.len(), 1);
}

#[test]
fn threads_that_race_for_a_key_share_one_gate_while_others_are_forgotten() {
    let gates = Gates::new(|_: &u32| Gate::new().concurrency(1));
    let inside = Arc::new([const { AtomicUsize::new(0) }; 3]);

    std::thread::scope(|threads| {
        for _ in 0..4 {
            threads.spawn(|| {
                for key in (0..3).cycle().take(5000) {
                    gates.get(&key).turn().run_blocking(|| {
                        assert_eq!(inside[key as usize].fetch_add(1, SeqCst), 0);
                        std::thread::yield_now();
                        inside[key as usize].fetch_sub(1, SeqCst);
                    });
                }
            });
        }
    });

    assert!(gates.is_empty());
}
