//! Batches beside their peers, against nginx. Each run is a process, so that its peak memory is its own.

mod contenders;

use std::process::Command;
use std::time::Instant;

use whackamole_benches::nginx::Nginx;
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
    let [run, _, buffered, join_set] = compare("free", 25, names.map(|name| (name, 50_000)));
    print_target(
        "time × buffer_unordered",
        ratio(&run, &buffered, |it| it.seconds),
        1.05,
    );
    print_target(
        "time × buffer_unordered (aim)",
        ratio(&run, &buffered, |it| it.seconds),
        1.0,
    );
    print_target(
        "time × JoinSet (aim)",
        ratio(&run, &join_set, |it| it.seconds),
        1.0,
    );

    for name in [names[0], names[1]] {
        let [long, short] = compare("free", 5, [(name, 500_000), (name, 50_000)]);
        print_target(
            "time × the short run",
            ratio(&long, &short, |it| it.seconds),
            11.0,
        );
        println!(
            "  memory × the short run: {:.2}",
            ratio(&long, &short, |it| it.megabytes)
        );
    }
}

/// The contenders take turns, and take turns to go first, so that a slow spell hits them alike.
fn compare<const N: usize>(
    path: &str,
    rounds: usize,
    contenders: [(&str, u32); N],
) -> [Vec<Run>; N] {
    println!("\nGETs of /{path}: medians of {rounds} rounds, and the most lost in any");
    let mut runs = contenders.map(|_| Vec::new());
    for turn in 0..rounds * N {
        let i = (turn + turn / N) % N;
        runs[i].push(run_apart(contenders[i].0, path, contenders[i].1));
    }
    for ((name, items), runs) in contenders.iter().zip(&runs) {
        let Run {
            seconds,
            megabytes,
            lost,
            extra_percent,
        } = typical(runs);
        println!(
            "{name}, {items} items: {seconds:.2} s, {megabytes:.1} MB, {lost} lost, {extra_percent:.1}% extra"
        );
    }
    runs
}

fn typical(runs: &[Run]) -> Run {
    let values = |field: fn(&Run) -> f64| runs.iter().map(field);
    Run {
        seconds: median(values(|run| run.seconds)),
        megabytes: median(values(|run| run.megabytes)),
        lost: values(|run| run.lost).fold(0.0, f64::max),
        extra_percent: median(values(|run| run.extra_percent)),
    }
}

/// The median of each round's own ratio.
fn ratio(ours: &[Run], theirs: &[Run], field: fn(&Run) -> f64) -> f64 {
    median(
        ours.iter()
            .zip(theirs)
            .map(|(ours, theirs)| field(ours) / field(theirs)),
    )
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
    println!("[{seconds}, {kilobytes}, {fetched}, {items}]");
}
