//! `#[retrying]` retries, and suppresses nothing.

use std::time::Duration;

use whackamole::{Batch, Failure, Gate, HttpError, Retry, retrying, whackamole};
use whackamole_tests::answer;

#[test]
fn the_last_error_comes_back_as_it_was() {
    #[retrying(attempts = 3, delay = 0ms, on = [default, 409], on_retry = |ctx, _| heard.push(ctx.attempt()))]
    fn get(statuses: &mut &[u16], heard: &mut Vec<u32>) -> reqwest::Result<u16> {
        let (first, rest) = statuses.split_first().unwrap();
        *statuses = rest;
        answer(*first)
    }

    for (mut statuses, expected, retried) in [
        (&[503, 409, 200][..], Ok(200), &[1, 2][..]),
        (&[503, 503, 502], Err(502), &[1, 2]),
        (&[404], Err(404), &[]),
    ] {
        let mut heard = Vec::new();

        let result = get(&mut statuses, &mut heard).map_err(|it| it.status().unwrap().as_u16());

        assert_eq!(
            (result, heard.as_slice(), statuses.len()),
            (expected, retried, 0)
        );
    }
}

#[test]
fn it_takes_a_whole_retry_a_find_and_a_gate() {
    struct SdkError(u16);

    fn find(error: &SdkError) -> Option<Failure<'_>> {
        Some(
            error
                .0
                .http_error()?
                .with_retry_after(Duration::from_secs(3600)),
        )
    }

    #[retrying(retry = Retry::new().attempts(1), find = find, gate = gate)]
    fn get(gate: &Gate) -> Result<(), SdkError> {
        Err(SdkError(429))
    }

    let gate = Gate::new();

    assert!(matches!(get(&gate), Err(SdkError(429))));
    assert!(gate.pause().is_some());
}

#[tokio::test(start_paused = true)]
async fn a_refusal_repeats_only_its_own_page() {
    #[retrying]
    async fn page(requests: &mut u32) -> reqwest::Result<u16> {
        *requests += 1;
        answer(if *requests % 10 == 9 { 429 } else { 200 })
    }

    #[whackamole(raise = [401])]
    async fn walk() -> reqwest::Result<u32> {
        let mut requests = 0;
        for _ in 0..100 {
            page(&mut requests).await?;
        }
        Ok(requests)
    }

    let report = Batch::new(0..2).adaptive().run(|_| walk()).await;

    assert_eq!(
        report.into_result().unwrap(),
        [(0, Some(111)), (1, Some(111))]
    );
}
