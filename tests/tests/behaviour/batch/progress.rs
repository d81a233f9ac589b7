//! What the progress callback is told.

use std::future::ready;

use whackamole::Batch;

use crate::batch::calls::judge;
use crate::pace::script::{OK, Script};

#[tokio::test]
async fn progress_drives_a_bar_in_one_line() {
    let bar = indicatif::ProgressBar::hidden();
    let batch =
        Batch::new([200, 404, 200]).on_progress(|progress| bar.set_position(progress.done()));
    batch
        .run(|code| ready(judge(code)))
        .await
        .into_result()
        .unwrap();
    assert_eq!(bar.position(), 3);

    let mut seen = Vec::new();
    let batch = Batch::new([200, 404]).concurrency(1);
    let batch =
        batch.on_progress(|it| seen.push((it.done(), it.total(), it.counts().suppressed())));
    batch.run_blocking(judge).into_result().unwrap();
    assert_eq!(seen, [(1, Some(2), 0), (2, Some(2), 1)]);

    let mut totals = Vec::new();
    let batch =
        Batch::new((200..202).filter(|&code| code > 200)).on_progress(|it| totals.push(it.total()));
    batch.run_blocking(judge).into_result().unwrap();
    assert_eq!(totals, [None]);
}

#[tokio::test(start_paused = true)]
async fn a_paced_batch_tells_of_its_rate_and_of_a_pause_as_it_begins() {
    let seconds = std::time::Duration::from_secs;
    let paced = [(0, Some(4.0), Some(seconds(5))), (1, Some(4.0), None)];
    for (rate, expected) in [(Some(4), &paced[..]), (None, &[(1, None, None)])] {
        let script = Script::new(&[&[(429, &[("retry-after", "5")], 0), OK]]);
        let mut seen = Vec::new();

        let batch = rate
            .into_iter()
            .fold(Batch::new(0..1), |it, rate| it.rate(rate, seconds(1)));
        let batch = batch.on_progress(|it| seen.push((it.done(), it.rate(), it.pause())));
        let _ = batch.run(|it| script.call(it)).await;

        assert_eq!(seen, expected);
    }
}

#[test]
fn a_call_is_done_whatever_its_outcome() {
    let mut done = Vec::new();

    let batch = Batch::new([200, 404, 401]).concurrency(1);
    let _ = batch
        .on_progress(|progress| done.push(progress.done()))
        .run_blocking(judge);

    assert_eq!(done, [1, 2, 3]);
}
