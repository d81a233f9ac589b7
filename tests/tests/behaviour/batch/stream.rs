//! A batch on the current task.

use std::cell::Cell;
use std::time::Duration;

use futures_util::StreamExt;
use whackamole::Batch;
use whackamole_tests::{Reply, Server, client};

use crate::batch::calls::{fetch, judge};

#[tokio::test(start_paused = true)]
async fn a_stream_pulls_lazily_and_yields_in_finishing_order() {
    let pulled = Cell::new(0);
    let seconds = [9, 2, 1]
        .into_iter()
        .chain(20..)
        .inspect(|_| pulled.set(pulled.get() + 1));
    let mut outcomes = Batch::new(seconds).concurrency(2).stream(async |seconds| {
        tokio::time::sleep(Duration::from_secs(seconds)).await;
        judge(200)
    });
    assert_eq!(pulled.get(), 0);

    let first: Vec<_> = outcomes
        .by_ref()
        .take(3)
        .map(|(seconds, _)| seconds)
        .collect()
        .await;

    assert_eq!((first, pulled.get()), (vec![2, 1, 9], 4));
    assert_eq!(
        (outcomes.counts().succeeded(), outcomes.ending()),
        (3, None)
    );
}

#[tokio::test]
async fn borrowed_items_and_a_borrowed_client_can_be_spawned() {
    let server = Server::replying([Reply::status(200)]);
    let urls = vec![server.url(); 2];
    let spawned = tokio::spawn(async move {
        let (client, bar) = (client(), indicatif::ProgressBar::hidden());
        let plain = Batch::new(&urls).run(|url| fetch(&client, url)).await;
        let adapted = Batch::new(
            urls.iter()
                .filter(|url| !url.is_empty())
                .map(|url| url.trim()),
        )
        .on_progress(|progress| bar.set_position(progress.done()))
        .stop_when(|| urls.is_empty())
        .run(|url| async { fetch(&client, url).await })
        .await;
        let mut outcomes =
            Batch::new(urls.iter().map(|url| url.trim())).stream(|url| fetch(&client, url));
        while outcomes.next().await.is_some() {}
        [plain.counts(), adapted.counts(), outcomes.counts()].map(|counts| counts.succeeded())
    });

    assert_eq!(spawned.await.unwrap(), [2; 3]);
}

#[tokio::test]
async fn its_result_is_an_error_unless_the_job_is_finished() {
    use whackamole::Ending;

    for (statuses, taken, expected) in [
        ([200, 404, 200], 3, Ok(2)),
        ([200, 404, 200], 2, Err(Ending::Stopped)),
        ([404, 404, 200], 9, Err(Ending::GaveUp)),
        ([200, 401, 200], 9, Err(Ending::Completed)),
    ] {
        let batch = Batch::new(statuses.to_vec())
            .concurrency(1)
            .give_up_after(2)
            .keep_going();
        let mut outcomes = batch.stream(async |it| crate::batch::calls::judge(it));
        outcomes
            .by_ref()
            .take(taken + usize::from(expected.is_ok()))
            .count()
            .await;

        let result = outcomes.into_result();

        assert_eq!(
            result.map(|it| it.succeeded()).map_err(|it| it.ending()),
            expected
        );
    }
}
