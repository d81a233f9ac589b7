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
