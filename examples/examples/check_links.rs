//! Checks a list of links, with a lane for each host, and prints those that are dead.

mod list;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Parser;
use demo_api::DemoApi;
use indicatif::ProgressBar;
use reqwest::{Client, StatusCode, Url};
use whackamole::{Batch, Outcome, SendChecked, whackamole};

// Only what speaks of the host is suppressed, and so counts towards giving up on it. A 404 is
// raised, and `keep_going` collects it.
#[whackamole(suppress = [throttled, 5xx, network], retry(attempts = 4))]
async fn check(client: &Client, url: &Url) -> whackamole::Result<()> {
    client.get(url.clone()).send_checked().await.map(drop)
}

/// Exits with 0 if every line is a live link, 1 if one is not or is unchecked, and 2 if it cannot start.
#[derive(Parser)]
struct Options {
    /// The links, one a line, or - for standard input [default: demo hosts on loopback]
    file: Option<PathBuf>,
    /// Ask each host this many things at once
    #[arg(long, value_name = "CALLS", default_value_t = 4, value_parser = clap::value_parser!(u8).range(1..))]
    per_host: u8,
    /// Give each request this long
    #[arg(long, value_name = "SECONDS", default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..))]
    timeout: u64,
}

enum Finding {
    Alive,
    Dead(String),
    /// Nothing says that the link is at fault.
    Unchecked(String),
}

#[tokio::main]
async fn main() -> ExitCode {
    match check_all(Options::parse()).await {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}

/// Whether every line is a live link.
async fn check_all(options: Options) -> Result<bool> {
    let mut client = Client::builder()
        .user_agent("check_links")
        .timeout(Duration::from_secs(options.timeout))
        // An idle connection to each of thousands of hosts would use up the file descriptors.
        .pool_idle_timeout(Duration::from_secs(2));
    let (entries, _demo) = match &options.file {
        Some(path) => {
            let entries =
                list::read(path).with_context(|| format!("cannot read {}", path.display()))?;
            (entries, None)
        }
        None => {
            eprintln!(
                "checking demo hosts; for your own links, give a file, or - for standard input"
            );
            client = client.no_proxy();
            let hosts = [DemoApi::start()?, DemoApi::start()?];
            (demo_links(&hosts), Some(hosts))
        }
    };
    let client = client.build()?;

    let mut links = Vec::new();
    for (number, line) in &entries {
        match parse(line) {
            Some(url) => links.push((number, url)),
            None => println!(
                "line {number}: not an http or https URL: {}",
                list::quote(line)
            ),
        }
    }

    let bar = ProgressBar::new(links.len() as u64);
    let report = Batch::new(&links)
        .concurrency(64)
        .lanes(options.per_host.into(), |(_, url)| {
            (url.host_str(), url.port())
        })
        .adaptive()
        .give_up_after(20)
        .keep_going()
        .stop_on(tokio::signal::ctrl_c())
        .on_progress(|progress| bar.set_position(progress.done()))
        .run(|(_, url)| check(&client, url))
        .await;
    bar.finish_and_clear();

    let (mut alive, mut dead) = (0, 0);
    for ((number, url), outcome) in &report {
        match finding(outcome) {
            Finding::Alive => alive += 1,
            Finding::Dead(why) => {
                dead += 1;
                println!("line {number}: dead ({why}): {url}");
            }
            Finding::Unchecked(why) => println!("line {number}: unchecked ({why}): {url}"),
        }
    }
    let (unchecked, invalid) = (links.len() - alive - dead, entries.len() - links.len());
    println!("{alive} alive, {dead} dead, {unchecked} unchecked, {invalid} invalid");
    Ok(alive == entries.len())
}

fn parse(line: &str) -> Option<Url> {
    // A spreadsheet's further columns follow a tab, which a URL's parser would just drop.
    let line = line.split('\t').next()?;
    let url = Url::parse(line).ok()?;
    // With a byte that could not be decoded, it would be another link than was meant.
    let is_whole = !line.contains(char::REPLACEMENT_CHARACTER);
    (is_whole && matches!(url.scheme(), "http" | "https")).then_some(url)
}

fn finding(outcome: &Outcome<(), whackamole::Error>) -> Finding {
    match outcome {
        Outcome::Succeeded(()) => Finding::Alive,
        Outcome::Suppressed(reason) => match reason.status() {
            Some(StatusCode::TOO_MANY_REQUESTS | StatusCode::FORBIDDEN) => {
                Finding::Unchecked("throttled".to_owned())
            }
            _ => Finding::Dead(reason.to_string()),
        },
        Outcome::Raised(error) => match (error.status(), error.kind()) {
            (Some(status), _) => Finding::Dead(status.as_str().to_owned()),
            (None, Some(kind)) => Finding::Dead(kind.to_string()),
            // This machine's fault, perhaps.
            (None, None) => Finding::Unchecked(error.to_string()),
        },
        _ => Finding::Unchecked("given up on".to_owned()),
    }
}

fn demo_links(hosts: &[DemoApi; 2]) -> Vec<(usize, String)> {
    let quotes = (1..=100).map(|id| format!("{}/quotes/{id}", hosts[0].url()));
    let users = [1, 99, 2, 4].map(|id| format!("{}/users/{id}", hosts[1].url()));
    (1..).zip(quotes.chain(users)).collect()
}
