//! Instructions a call, counted by callgrind.

use std::collections::HashMap;
use std::hint::black_box;
use std::process::Command;

use whackamole_benches::subjects::{SUBJECTS, status_error, subject};
use whackamole_benches::{child_args, output_of, print_target};

const CALLS: u32 = 100_000;

/// A subject, its peer, and how many instructions more it may take.
const TARGETS: [(&str, &str, f64); 12] = [
    ("short list", "match", 2.0),
    ("long list", "match", 2.0),
    ("shared policy", "match", 2.0),
    ("with on_error", "match", 2.0),
    ("policy and hooks", "match", 2.0),
    ("self.policy", "method match", 2.0),
    ("self.policy and hook", "method match", 2.0),
    ("aliased result", "match", 2.0),
    ("async list", "async match on a block", 2.0),
    ("async list", "async match on one await", 2.0),
    ("retry", "backon", 0.0),
    ("async retry", "async backon", 0.0),
];

fn main() {
    if let Some([name, path, calls]) = child_args().as_deref() {
        return call_repeatedly(name, path, calls.parse().unwrap());
    }

    println!("Instructions a successful call");
    let counts = HashMap::from(SUBJECTS.map(|(name, _)| (name, per_call(name, "success"))));
    for (name, _) in SUBJECTS {
        println!("{name}: {}", counts[name]);
        for (_, peer, limit) in TARGETS.into_iter().filter(|target| target.0 == name) {
            print_target(&format!("over {peer}"), counts[name] - counts[peer], limit);
        }
    }

    println!("\nInstructions a raised error");
    let [by_hand, short, long] =
        ["match", "short list", "long list"].map(|it| per_call(it, "error"));
    println!("match: {by_hand}\nshort list: {short}\nlong list: {long}");
    print_target("over the short list", long - short, 0.0);
}

fn call_repeatedly(name: &str, path: &str, calls: u32) {
    let subject = black_box(subject(name));
    let mut result = if path == "success" {
        Ok(1)
    } else {
        Err(status_error(401))
    };
    for _ in 0..calls {
        result = subject(result).map(Option::unwrap);
    }
}

/// The difference between two runs leaves out the program's start.
fn per_call(name: &str, path: &str) -> f64 {
    let dir = tempfile::tempdir().unwrap();
    let [once, twice] = [CALLS, 2 * CALLS].map(|calls| {
        let mut valgrind = Command::new("valgrind");
        valgrind
            .current_dir(&dir)
            .arg("--tool=callgrind")
            .arg(std::env::current_exe().unwrap());
        let (_, log) = output_of(valgrind.args(["--child", name, path, &calls.to_string()]));
        let (_, count) = log.split_once("Collected : ").unwrap();
        count.lines().next().unwrap().parse::<f64>().unwrap()
    });
    ((twice - once) / f64::from(CALLS)).round()
}
