//! A `Gate` beside the governor crate.

#![allow(clippy::cast_precision_loss)]

use std::hint::black_box;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use pushback::Rule;
use reqwest::Client;
use tokio::task::block_in_place;
use whackamole::{Batch, Gate, SendChecked, Unit, retrying, whackamole};
use whackamole_benches::pushback_server::PushbackServer;
use whackamole_benches::{median, print_target};

const SECOND: Duration = Duration::from_secs(1);
const RATE: u32 = 2000;
const REQUESTS: u32 = 10_000;
/// Arrivals bunch a little on their way, as on any network.
const LIMIT: Rule = Rule::Rate {
    rate: RATE as f64,
    burst: 100.0,
    status: 429,
};

fn main() {
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        open_turns().await;
        long_lines().await;
        long_lines_with_costs().await;
        for tasks in [1, REQUESTS] {
            set_rate(tasks).await;
        }
        found_rate().await;
    });
}

#[whackamole(suppress = [404], gate = gate)]
async fn turn(gate: &Gate) -> reqwest::Result<()> {
    Ok(())
}

fn limiter(rate: u32, burst: u32) -> DefaultDirectRateLimiter {
    let [rate, burst] = [rate, burst].map(|it| NonZeroU32::new(it).unwrap());
    RateLimiter::direct(Quota::per_second(rate).allow_burst(burst))
}

async fn seconds(work: impl Future) -> f64 {
    let start = Instant::now();
    work.await;
    start.elapsed().as_secs_f64()
}

async fn open_turns() {
    const TURNS: u32 = 300_000;
    let theirs = limiter(1_000_000_000, u32::MAX);
    let bucket = whackamole::Quota::new(1_000_000_000, SECOND).burst(1_000_000_000);
    let gates = [
        ("no setting", Gate::new()),
        ("a rate", Gate::new().rate(1_000_000_000, SECOND)),
        ("a bucket", Gate::new().quota(bucket)),
    ];
    let mut rounds = Vec::new();
    for _ in 0..25 {
        let mut round = Vec::new();
        for (_, gate) in &gates {
            let ours = async {
                for _ in 0..TURNS {
                    black_box(turn(gate).await.is_ok());
                }
            };
            round.push(seconds(ours).await);
        }
        let governor = async {
            for _ in 0..TURNS {
                black_box(&theirs).until_ready().await;
            }
        };
        round.push(seconds(governor).await);
        rounds.push(round);
    }
    let nanos = |nth: usize| median(rounds.iter().map(|it| it[nth] * 1e9 / f64::from(TURNS)));
    let ratio = |nth: usize, to: usize| median(rounds.iter().map(|it| it[nth] / it[to]));
    println!("A turn at governor: {:.0} ns", nanos(3));
    for (nth, (name, _)) in gates.iter().enumerate() {
        println!(
            "A turn at an open gate with {name}: {:.0} ns, {:.1} × governor",
            nanos(nth),
            ratio(nth, 3)
        );
    }
    print_target("a bucket × a rate", ratio(2, 1), 1.3);
}

/// The clock is paused, so this times the line and not the quota.
async fn long_lines_with_costs() {
    const POINTS: Unit = Unit::new("points");
    let pass = |callers: u64| {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_time()
            .start_paused(true)
            .build();
        runtime.unwrap().block_on(seconds(async {
            let gate = Gate::new().quota(whackamole::Quota::new(5000, SECOND).of(POINTS));
            let turn = |nth| gate.turn().cost(POINTS, 1 + nth * 7919 % 100).run(async {});
            for task in Vec::from_iter((0..callers).map(|nth| tokio::spawn(turn(nth)))) {
                task.await.unwrap();
            }
        }))
    };
    let ratios =
        tokio::task::spawn_blocking(move || median((0..5).map(|_| pass(100_000) / pass(10_000))));
    println!("100,000 callers in line, with unequal costs");
    print_target("time × that of 10,000", ratios.await.unwrap(), 12.0);
}

