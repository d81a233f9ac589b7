//! The promises of `requeue`, checked against the log of servers that are drawn from a seed.

use std::time::Duration;

use futures_util::StreamExt;
use tokio::time::sleep;
use whackamole::{Batch, Ending, Outcome};

use crate::batch::ruled_server::{Call, OK, Reply, Server};

fn draw_failure(rng: &mut fastrand::Rng) -> Reply {
    match rng.choice([403, 429, 500, 502, 503]).unwrap() {
        status @ (429 | 503) => Reply(status, rng.choice([0, 0, 1, 30, 200, 900]).unwrap()),
        status => Reply(status, 0),
    }
}

/// Dead ids that fail in one way or in several, random faults, and spells in which all fails.
fn draw_rule(rng: &mut fastrand::Rng) -> impl Fn(u32, u64) -> Reply + use<> {
    let ways = Vec::from_iter((0..rng.usize(1..4)).map(|_| draw_failure(rng)));
    let (dead_every, is_fickle) = (rng.u32(3..60), rng.bool());
    let (faults, fault) = (rng.choice([0.0, 0.2]).unwrap(), draw_failure(rng));
    let spells = Vec::from_iter((0..rng.usize(..3)).map(|_| {
        let from = rng.u64(1..100);
        (from..from + rng.u64(..400), draw_failure(rng))
    }));
    move |id, second| match spells.iter().find(|it| it.0.contains(&second)) {
        Some(spell) => spell.1,
        None if id % dead_every == 2 && is_fickle => ways[fastrand::usize(..ways.len())],
        None if id % dead_every == 2 => ways[id as usize % ways.len()],
        None if fastrand::f64() < faults => fault,
        None => OK,
    }
}

/// Checks the manual's table against the calls that were made before `id` was given up.
fn breach(calls: &[Call], id: u32) -> Option<&'static str> {
    let (last, earlier) = calls.split_last().unwrap();
    let own = Vec::from_iter(calls.iter().filter(|it| it.id == id));
    let own_last = own[own.len() - 1];
    let Reply(status, asked) = own_last.reply;
    let answer = earlier.iter().rfind(|it| it.reply == OK).unwrap();
    let is_alike = |it: &Call| it.reply.0 == status && (it.reply.1 > 0) == (asked > 0);
    let has_later_answer = (own.iter()).any(|it| it.reply.0 == status && it.began <= answer.began);
    let patience = match status {
        429 | 502 | 503 if !has_later_answer => 240.0,
        429 | 503 => 70.0,
        _ => 15.0,
    };
    let hush = if status == 429 { 60.0 } else { 0.0 };
    let is_over =
        |it: &Call| last.began + 1e-6 >= it.ended + Duration::from_secs(it.reply.1).as_secs_f64();
    // One that has just been tried may have asked for it again.
    let has_sat_out = is_over(own_last)
        || (own_last.id == last.id
            && (earlier.iter()).any(|it| 2 * it.reply.1 >= asked && is_over(it)));
    let promises = [
        (is_alike(last), "the last call failed in another way"),
        (
            last.began >= earlier.last().unwrap().ended + hush,
            "it was not alone",
        ),
        (
            last.began + 1e-6 >= answer.ended + patience,
            "the patience was short",
        ),
        (has_sat_out, "the asked wait was not sat out"),
    ];
    promises.into_iter().find(|it| !it.0).map(|it| it.1)
}

#[tokio::test(start_paused = true)]
async fn whatever_the_mix_the_job_ends_and_gives_an_input_up_only_as_promised() {
    let mut given_up = 0;
    for seed in 0..300 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        fastrand::seed(seed);
        let (server, inputs) = (Server::new(draw_rule(rng)), rng.u32(20..150));
        let batch = Batch::new(0..inputs).concurrency(rng.usize(1..40));
        let batch = if rng.bool() { batch.adaptive() } else { batch };
        let batch = batch.requeue().stop_on(sleep(Duration::from_secs(86_400)));
        let mut outcomes = batch.stream(|id| server.get(id));
        let (mut reported, mut is_throttled) = (0, false);

        while let Some((id, outcome)) = outcomes.next().await {
            reported += 1;
            let Outcome::Suppressed(reason) = outcome else {
                continue;
            };
            is_throttled |= reason.status().is_some_and(|it| it == 429);
            // In an outage it is the server that is given up.
            let breach = breach(&server.calls.borrow(), id);
            let is_outage = outcomes.ending() == Some(Ending::GaveUp) && server.now() >= 3600.0;
            assert!(
                breach.is_none() || is_outage,
                "seed {seed}, id {id}: {breach:?}"
            );
            given_up += usize::from(!is_outage);
        }

        assert_eq!(reported, inputs, "seed {seed}");
        assert_ne!(outcomes.ending(), Some(Ending::Stopped), "seed {seed}");
        assert!(
            !is_throttled || outcomes.ending() == Some(Ending::GaveUp),
            "seed {seed}"
        );
    }
    assert!(given_up > 1000, "{given_up}");
}
