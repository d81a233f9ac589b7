//! Batches beside their peers, against nginx. Each run is a process, so that its peak memory is its own.

mod contenders;

use std::process::Command;
use std::time::Instant;

use whackamole_benches::nginx::Nginx;
use whackamole_benches::{child_args, median, output_of, print_target, show_progress};

/// A contender, its inputs, and its lanes, where zero is none.
type Job = (&'static str, u32, u32);

#[derive(Clone, Copy)]
struct Run {
    seconds: f64,
    megabytes: f64,
}

fn main() {
    if let Some([name, url, items, lanes]) = child_args().as_deref() {
        return run_here(name, url, items.parse().unwrap(), lanes.parse().unwrap());
    }
    let only = std::env::args().skip(1).find(|it| !it.starts_with('-'));
    for (name, part) in [
        ("light", light as fn()),
        ("heavy", heavy),
        ("scaling", scaling),
    ] {
        if only.as_ref().is_none_or(|only| only == name) {
            part();
        }
    }
}

fn light() {
    let [run, _, lanes, buffered, join_set, journal] = compare(
        "free",
        25,
        [
            ("Batch::run", 50_000, 0),
            ("Batch::stream", 50_000, 0),
            ("Batch::run", 50_000, 1000),
            ("buffer_unordered", 50_000, 0),
            ("JoinSet", 50_000, 0),
            ("journal", 50_000, 0),
        ],
    );
    print_target("× buffer_unordered", time(&run, &buffered), 1.05);
    print_target("× JoinSet (aim)", time(&run, &join_set), 1.0);
    print_target("a journal × none", time(&journal, &run), 1.15);
    print_target("lanes × none", time(&lanes, &run), 1.1);
}

fn heavy() {
    let jobs = ["batch::spawn", "Batch::run", "tokio::spawn"].map(|name| (name, 4000, 0));
    let [spawned, run, theirs] = compare("heavy", 15, jobs);
    print_target("batch::spawn × tokio::spawn", time(&spawned, &theirs), 1.1);
    println!("  Batch::run × tokio::spawn: {:.2}", time(&run, &theirs));
}

fn scaling() {
    for jobs in [
        [("Batch::run", 500_000, 0), ("Batch::run", 50_000, 0)],
        [
            ("Batch::run", 500_000, 10_000),
            ("Batch::run", 50_000, 1000),
        ],
        [("Batch::run", 50_000, 10_000), ("Batch::run", 50_000, 1000)],
        [("Batch::stream", 500_000, 0), ("Batch::stream", 50_000, 0)],
        [
            ("Batch::stream", 500_000, 500_000),
            ("Batch::stream", 50_000, 50_000),
        ],
    ] {
        let [large, small] = compare("free", 5, jobs);
        print_target("time × the smaller", time(&large, &small), 11.0);
        println!(
            "  memory × the smaller: {:.2}",
            ratio(&large, &small, |it| it.megabytes)
        );
    }
}

/// The contenders take turns, and take turns to go first, so that a slow spell hits them alike.
fn compare<const N: usize>(path: &str, rounds: usize, jobs: [Job; N]) -> [Vec<Run>; N] {
    println!("\nGETs of /{path}: medians of {rounds} rounds");
    let mut runs = jobs.map(|_| Vec::new());
    for turn in 0..rounds * N {
        let i = (turn + turn / N) % N;
        runs[i].push(run_apart(jobs[i], path));
        show_progress(turn + 1, rounds * N);
    }
    for ((name, items, lanes), runs) in jobs.iter().zip(&runs) {
        let seconds = median(runs.iter().map(|it| it.seconds));
        let megabytes = median(runs.iter().map(|it| it.megabytes));
        println!("{name}, {items} items, {lanes} lanes: {seconds:.2} s, {megabytes:.1} MB");
    }
    runs
}

fn time(ours: &[Run], theirs: &[Run]) -> f64 {
    ratio(ours, theirs, |it| it.seconds)
}

/// The median of each round's own ratio.
fn ratio(ours: &[Run], theirs: &[Run], field: fn(&Run) -> f64) -> f64 {
    median(
        ours.iter()
            .zip(theirs)
            .map(|(ours, theirs)| field(ours) / field(theirs)),
    )
}

fn run_apart((name, items, lanes): Job, path: &str) -> Run {
    let nginx = Nginx::start();
    let mut child = Command::new(std::env::current_exe().unwrap());
    child.args(["--child", name, &nginx.url(path)]);
    let (figures, _) = output_of(child.args([items, lanes].map(|it| it.to_string())));
    let [seconds, kilobytes] = serde_json::from_str::<[f64; 2]>(&figures).unwrap();
    Run {
        seconds,
        megabytes: kilobytes / 1024.0,
    }
}

fn run_here(name: &str, url: &str, items: u32, lanes: u32) {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let start = Instant::now();
    let fetched = runtime.block_on(contenders::run(name, url, items, lanes));
    let seconds = start.elapsed().as_secs_f64();
    assert_eq!(fetched, items as usize);

    let status =
        std::fs::read_to_string("/proc/self/status").expect("peak memory is read on Linux");
    let (_, peak) = status.split_once("VmHWM:").unwrap();
    let kilobytes = peak.split_whitespace().next().unwrap();
    println!("[{seconds}, {kilobytes}]");
}
