//! How resuming and requeueing scale. The calls make no request, so all that is measured is ours.

#![allow(clippy::cast_precision_loss)]

use std::hint::black_box;
use std::io::BufRead;
use std::path::Path;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use serde_json::{Value, json};
use whackamole::{Batch, Failure, HttpError, Journal, whackamole};
use whackamole_benches::{median, print_target};

const SIZES: [u32; 2] = [50_000, 500_000];

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    megabytes: f64,
}

fn cost(work: impl Future) -> Cost {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build()
        .unwrap();
    let start = Instant::now();
    let allocated = allocation_counter::measure(|| drop(runtime.block_on(work)));
    Cost {
        seconds: start.elapsed().as_secs_f64(),
        megabytes: allocated.bytes_max as f64 / 1e6,
    }
}

/// The median of five rounds.
fn time_ratio(ours: impl Fn() -> Cost, theirs: impl Fn() -> Cost) -> f64 {
    median((0..5).map(|_| ours().seconds / theirs().seconds))
}

async fn stream(path: &Path, inputs: u32, padding: usize) -> usize {
    let record = async |id| {
        Ok::<_, ()>(Some(
            json!({ "id": id, "name": format!("file-{id}.txt{:padding$}", "") }),
        ))
    };
    let mut outcomes = Batch::new(0..inputs)
        .journal(Journal::open(path).unwrap())
        .stream(record);
    while black_box(outcomes.next().await).is_some() {}
    outcomes.resumed()
}

fn resume(path: &Path, inputs: u32) -> Cost {
    cost(async { assert_eq!(stream(path, inputs, 0).await, inputs as usize) })
}

fn parse(path: &Path) -> Cost {
    cost(async {
        for line in std::io::BufReader::new(std::fs::File::open(path).unwrap()).lines() {
            black_box(serde_json::from_str::<Value>(&line.unwrap()).unwrap());
        }
    })
}

/// A stream holds a bounded number of inputs, where `run` sets all the dead ones aside.
fn requeue(inputs: u32, streams: bool) -> Cost {
    #[whackamole(raise = [401])]
    async fn a_third_dead(id: u32) -> Result<(), u16> {
        match id % 3 {
            0 => Err(500),
            _ => Ok(()),
        }
    }

    cost(async {
        // The patience would hide the work.
        tokio::time::pause();
        let batch = Batch::new(0..inputs).requeue();
        let suppressed = if streams {
            let mut outcomes = batch.stream(a_third_dead);
            while outcomes.next().await.is_some() {}
            outcomes.counts().suppressed()
        } else {
            batch.run(a_third_dead).await.counts().suppressed()
        };
        assert_eq!(suppressed, inputs.div_ceil(3) as usize);
    })
}

struct Maintenance;

impl HttpError for Maintenance {
    fn http_error(&self) -> Option<Failure<'_>> {
        Some(
            503_u16
                .http_error()?
                .with_retry_after(Duration::from_secs(3000)),
        )
    }
}

/// The dead ids ask for waits, which end one by one.
fn requeue_with_waits(inputs: u32) -> Cost {
    #[whackamole(raise = [401])]
    async fn a_third_dead(id: u32) -> Result<(), Maintenance> {
        tokio::time::sleep(Duration::from_millis(100)).await;
        match id % 3 {
            0 => Err(Maintenance),
            _ => Ok(()),
        }
    }

    cost(async {
        tokio::time::pause();
        let batch = Batch::new(0..inputs).concurrency(64).requeue();
        let suppressed = batch.run(a_third_dead).await.counts().suppressed();
        assert_eq!(suppressed, inputs.div_ceil(3) as usize);
    })
}

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let finished = |inputs, padding| {
        let path = folder.path().join(format!("{inputs}-{padding}"));
        cost(stream(&path, inputs, padding));
        path
    };
    let ([few, many], [small, large]) = (SIZES, SIZES.map(|it| finished(it, 0)));

    println!(
        "Resuming {many} inputs: {:.2} s",
        resume(&large, many).seconds
    );
    print_target(
        "× parsing its lines",
        time_ratio(|| resume(&large, many), || parse(&large)),
        3.0,
    );
    print_target(
        "× a tenth of them",
        time_ratio(|| resume(&large, many), || resume(&small, few)),
        12.0,
    );
    let [light, heavy] = [&small, &finished(few, 5000)].map(|it| resume(it, few).megabytes);
    println!("Resuming {few} inputs: {light:.1} MB, and with values of 5 KB {heavy:.1} MB");

    println!("Requeueing {many} inputs, a third of them dead");
    for (what, streams) in [
        ("run × a tenth of them", false),
        ("stream × a tenth of them", true),
    ] {
        print_target(
            what,
            time_ratio(|| requeue(many, streams), || requeue(few, streams)),
            12.0,
        );
    }
    print_target(
        "run, where they ask for waits, × a tenth of them",
        time_ratio(|| requeue_with_waits(many), || requeue_with_waits(few)),
        12.0,
    );
    print_target(
        "the stream's memory × a tenth of them",
        requeue(many, true).megabytes / requeue(few, true).megabytes,
        1.1,
    );
}
