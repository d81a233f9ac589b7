//! Calls that run as tasks of their own.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{FutureExt, StreamExt};
use tokio::time::{sleep, timeout};
use whackamole::{Batch, batch};

use crate::batch::calls::{judge, told};
use crate::pace::script::{OK, Script};

const SECOND: Duration = Duration::from_secs(1);

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_spawned_call_runs_on_a_worker_and_keeps_its_reason() {
    let here = std::thread::current().id();

    let report = Batch::new([200, 404, 503])
        .run(|code| {
            batch::spawn(async move {
                assert_ne!(std::thread::current().id(), here);
                judge(code)
            })
        })
        .await;

    assert_eq!(told(&report), ["200", "suppressed 404", "suppressed 503"]);
}

#[tokio::test(start_paused = true)]
async fn a_spawned_call_keeps_its_gate() {
    let script = Arc::new(Script::new(&[
        &[(429, &[("retry-after", "45")], 10), OK],
        &[(500, &[], 20), OK],
    ]));

    let report = Batch::new(0..2)
        .run(|input| {
            let script = script.clone();
            batch::spawn(async move { script.call(input).await })
        })
        .await;

    assert_eq!(script.starts_of(1), [0, 45_010]);
    assert_eq!((report.counts().succeeded(), report.attempts()), (2, 4));
}

#[tokio::test(start_paused = true)]
async fn a_slow_consumer_times_out_no_spawned_call() {
    // Like a request, it must be polled more than once before its time is up.
    let call = async || {
        let two_steps = async {
            sleep(SECOND).await;
            sleep(SECOND).await;
        };
        let finished = timeout(5 * SECOND, two_steps).await;
        judge(if finished.is_ok() { 200 } else { 504 })
    };
    for (spawns, suppressed) in [(false, 3), (true, 0)] {
        let mut outcomes = Batch::new(0..4).stream(|input| match input {
            0 => sleep(SECOND / 2).map(|()| judge(200)).boxed(),
            _ if spawns => batch::spawn(call()).boxed(),
            _ => call().boxed(),
        });
        while outcomes.next().await.is_some() {
            sleep(60 * SECOND).await;
        }
        assert_eq!(outcomes.counts().suppressed(), suppressed);
    }
}

#[tokio::test(start_paused = true)]
async fn dropping_the_batch_aborts_its_tasks() {
    let tasks = || {
        tokio::runtime::Handle::current()
            .metrics()
            .num_alive_tasks()
    };
    let mut running = Box::pin(
        Batch::new(0..8)
            .run(|_| batch::spawn(std::future::pending::<reqwest::Result<Option<()>>>())),
    );
    timeout(SECOND, &mut running).await.unwrap_err();
    assert_eq!(tasks(), 8);

    drop(running);

    sleep(SECOND).await;
    assert_eq!(tasks(), 0);
}

#[tokio::test]
#[should_panic(expected = "item 7")]
async fn a_panic_in_a_spawned_call_propagates() {
    let call = async |index: u8| {
        assert!(index != 7, "item 7");
        judge(200)
    };
    let _ = Batch::new(0..100).run(|it| batch::spawn(call(it))).await;
}

#[tokio::test]
async fn outside_a_batch_it_is_a_plain_task() {
    assert_eq!(batch::spawn(async { judge(404) }).await.unwrap(), None);
}
