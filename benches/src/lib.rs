//! What the benchmarks share. docs/performance.md gives their method and figures.

#![allow(
    clippy::missing_errors_doc,
    clippy::missing_panics_doc,
    clippy::must_use_candidate
)]

pub mod haproxy;
pub mod nginx;
pub mod pushback_server;
pub mod subjects;

use std::process::Command;

/// Runs `command`, and returns its standard output and standard error.
pub fn output_of(command: &mut Command) -> (String, String) {
    let program = command.get_program().to_owned();
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("cannot run {}: {error}", program.display()));
    let [stdout, stderr] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert!(output.status.success(), "{command:?} failed:\n{stderr}");
    (stdout, stderr)
}

/// The arguments after `--child`, in a benchmark that starts itself to measure one case.
pub fn child_args() -> Option<Vec<String>> {
    let mut args = std::env::args().skip(1);
    (args.next()? == "--child").then(|| args.collect())
}

/// Rewrites one line of standard error, and clears it at the end.
pub fn show_progress(done: usize, all: usize) {
    if done < all {
        eprint!("{done} of {all} runs\r");
    } else {
        eprint!("{:24}\r", "");
    }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

pub fn print_target(what: &str, value: f64, limit: f64) {
    let verdict = if value <= limit { "met" } else { "MISSED" };
    println!("  {what}: {value:.2}, target at most {limit}: {verdict}");
}
