//! What the progress callback is told.

use std::future::ready;

use whackamole::Batch;

use crate::batch::calls::judge;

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
