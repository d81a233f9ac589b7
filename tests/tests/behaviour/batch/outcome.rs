//! Each reason stays with its own input.

use std::future::ready;
use std::hash::{BuildHasher, RandomState};

use tokio::task::yield_now;
use whackamole::{Batch, Outcome, whackamole};
use whackamole_tests::answer;

use crate::batch::calls::{judge, told};

#[tokio::test]
async fn a_reason_is_the_last_verdict_of_its_own_item() {
    #[whackamole(suppress = [410], on_error = |_| drop(judge(418)))]
    async fn outer(inner: u16, own: u16) -> reqwest::Result<u16> {
        judge(inner)?;
        yield_now().await;
        answer(own)
    }

    let call = async |case| match case {
        0 => outer(404, 410).await,
        1 => outer(404, 200).await,
        2 => Ok(None),
        // The `None` is the closure's own, made of a raised error.
        3 => outer(404, 500).await.or(Ok(None)),
        4 => {
            let own = judge(502);
            Batch::new([503, 504])
                .run(|code| ready(judge(code)))
                .await
                .into_result()
                .unwrap();
            own
        }
        _ => {
            Batch::new([503])
                .run(|code| ready(judge(code)))
                .await
                .into_result()
                .unwrap();
            Ok(None)
        }
    };
    let expected = [
        "suppressed 410",
        "200",
        "suppressed unknown",
        "suppressed unknown",
        "suppressed 502",
        "suppressed unknown",
    ];
    for limit in [1, 6] {
        assert_eq!(
            told(&Batch::new(0..6).concurrency(limit).run(&call).await),
            expected
        );
    }
}

#[test]
fn a_thread_forgets_its_last_items_reason() {
    let report = Batch::new([404, 0])
        .concurrency(1)
        .run_blocking(|code| match code {
            0 => Ok(None),
            code => judge(code),
        });
    assert_eq!(told(&report), ["suppressed 404", "suppressed unknown"]);
}

#[test]
fn reasons_compare_and_hash_by_their_cause() {
    let report = Batch::new([404, 404, 500]).run_blocking(judge);
    let reasons = Vec::from_iter(report.iter().filter_map(|(_, outcome)| match outcome {
        Outcome::Suppressed(reason) => Some(*reason),
        _ => None,
    }));
    let state = RandomState::new();
    let hashes = Vec::from_iter(reasons.iter().map(|it| state.hash_one(it)));

    assert!(reasons[0] == reasons[1] && reasons[1] != reasons[2] && reasons[1] < reasons[2]);
    assert!(hashes[0] == hashes[1] && hashes[1] != hashes[2]);
}
