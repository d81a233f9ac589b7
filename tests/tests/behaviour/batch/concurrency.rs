//! How many calls run at once.

use std::sync::Barrier;
use std::time::Duration;

use tokio::time::sleep;
use whackamole::Batch;

use crate::batch::calls::judge;

#[tokio::test(start_paused = true)]
async fn the_default_concurrency_is_16_and_a_huge_one_costs_nothing() {
    let call = async |_| {
        sleep(Duration::from_secs(1)).await;
        judge(200)
    };
    for (batch, seconds) in [
        (Batch::new(0..16), 1),
        (Batch::new(0..17), 2),
        (Batch::new(0..99).concurrency(usize::MAX), 1),
    ] {
        let start = tokio::time::Instant::now();
        batch.run(call).await.into_result().unwrap();
        assert_eq!(start.elapsed().as_secs(), seconds);
    }
}

#[test]
fn threads_really_run_side_by_side() {
    let all_four = Barrier::new(4);
    let report = Batch::new(0..4).concurrency(usize::MAX).run_blocking(|_| {
        all_four.wait();
        judge(200)
    });
    assert_eq!(report.counts().succeeded(), 4);
}

#[test]
#[should_panic(expected = "`concurrency` must be at least 1")]
fn a_concurrency_of_zero_is_refused() {
    let _ = Batch::new([1]).concurrency(0);
}

#[test]
fn threads_are_reused_and_the_calling_one_sleeps_meanwhile() {
    let (threads, mut looks) = (std::sync::Mutex::new(std::collections::HashSet::new()), 0);

    let batch = Batch::new(0..20).concurrency(1).stop_when(|| {
        looks += 1;
        false
    });
    let _ = batch.run_blocking(|_| {
        threads.lock().unwrap().insert(std::thread::current().id());
        std::thread::sleep(Duration::from_millis(1));
        judge(200)
    });

    assert_eq!(threads.into_inner().unwrap().len(), 1);
    assert!(looks < 300, "{looks}");
}
