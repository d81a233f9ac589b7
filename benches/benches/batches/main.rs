//! Batches beside their peers, against nginx. Each run is a process, so that its peak memory is its own.

mod contenders;

use std::process::Command;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use whackamole_benches::nginx::{Nginx, RATE};
use whackamole_benches::{child_args, median, output_of, print_target};

#[derive(Clone, Copy)]
struct Run {
    seconds: f64,
    megabytes: f64,
    lost: f64,
    extra_percent: f64,
}

fn main() {
    if let Some([name, url, items]) = child_args().as_deref() {
        return run_here(name, url, items.parse().unwrap());
    }

    let names = ["Batch::run", "Batch::stream", "buffer_unordered", "JoinSet"];
    let [run, stream, buffered, join_set] = compare(names, "free", 50_000, 15);
    print_target(
        "time × buffer_unordered",
        run.seconds / buffered.seconds,
        1.05,
    );
    print_target(
        "time × the faster peer (aim)",
        run.seconds / buffered.seconds.min(join_set.seconds),
        1.0,
    );

    let [long_run, long_stream] = compare([names[0], names[1]], "free", 500_000, 3);
    print_target("run, time × 50,000", long_run.seconds / run.seconds, 11.0);
    print_target(
        "stream, time × 50,000",
        long_stream.seconds / stream.seconds,
        11.0,
    );
    print_target(
        "stream, memory × 50,000",
        long_stream.megabytes / stream.megabytes,
        1.1,
    );

    let items = 20_000;
    let [ours, ..] = compare(
        ["Batch with retry", "backon", "reqwest-retry"],
        "limited",
        items,
        3,
    );
    let over_floor = ours.seconds / f64::from((items - RATE) / RATE);
    print_target("items lost", ours.lost, 0.0);
    print_target("% extra requests", ours.extra_percent, 3.5);
    print_target("% extra requests (aim)", ours.extra_percent, 1.0);
    print_target("time × the floor", over_floor, 1.2);
    print_target("time × the floor (aim)", over_floor, 1.1);
}

/// The contenders take turns, so that a slow spell of the machine hits them alike.
fn compare<const N: usize>(names: [&str; N], path: &str, items: u32, rounds: usize) -> [Run; N] {
    println!("\n{items} GETs of /{path}, median of {rounds} (most lost in any)");
    let rounds: Vec<_> = (0..rounds)
        .map(|_| names.map(|name| run_apart(name, path, items)))
        .collect();
    std::array::from_fn(|i| {
        let values = |field: fn(&Run) -> f64| rounds.iter().map(move |round| field(&round[i]));
        let run = Run {
            seconds: median(values(|run| run.seconds)),
            megabytes: median(values(|run| run.megabytes)),
            lost: values(|run| run.lost).fold(0.0, f64::max),
            extra_percent: median(values(|run| run.extra_percent)),
        };
        let Run {
            seconds,
            megabytes,
            lost,
            extra_percent,
        } = run;
        println!(
            "{}: {seconds:.2} s, {megabytes:.1} MB, {lost} lost, {extra_percent:.1}% extra",
            names[i]
        );
        run
    })
}

fn run_apart(name: &str, path: &str, items: u32) -> Run {
    // A new server has a full burst.
    let nginx = Nginx::start();
    let mut child = Command::new(std::env::current_exe().unwrap());
    let (figures, _) =
        output_of(child.args(["--child", name, &nginx.url(path), &items.to_string()]));
    let [seconds, kilobytes, fetched, requests] =
        serde_json::from_str::<[f64; 4]>(&figures).unwrap();
    Run {
        seconds,
        megabytes: kilobytes / 1024.0,
        lost: f64::from(items) - fetched,
        extra_percent: (requests / f64::from(items) - 1.0) * 100.0,
    }
}

fn run_here(name: &str, url: &str, items: u32) {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let start = Instant::now();
    let fetched = runtime.block_on(contenders::run(name, url, items));
    let seconds = start.elapsed().as_secs_f64();

    let status =
        std::fs::read_to_string("/proc/self/status").expect("peak memory is read on Linux");
    let (_, peak) = status.split_once("VmHWM:").unwrap();
    let kilobytes = peak.split_whitespace().next().unwrap();
    println!(
        "[{seconds}, {kilobytes}, {fetched}, {}]",
        contenders::REQUESTS.load(Relaxed)
    );
}
