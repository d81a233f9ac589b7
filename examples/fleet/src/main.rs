//! Workers on Redis Streams that share one quota. docs/fleet.md explains them.

mod api;
mod demo;
mod fetch;
mod queue;
mod quota;
mod scripts;
mod server;
mod worker;

#[cfg(test)]
mod tests;

use clap::Parser;

/// Starts Redis, an API and some workers on loopback, kills a worker, and checks every id.
#[derive(Parser)]
struct Options {
    /// How many workers to start
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    workers: u8,
    /// What goes wrong midway
    #[arg(long, value_enum, default_value_t = demo::Fault::Kill)]
    fault: demo::Fault,
    /// Run one worker against your own Redis instead
    #[arg(long, value_name = "REDIS_URL", requires = "base_url", conflicts_with_all = ["workers", "fault"])]
    worker: Option<String>,
    /// The worker fetches this, followed by /records/ID
    #[arg(long, requires = "worker")]
    base_url: Option<String>,
    /// The worker ends once no entry is left, instead of waiting for more
    #[arg(long, requires = "worker")]
    drain: bool,
    #[command(flatten)]
    pace: worker::Pace,
    /// Put the dead letters back in the queue, and end
    #[arg(long, value_name = "REDIS_URL", exclusive = true)]
    requeue_dead: Option<String>,
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let options = Options::parse();
    if let Some(redis_url) = options.requeue_dead {
        let moved = queue::Queue::join(&redis_url).await?.revive().await?;
        println!("{moved} dead letters are back in the queue");
        return Ok(());
    }
    match options.worker.zip(options.base_url) {
        Some((redis_url, base_url)) => {
            worker::run(&redis_url, &base_url, options.drain, options.pace).await
        }
        None => demo::run(options.workers, options.fault, options.pace).await,
    }
}
