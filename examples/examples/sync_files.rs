//! Fetches 50,000 records from an API that fails some. A 401 stops the job; the rest is skipped.

mod list;

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Parser;
use demo_api::DemoApi;
use indicatif::{ProgressBar, ProgressStyle};
use reqwest::{Client, Url};
use serde_json::Value;
use tempfile::NamedTempFile;
use whackamole::batch::Progress;
use whackamole::{Batch, Journal, Policy, Report, Retry, SendChecked, whackamole};

struct Api {
    client: Client,
    base_url: String,
    token: Option<String>,
    policy: Policy,
    retry: Retry,
}

impl Api {
    #[whackamole(policy = self.policy, retry = self.retry)]
    async fn record(&self, id: u64) -> whackamole::Result<Value> {
        let mut request = self.client.get(format!("{}/records/{id}", self.base_url));
        if let Some(token) = &self.token {
            request = request.bearer_auth(token);
        }
        Ok(request.send_checked().await?.json().await?)
    }
}

/// Fetches BASE_URL/records/ID for each id, from a demo API on loopback unless told otherwise.
#[derive(Parser)]
#[expect(clippy::doc_markdown, reason = "this is the help text")]
struct Options {
    /// Have the demo API revoke the token midway
    #[arg(long, conflicts_with = "base_url")]
    revoke_token: bool,
    /// Call your own API instead
    #[arg(long)]
    base_url: Option<Url>,
    /// The bearer token for your own API
    #[arg(long, env = "SYNC_FILES_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Which errors stop the job, or which are skipped, as in "suppress = [404, 5xx, network]"
    #[arg(long, env = "SYNC_FILES_POLICY", default_value = "raise = [401]")]
    policy: Policy,
    /// Fetch the ids from 1 to this
    #[arg(long, default_value_t = 50_000)]
    count: u32,
    /// Fetch only the ids in this file, one a line, or - for standard input
    #[arg(long, value_name = "FILE", conflicts_with = "count")]
    only: Option<PathBuf>,
    /// Write the ids that were not fetched to this file
    #[arg(long, value_name = "FILE")]
    save_unfinished: Option<PathBuf>,
    /// Keep the records in this file, and fetch only those that are not in it yet
    #[arg(long, value_name = "FILE")]
    journal: Option<PathBuf>,
    /// Give each request this long
    #[arg(long, value_name = "SECONDS", default_value_t = 2, value_parser = clap::value_parser!(u64).range(1..))]
    timeout: u64,
    /// Start at most this many requests a second
    #[arg(long, value_name = "CALLS", value_parser = clap::value_parser!(u32).range(1..))]
    rate: Option<u32>,
    /// Find the rate that the API allows, below --rate if that is given
    #[arg(long)]
    adaptive: bool,
    /// Set aside an id that fails for a passing reason, and fetch it later
    #[arg(long)]
    requeue: bool,
    /// Wait at most this long for a server that refuses, or an id that keeps failing
    #[arg(long, value_name = "SECONDS")]
    max_pause: Option<u64>,
    /// Try each id this often in a row [default: 5 with --rate or --adaptive and no --requeue, else 1]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    attempts: Option<u32>,
}

