//! Somebody changes the file while the job runs.
#![cfg(unix)]

use std::fs;
use std::path::Path;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use whackamole::{Batch, Ending, Outcome};

use crate::journal::scratch::Scratch;

type Disturbance = (fn(&Path), &'static str);

const DISTURBANCES: [Disturbance; 3] = [
    (|path| fs::remove_file(path).unwrap(), "deleted or moved"),
    (
        |path| {
            let copy = path.with_extension("new");
            fs::copy(path, &copy).unwrap();
            fs::rename(copy, path).unwrap();
        },
        "replaced",
    ),
    (|path| fs::write(path, "").unwrap(), "emptied"),
];

#[test]
fn a_job_whose_file_was_lost_does_not_complete() {
    for (disturb, expected) in DISTURBANCES {
        let scratch = Scratch::new();

        let (report, _) = scratch.run(0..100, |&id| {
            if id == 10 {
                disturb(&scratch.path);
            }
            Ok(Some(id))
        });

        assert_eq!(report.ending(), Ending::JournalFailed);
        assert!(report.to_string().contains(expected), "{report}");
    }
}

#[tokio::test]
async fn a_job_that_waits_for_inputs_hears_of_it_too() {
    let scratch = Scratch::new();
    let batch =
        Batch::from_stream(stream::iter([1]).chain(stream::pending())).journal(scratch.open());
    let mut outcomes = batch.stream(async |id| reqwest::Result::Ok(Some(id)));
    assert!(outcomes.next().await.is_some());

    fs::remove_file(&scratch.path).unwrap();

    let next = tokio::time::timeout(Duration::from_secs(60), outcomes.next()).await;
    assert!(next.unwrap().is_none());
    assert_eq!(outcomes.ending(), Some(Ending::JournalFailed));
}

#[tokio::test]
async fn no_input_gets_its_neighbours_value_once_a_line_is_deleted() {
    let (scratch, ids) = (Scratch::new(), 1000..4000);
    let _ = scratch.run(ids.clone(), |&id| Ok(Some(id)));
    let shorter = String::from_utf8(scratch.bytes())
        .unwrap()
        .replace("{\"input\":1001,\"value\":1001}\n", "");
    let mut outcomes = Batch::new(ids)
        .journal(scratch.open())
        .stream(async |id| reqwest::Result::Ok(Some(id)));
    assert!(outcomes.next().await.is_some());

    fs::write(&scratch.path, shorter).unwrap();

    while let Some((id, outcome)) = outcomes.next().await {
        assert!(
            !matches!(outcome, Outcome::Succeeded(value) if value != id),
            "{id}"
        );
    }
    assert_eq!(outcomes.ending(), Some(Ending::JournalFailed));
}
