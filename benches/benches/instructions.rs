//! Instructions a call, counted by callgrind.

use std::hint::black_box;
use std::process::Command;

use whackamole_benches::subjects::{SUBJECTS, status_error, subject};
use whackamole_benches::{child_args, output_of, print_target};

const CALLS: u32 = 100_000;

fn main() {
    if let Some([name, path, calls]) = child_args().as_deref() {
        return call_repeatedly(name, path, calls.parse().unwrap());
    }

    println!("Instructions a successful call");
    let counts = SUBJECTS.map(|(name, ..)| (name, per_call(name, "success")));
    for ((name, count), (.., peer)) in counts.into_iter().zip(SUBJECTS) {
        let (_, peer_count) = counts.iter().find(|(name, _)| *name == peer).unwrap();
        println!("{name}: {count}");
        if name != peer {
            let limit = if peer.ends_with("match") { 2.0 } else { 0.0 };
            print_target(&format!("over {peer}"), count - peer_count, limit);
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
