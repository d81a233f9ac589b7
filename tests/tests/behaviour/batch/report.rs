//! What a report counts and prints.

use std::future::ready;

use whackamole::{Batch, ErrorKind};
use whackamole_tests::{Reply, Server, client};

use crate::batch::calls::{fetch, judge};

#[tokio::test]
async fn a_report_counts_tallies_and_prints() {
    let server = Server::with(|_, head| match head[5..8].parse().unwrap() {
        0 => Reply::cut(200),
        code => Reply::status(code),
    });
    let (client, codes) = (client(), [200, 0, 503, 503, 200]);

    let report = Batch::new(codes)
        .run(async |code| fetch(&client, &format!("{}{code:03}", server.url())).await)
        .await;

    assert_eq!(
        report.to_string(),
        "2 succeeded, 3 suppressed (2 × 503, 1 × transport)"
    );
    assert!((report.success_rate() - 0.4).abs() < f64::EPSILON);
    assert!(report.unfinished().eq(&[0, 503, 503]));
    let reasons = report
        .reasons()
        .map(|(it, count)| (it.kind().unwrap(), it.status().map(u16::from), count));
    assert!(reasons.eq([
        (ErrorKind::Status, Some(503), 2),
        (ErrorKind::Transport, None, 1)
    ]));
    let values = report.into_result().unwrap();
    assert_eq!(
        values,
        [
            (200, Some(7)),
            (0, None),
            (503, None),
            (503, None),
            (200, Some(7))
        ]
    );
}

#[tokio::test]
async fn empty_input_is_a_completed_batch() {
    let reports = [
        Batch::new([]).run(|code| ready(judge(code))).await,
        Batch::new([]).run_blocking(judge),
    ];
    for report in reports {
        assert_eq!(report.to_string(), "0 succeeded");
        assert!((report.success_rate() - 1.0).abs() < f64::EPSILON);
        assert_eq!(report.into_result().unwrap(), []);
    }
}

#[tokio::test]
async fn a_stream_and_a_report_count_attempts_and_print_for_debugging() {
    let batch = || Batch::new([429, 200, 429]);
    assert!(format!("{:?}", batch()).contains("concurrency: 16"));

    let mut outcomes = batch().stream(|code| ready(judge(code)));
    while futures_util::StreamExt::next(&mut outcomes).await.is_some() {}
    let report = batch().run_blocking(judge);

    assert_eq!((outcomes.attempts(), outcomes.throttled()), (3, 2));
    assert_eq!((report.attempts(), report.throttled()), (3, 2));
    assert!(format!("{outcomes:?}").contains("ending: Some(Completed)"));
    assert_eq!(
        format!("{:?}", (&report).into_iter().next()),
        "Some((429, Suppressed(Reason(429))))"
    );
}

#[tokio::test(start_paused = true)]
async fn a_batchs_error_tells_of_the_first_input_that_raised_not_the_first_to_finish() {
    let report = Batch::new([(401_u16, 2), (403, 1), (410, 3)])
        .run(async |(code, seconds)| {
            tokio::time::sleep(std::time::Duration::from_secs(seconds)).await;
            whackamole::Policy::default().apply(Err::<(), _>(code))
        })
        .await;

    assert_eq!(
        format!("{:?}", report.into_result().unwrap_err()),
        r#"BatchError("batch failed: 0 succeeded, 3 raised; stopped by a raised error: HTTP 401 Unauthorized")"#
    );
}
