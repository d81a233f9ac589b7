//! Inputs that come from a stream, such as a paged listing.

use std::cell::Cell;
use std::time::Duration;

use futures_util::{Stream, StreamExt, stream};
use tokio::time::{Instant, sleep};
use whackamole::Batch;
use whackamole::batch::Ending;
use whackamole_tests::answer;

use crate::batch::calls::{judge, told};

const SECOND: Duration = Duration::from_secs(1);

/// Ten ids a page, without end. It is not `Unpin`.
fn listing(pages: &Cell<u16>) -> impl Stream<Item = u16> {
    let page = async |()| {
        let first = pages.replace(pages.get() + 1) * 10;
        sleep(SECOND).await;
        Some((stream::iter(first..first + 10), ()))
    };
    stream::unfold((), page).flatten()
}

#[tokio::test(start_paused = true)]
async fn pages_are_pulled_as_slots_free_up_and_none_after_a_401() {
    let pages = Cell::new(0);

    let report = Batch::from_stream(listing(&pages))
        .concurrency(2)
        .run(async |id| {
            sleep(SECOND * if id == 14 { 1 } else { 2 }).await;
            judge(if id == 14 { 401 } else { 200 })
        })
        .await;

    assert_eq!((pages.get(), report.ending()), (2, Ending::Raised));
    assert!(report.iter().map(|(id, _)| *id).eq(0..16));
}

#[tokio::test(start_paused = true)]
async fn calls_go_on_while_the_listing_is_slow() {
    let start = Instant::now();
    let inputs = stream::iter([200]).chain(stream::pending());
    let mut outcomes = Batch::from_stream(inputs).stream(async |code| {
        sleep(SECOND).await;
        judge(code)
    });

    outcomes.next().await.unwrap();

    assert_eq!((start.elapsed(), outcomes.ending()), (SECOND, None));
}

#[tokio::test(start_paused = true)]
async fn a_stop_ends_a_batch_whose_listing_hangs() {
    let batch = || Batch::from_stream(stream::iter([200]).chain(stream::pending()));
    let start = Instant::now();

    let signalled = batch()
        .stop_on(sleep(SECOND))
        .run(async |it| judge(it))
        .await;
    let polled = batch().stop_when(|| start.elapsed() >= 2 * SECOND);
    let polled = polled.run(async |it| judge(it)).await;

    assert_eq!(start.elapsed(), 2 * SECOND);
    for report in [signalled, polled] {
        assert_eq!(report.to_string(), "1 succeeded; stopped on request");
    }
}

#[tokio::test]
async fn a_listing_that_fails_midway_is_no_finished_job() {
    let ids = stream::iter([200, 201, 503, 202].map(answer));
    let ids = ids.map(|id| id.map_err(std::sync::Arc::new));

    let report = Batch::from_stream(ids)
        .run(async |id| Ok::<_, anyhow::Error>(judge(id?)?))
        .await;

    assert_eq!(told(&report), ["200", "201", "raised"]);
    assert!(report.into_result().is_err());
}

#[tokio::test]
async fn a_stream_of_known_length_gives_a_total_and_can_be_spawned() {
    let spawned = tokio::spawn(async {
        let (codes, mut total) = (vec![200, 404], None);
        let report = Batch::from_stream(stream::iter(&codes))
            .on_progress(|progress| total = progress.total())
            .run(|&code| async move { judge(code) })
            .await;
        (report.ending(), total)
    });

    assert_eq!(spawned.await.unwrap(), (Ending::Completed, Some(2)));
}
