//! `requeue` where one trouble meets another: dead ids, limits, bans, outages and asked waits.

use std::cell::Cell;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use whackamole::{Batch, Outcome, whackamole};

use crate::batch::ruled_server::{OK, Reply, Server};

const NONE: [u32; 0] = [];

impl<F: Fn(u32, u64) -> Reply> Server<F> {
    /// The ids that a job leaves.
    async fn job(&self, inputs: u32) -> Vec<u32> {
        let report = Batch::new(0..inputs).requeue().run(|id| self.get(id)).await;
        report.unfinished().copied().collect()
    }

    /// The times in which an endless job is given no value for over a second, until `end`.
    async fn stalls(&self, end: f64) -> Vec<f64> {
        let batch = Batch::from_stream(stream::iter(0..)).concurrency(1);
        let mut outcomes = batch.requeue().stream(|id| self.get(id));
        let (mut stalls, mut last) = (Vec::new(), 0.0);
        while last < end {
            if outcomes.next().await.unwrap().1 == Outcome::Succeeded(()) {
                let gap = self.now() - std::mem::replace(&mut last, self.now());
                stalls.extend((gap > 1.0).then_some(gap));
            }
        }
        stalls
    }
}

#[tokio::test(start_paused = true)]
async fn an_outage_is_one_though_its_inputs_first_failed_in_another_way() {
    for (first, then) in [(429, 503), (503, 503), (503, 502), (429, 500)] {
        let server = Server::new(|id, second| match second {
            0..100 if id % 2 == 0 => OK,
            0..100 => Reply(first, 300),
            100..1500 => Reply(then, 0),
            _ => OK,
        });

        assert_eq!(server.job(100).await, NONE, "{first}, {then}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_second_ban_is_sat_out_though_it_meets_only_inputs_that_the_first_has_refused() {
    for status in [403, 500, 503] {
        let (answers, banned_until) = (Cell::new(0), Cell::new(0));
        let server = Server::new(|_, second| {
            if second < banned_until.get() {
                return Reply(status, 0);
            }
            answers.set(answers.get() + 1);
            if answers.get() % 30 == 0 {
                banned_until.set(second + 200);
            }
            OK
        });

        assert_eq!(server.job(80).await, NONE, "{status}");
    }
}

#[tokio::test(start_paused = true)]
async fn dead_ids_do_not_shorten_the_patience_of_an_input_with_no_later_answer() {
    let server = Server::new(|id, second| match (id, second) {
        (49, 0..100) => Reply(502, 0),
        (3 | 13 | 23, _) | (49, 100..200) => Reply(503, 0),
        _ => OK,
    });
    assert_eq!(server.job(50).await, [3, 13, 23]);

    let server = Server::new(|id, second| match (id, second) {
        (3 | 13, _) | (49, 0..100) => Reply(503, 0),
        _ => OK,
    });
    assert_eq!(server.job(50).await, [3, 13]);
}

#[tokio::test(start_paused = true)]
async fn maintenance_that_begins_during_the_patience_is_sat_out() {
    for begins in [10, 40, 69] {
        let server = Server::new(|id, second| match id {
            3..6 if second < begins => Reply(503, 1),
            3..6 if second < 900 => Reply(503, 900 - second),
            _ => OK,
        });

        assert_eq!(server.job(50).await, NONE, "{begins}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_that_asks_for_a_second_more_each_time_does_not_keep_the_job() {
    let calls = Cell::new(0);
    let server = Server::new(|id, _| match id {
        3 => Reply(503, 100 + calls.replace(calls.get() + 1)),
        _ => OK,
    });

    assert_eq!(server.job(50).await, [3]);
    assert!(server.now() < 460.0, "{}", server.now());
}

#[tokio::test(start_paused = true)]
async fn dead_ids_that_change_their_reply_during_the_patience_are_not_waited_for_one_by_one() {
    let replies = [Reply(429, 0), Reply(429, 1), Reply(503, 1), Reply(500, 0)];
    let later = [
        Reply(429, 0),
        Reply(429, 200),
        Reply(503, 200),
        Reply(500, 0),
    ];
    for (first, then) in replies
        .into_iter()
        .flat_map(|it| later.map(|then| (it, then)))
    {
        let server = Server::new(|id, second| match id % 4 {
            1 if second < 40 => first,
            1 => then,
            _ => OK,
        });

        assert_eq!(server.job(800).await.len(), 200);
        // It may take them for an outage.
        assert!(
            server.now() < 4500.0,
            "{first:?}, {then:?}: {}",
            server.now()
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_bare_refusal_is_not_given_up_with_dead_ids_that_ask_for_a_wait() {
    let server = Server::new(|id, second| match id {
        _ if id % 3 == 1 => Reply(429, 5),
        30 if second < 60 => Reply(429, 0),
        _ => OK,
    });

    assert!(server.job(300).await.iter().all(|id| id % 3 == 1));
}

#[tokio::test(start_paused = true)]
async fn a_dead_id_that_asks_for_an_hour_holds_up_nobody_that_a_limit_refuses() {
    let next_room = Cell::new(0);
    let server = Server::new(|id, second| match id {
        0 => Reply(503, 3600),
        1..20 => OK,
        _ if second < next_room.get() => Reply(403, 0),
        _ => {
            next_room.set(second + 5);
            OK
        }
    });

    assert_eq!(server.job(50).await, [0]);
    assert!(server.now() < 3960.0, "{}", server.now());
}

#[tokio::test(start_paused = true)]
async fn the_stalls_of_an_endless_job_do_not_grow() {
    let dead: [&[Reply]; 3] = [
        &[Reply(429, 0)],
        &[Reply(500, 0), Reply(502, 0), Reply(503, 0)],
        &[Reply(503, 1000)],
    ];
    for replies in dead {
        let server = Server::new(|id, _| match id % 200 {
            7 => replies[id as usize / 200 % replies.len()],
            _ => OK,
        });

        let stalls = server.stalls(4000.0).await;

        assert!(stalls.len() > 5, "{replies:?}: {stalls:?}");
        assert!(
            stalls.iter().all(|&it| it < 150.0),
            "{replies:?}: {stalls:?}"
        );
        assert!(
            stalls.iter().sum::<f64>() < 1300.0,
            "{replies:?}: {stalls:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_few_inputs_are_called_after_the_last_answer_though_the_rate_leaves_room_for_one_try() {
    for seed in 0..10 {
        fastrand::seed(seed);
        let server = Server::new(|id, second| match (id, second) {
            (14, 0..150) | (15..18, _) => Reply(429, 60),
            _ => OK,
        });

        let batch = Batch::new(0..20).rate(1, Duration::from_secs(9)).requeue();
        let report = batch.run(|id| server.get(id)).await;

        assert_eq!(Vec::from_iter(report.unfinished()), [&15, &16, &17]);
    }
}

#[tokio::test(start_paused = true)]
async fn the_retries_of_dead_ids_in_a_silence_do_not_keep_the_others_from_their_try() {
    #[whackamole(raise = [401], retry(attempts = 5))]
    async fn get(server: &Server<impl Fn(u32, u64) -> Reply>, id: u32) -> Result<(), Reply> {
        server.request(id).await
    }

    let server = Server::new(|id, second| match (id, second) {
        (3, 0..20) => Reply(502, 0),
        (294.., _) => Reply(500, 0),
        _ => OK,
    });

    let report = Batch::new(0..300)
        .requeue()
        .run(|id| get(&server, id))
        .await;

    assert_eq!(report.to_string(), "294 succeeded, 6 suppressed (6 × 500)");
}
