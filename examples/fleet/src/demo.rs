//! Runs a whole fleet on loopback, breaks it midway, and checks every id against Redis.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use redis::aio::MultiplexedConnection;
use redis::cmd;
use redis::streams::StreamRangeReply;
use tokio::process::{Child, Command};
use tokio::time::{sleep, timeout};

use crate::api;
use crate::queue::{DEAD, JOBS, RESULTS};
use crate::server::Server;
use crate::worker::Pace;

const IDS: u32 = 10_000;
const PATIENCE: Duration = Duration::from_secs(180);
/// The API's limit is of a second, so a dead id need not be given a minute.
const MAX_PAUSE: Duration = Duration::from_secs(2);
const TICK: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Fault {
    /// One worker gets SIGKILL
    Kill,
    /// One worker gets SIGTERM
    Term,
    /// Redis gets SIGKILL, and is started again
    Redis,
}

pub async fn run(workers: u8, fault: Fault, pace: Pace) -> Result<()> {
    let mut server = Server::start()?;
    let (redis_url, mut redis) = (server.url(), server.connect().await?);
    let rule = api::rule(pace.quota);
    let (api_url, counts) = api::start(rule).await?;
    let max_pause = pace.max_pause.unwrap_or(MAX_PAUSE);
    // One of the last ids always fails, and no client can know that before its patience is over.
    let floor = rule.floor(IDS, 16 * u32::from(workers), api::LATENCY.as_secs_f64())
        + max_pause.as_secs_f64();
    let max_pause = humantime::format_duration(max_pause).to_string();
    let mut jobs = redis::pipe();
    for id in 1..=IDS {
        jobs.cmd("XADD").arg((JOBS, "*", "id", id));
    }
    jobs.exec_async(&mut redis).await?;

    let start = Instant::now();
    let start_worker = || {
        let mut worker = Command::new(std::env::current_exe()?);
        worker.args(["--worker", &redis_url, "--base-url", &api_url, "--drain"]);
        worker.args(["--max-pause", &max_pause]);
        worker.args(pace.quota.map(|it| format!("--quota={it}")));
        worker
            .env("NO_PROXY", "127.0.0.1")
            .kill_on_drop(true)
            .spawn()
    };
    let mut fleet = (0..workers)
        .map(|_| start_worker())
        .collect::<Result<Vec<_>, _>>()?;
    println!("{workers} workers share {IDS} ids and one limit, which allows them in {floor:.0} s");
    let job = async {
        while cmd("HLEN")
            .arg(RESULTS)
            .query_async::<u32>(&mut redis)
            .await?
            < IDS / 2
        {
            ensure!(fleet[0].try_wait()?.is_none(), "a worker ended too early");
            sleep(TICK).await;
        }
        inject(fault, &mut fleet, &mut server).await?;
        redis = server.connect().await?;
        // As a supervisor would.
        if fleet.is_empty() {
            fleet.push(start_worker()?);
        }
        for worker in &mut fleet {
            ensure!(worker.wait().await?.success(), "a worker failed");
        }
        Ok(())
    };
    timeout(
        PATIENCE + Duration::from_secs_f64(floor.min(1e9) * 2.0),
        job,
    )
    .await
    .context("the fleet is stuck")??;

    let extra = 100.0 * (f64::from(counts.requests.load(Relaxed)) / f64::from(IDS) - 1.0);
    let refused = counts.refused.load(Relaxed);
    println!(
        "{extra:.1}% extra requests, {refused} refused, {:.2} × the least time",
        start.elapsed().as_secs_f64() / floor
    );
    check(&mut redis).await?;
    ensure!(pace.quota.is_none() || refused == 0, "the quota was passed");
    Ok(())
}

/// Removes the workers that it ends.
async fn inject(fault: Fault, fleet: &mut Vec<Child>, server: &mut Server) -> Result<()> {
    match fault {
        Fault::Kill => {
            println!("killing a worker");
            fleet.remove(0).kill().await?;
        }
        Fault::Term => {
            println!("stopping a worker");
            let mut worker = fleet.remove(0);
            let script = format!("kill -TERM {}", worker.id().context("it has ended")?);
            Command::new("sh").args(["-c", &script]).status().await?;
            ensure!(worker.wait().await?.success(), "it did not stop cleanly");
        }
        Fault::Redis => {
            println!("killing Redis");
            server.kill_and_restart().await?;
            for mut worker in fleet.drain(..) {
                ensure!(
                    !worker.wait().await?.success(),
                    "a worker took that for the end of the job"
                );
            }
        }
    }
    Ok(())
}

async fn check(redis: &mut MultiplexedConnection) -> Result<()> {
    let results: HashMap<u32, String> = cmd("HGETALL").arg(RESULTS).query_async(redis).await?;
    let dead: StreamRangeReply = cmd("XRANGE")
        .arg((DEAD, "-", "+"))
        .query_async(redis)
        .await?;
    let skipped: HashSet<u32> = dead.ids.iter().filter_map(|it| it.get("id")).collect();
    let is_lost = |id: &u32| match api::record(*id) {
        Ok(record) => results.get(id) != Some(&record),
        Err(_) => !skipped.contains(id),
    };
    let lost = (1..=IDS).filter(is_lost).count();
    println!(
        "{} done, {} skipped, {lost} lost",
        results.len(),
        dead.ids.len()
    );
    ensure!(lost == 0, "some ids were lost");
    Ok(())
}