#[tokio::main]
async fn main() -> ExitCode {
    match sync(Options::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

async fn sync(options: Options) -> Result<()> {
    let ids = match &options.only {
        Some(path) => read_ids(path).with_context(|| format!("cannot read {}", path.display()))?,
        None => (1..=options.count.into()).collect(),
    };
    // Tried now, so that a bad path fails before the work. A draft that was kept would outlast a kill.
    if let Some(path) = &options.save_unfinished {
        draft_beside(path)?;
    }
    let journal = options.journal.as_ref().map(Journal::open).transpose()?;
    if let Some((journal, list)) = options
        .journal
        .as_ref()
        .zip(options.save_unfinished.as_ref())
    {
        anyhow::ensure!(
            list.canonicalize().ok() != Some(journal.canonicalize()?),
            "--save-unfinished would overwrite the journal"
        );
    }
    let (api, _demo) = connect(&options, ids.len() as u64)?;

    let bar = ProgressBar::new(ids.len() as u64);
    bar.set_style(ProgressStyle::with_template(
        "{wide_bar} {pos}/{len} {msg}",
    )?);
    let mut batch = Batch::new(ids).concurrency(64).give_up_after(500);
    if let Some(rate) = options.rate {
        batch = batch.rate(rate, Duration::from_secs(1));
    }
    if options.adaptive {
        batch = batch.adaptive();
    }
    if options.requeue {
        batch = batch.requeue();
    }
    // The demo's dead ids are not worth a minute.
    let in_the_demo = (options.requeue && options.base_url.is_none()).then_some(5);
    if let Some(seconds) = options.max_pause.or(in_the_demo) {
        batch = batch.max_pause(Duration::from_secs(seconds));
    }
    let batch = batch
        .stop_on(interrupted()?)
        .on_progress(|progress| show(&bar, progress));
    let report = match journal {
        Some(journal) => batch.journal(journal).run(|id| api.record(id)).await,
        None => batch.run(|id| api.record(id)).await,
    };
    bar.finish_and_clear();

    print_summary(&report);
    if let Some(path) = options.save_unfinished {
        save_ids(report.unfinished(), draft_beside(&path)?, &path)
            .with_context(|| format!("cannot write {}", path.display()))?;
        println!(
            "{} unfinished ids are in {}",
            report.unfinished().count(),
            path.display()
        );
    }
    report.into_result()?;
    Ok(())
}

fn print_summary(report: &Report<u64, Value, whackamole::Error>) {
    let counts = report.counts();
    println!(
        "{} fetched, {} skipped",
        counts.succeeded(),
        counts.suppressed()
    );
    for (reason, count) in report.reasons() {
        println!("{count:>5} × {reason}");
    }
    if report.throttled() > 0 {
        println!(
            "{} of {} requests were throttled",
            report.throttled(),
            report.attempts()
        );
    }
    if report.requeued() > 0 {
        println!("{} ids were asked for again", report.requeued());
    }
    if report.resumed() > 0 {
        println!("{} were in the journal already", report.resumed());
    }
}

/// Ctrl-C, or the SIGTERM of a deploy.
#[cfg(unix)]
fn interrupted() -> Result<impl Future> {
    use tokio::signal::unix::{SignalKind, signal};

    let (mut interrupt, mut terminate) = (
        signal(SignalKind::interrupt())?,
        signal(SignalKind::terminate())?,
    );
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn interrupted() -> Result<impl Future> {
    Ok(tokio::signal::ctrl_c())
}

fn show(bar: &ProgressBar, progress: Progress) {
    bar.set_position(progress.done());
    match (progress.pause(), progress.rate()) {
        (Some(pause), _) => bar.set_message(format!("paused for {pause:.0?}")),
        (None, Some(rate)) => bar.set_message(format!("at {rate:.0} a second")),
        (None, None) if progress.set_aside() > 0 => {
            bar.set_message(format!("{} set aside", progress.set_aside()));
        }
        (None, None) if bar.message().is_empty() => {}
        (None, None) => bar.set_message(""),
    }
}

fn connect(options: &Options, requests: u64) -> Result<(Api, Option<DemoApi>)> {
    let client = Client::builder().timeout(Duration::from_secs(options.timeout));
    let needs_retries = (options.adaptive || options.rate.is_some()) && !options.requeue;
    let retry =
        Retry::new().attempts(
            options
                .attempts
                .unwrap_or(if needs_retries { 5 } else { 1 }),
        );
    if let Some(url) = &options.base_url {
        let api = Api {
            client: client.build()?,
            base_url: url.as_str().trim_end_matches('/').to_owned(),
            token: options.token.clone(),
            policy: options.policy,
            retry,
        };
        return Ok((api, None));
    }
    let demo = DemoApi::start()?;
    if options.revoke_token {
        demo.revoke_token_after(requests / 2);
    }
    let api = Api {
        client: client.no_proxy().build()?,
        base_url: demo.url().to_owned(),
        token: Some(demo_api::TOKEN.to_owned()),
        policy: options.policy,
        retry,
    };
    Ok((api, Some(demo)))
}

fn read_ids(path: &Path) -> Result<Vec<u64>> {
    (list::read(path)?.into_iter())
        .map(|(number, line)| {
            line.parse()
                .with_context(|| format!("line {number} is not an id: {}", list::quote(&line)))
        })
        .collect()
}

/// A file that can replace `path` in one step, which keeps the old list safe until then.
fn draft_beside(path: &Path) -> Result<NamedTempFile> {
    anyhow::ensure!(
        !path.is_dir(),
        "cannot write {}: it is a directory",
        path.display()
    );
    NamedTempFile::new_in(path.parent().unwrap_or(path))
        .with_context(|| format!("cannot write {}", path.display()))
}

fn save_ids<'a>(
    ids: impl Iterator<Item = &'a u64>,
    draft: NamedTempFile,
    path: &Path,
) -> Result<()> {
    let mut writer = BufWriter::new(draft);
    for id in ids {
        writeln!(writer, "{id}")?;
    }
    writer.into_inner()?.persist(path)?;
    Ok(())
}
