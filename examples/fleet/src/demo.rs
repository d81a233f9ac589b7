//! Runs a whole fleet on loopback, breaks it midway, and checks every id against Redis.

use std::collections::{HashMap, HashSet};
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

const IDS: u32 = 10_000;
const PATIENCE: Duration = Duration::from_secs(180);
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

pub async fn run(workers: u8, fault: Fault) -> Result<()> {
    let mut server = Server::start()?;
    let (redis_url, mut redis) = (server.url(), server.connect().await?);
    let (api_url, requests) = api::start().await?;
    let mut jobs = redis::pipe();
    for id in 1..=IDS {
        jobs.cmd("XADD").arg((JOBS, "*", "id", id));
    }
    jobs.exec_async(&mut redis).await?;

    let start = Instant::now();
    let start_worker = || {
        let mut worker = Command::new(std::env::current_exe()?);
        worker.args(["--worker", &redis_url, "--base-url", &api_url, "--drain"]);
        worker
            .env("NO_PROXY", "127.0.0.1")
            .kill_on_drop(true)
            .spawn()
    };
    let mut fleet = (0..workers)
        .map(|_| start_worker())
        .collect::<Result<Vec<_>, _>>()?;
    println!("{workers} workers share {IDS} ids and one limit");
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
    timeout(PATIENCE, job)
        .await
        .context("the fleet is stuck")??;

    let floor = api::LIMIT.floor(IDS, IDS, api::LATENCY.as_secs_f64());
    let extra = 100.0 * (f64::from(u32::try_from(requests())?) / f64::from(IDS) - 1.0);
    println!(
        "{extra:.1}% extra requests, {:.2} × the least time",
        start.elapsed().as_secs_f64() / floor
    );
    check(&mut redis).await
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