async fn long_lines() {
    #[retrying(attempts = 1, gate = gate)]
    async fn hold(gate: Gate, opens: tokio::sync::watch::Receiver<bool>) -> reqwest::Result<()> {
        let _ = opens.clone().wait_for(|it| *it).await;
        Ok(())
    }

    let pass = async |callers| {
        let (gate, (open, opens)) = (
            Gate::new().concurrency(1),
            tokio::sync::watch::channel(false),
        );
        let tasks =
            Vec::from_iter((0..callers).map(|_| tokio::spawn(hold(gate.clone(), opens.clone()))));
        while gate.waiting() + 1 < callers {
            tokio::task::yield_now().await;
        }
        open.send_replace(true);
        for task in tasks {
            task.await.unwrap().unwrap();
        }
    };
    let mut ratios = Vec::new();
    for _ in 0..5 {
        ratios.push(seconds(pass(100_000)).await / seconds(pass(10_000)).await);
    }
    println!("100,000 callers in line");
    print_target("time × that of 10,000", median(ratios), 12.0);
}

/// No socket, so that a refusal can only be the limiter's fault.
async fn set_rate(tasks: u32) {
    for name in ["Gate", "governor"] {
        let (gate, theirs) = (Gate::new().rate(RATE, SECOND), Arc::new(limiter(RATE, 10)));
        let (api, start) = (
            Arc::new(std::sync::Mutex::new(pushback::Api::new(LIMIT, 0))),
            Instant::now(),
        );
        let task = |_| {
            let (gate, theirs, api) = (gate.clone(), theirs.clone(), api.clone());
            tokio::spawn(async move {
                let mut refused = 0;
                for id in 0..REQUESTS / tasks {
                    match name {
                        "Gate" => drop(turn(&gate).await),
                        _ => theirs.until_ready().await,
                    }
                    let mut api = api.lock().unwrap();
                    refused +=
                        u32::from(api.answer(id, start.elapsed().as_secs_f64(), 0.0).status != 200);
                }
                refused
            })
        };
        let refused: u32 = join_all((0..tasks).map(task))
            .await
            .into_iter()
            .flatten()
            .sum();
        let over_floor = start.elapsed().as_secs_f64() / LIMIT.floor(REQUESTS, REQUESTS, 0.0);
        println!(
            "{name} at a set rate, from {tasks} tasks: {refused} refused, {over_floor:.2} × the floor"
        );
    }
}

async fn found_rate() {
    const ITEMS: u32 = 4500;
    const HUNDREDS: Rule = Rule::Rate {
        rate: 400.0,
        burst: 80.0,
        status: 429,
    };

    #[whackamole(raise = [401], retry(attempts = 5), gate = gate)]
    async fn get(client: &Client, url: &str, id: u32, gate: &Gate) -> whackamole::Result<u8> {
        Ok(client
            .get(format!("{url}?{id}"))
            .send_checked()
            .await?
            .json()
            .await?)
    }

    let client = &Client::builder()
        .timeout(30 * SECOND)
        .no_proxy()
        .build()
        .unwrap();
    let mut times = Vec::new();
    for (name, batches) in [
        ("all callers at once", 0),
        ("one batch", 1),
        ("four batches", 4),
    ] {
        // It has a runtime of its own, which cannot start or end on this one.
        let server = block_in_place(|| PushbackServer::start(HUNDREDS, Duration::from_millis(20)));
        let (url, gate, start) = (&server.url(), &Gate::new().adaptive(), Instant::now());
        let call = |id| get(client, url, id, gate);
        let fetched: usize = match batches {
            0 => join_all((0..ITEMS).map(call))
                .await
                .into_iter()
                .flatten()
                .flatten()
                .count(),
            _ => {
                let batch = |nth| {
                    Batch::new((nth..ITEMS).step_by(batches as usize))
                        .concurrency(64)
                        .gate(gate)
                        .run(call)
                };
                join_all((0..batches).map(batch))
                    .await
                    .iter()
                    .map(|it| it.counts().succeeded())
                    .sum()
            }
        };
        let time = start.elapsed().as_secs_f64() / HUNDREDS.floor(ITEMS, ITEMS, 0.02);
        println!("An adaptive gate, {name}");
        print_target("items lost", f64::from(ITEMS) - fetched as f64, 0.0);
        print_target(
            "% extra requests",
            100.0 * (server.arrivals().len() as f64 / f64::from(ITEMS) - 1.0),
            5.0,
        );
        print_target("time × the floor", time, 1.2);
        times.push(time);
        block_in_place(|| drop(server));
    }
    print_target("four batches × one", times[2] / times[1], 1.1);
}
