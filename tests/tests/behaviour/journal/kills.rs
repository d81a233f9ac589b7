//! A real process is killed, or cannot write. No success that it reported is lost.

#![cfg(unix)]

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, ErrorKind};
use std::process::{Child, Command, Stdio};

use futures_util::StreamExt;
use whackamole::{Batch, Journal, Outcome};

use crate::journal::scratch::Scratch;

const INPUTS: usize = 4000;

/// Some are long enough for a kill to come within their write.
fn value(id: usize) -> String {
    id.to_string().repeat(if id % 50 == 7 { 5000 } else { 1 })
}

#[tokio::test]
#[ignore = "the other tests here run it as their child"]
async fn child() {
    let Some(path) = std::env::var_os("JOURNAL") else {
        return;
    };
    let batch = Batch::new(0..INPUTS).journal(Journal::open(path).unwrap());
    let mut outcomes = batch.stream(async |id| Ok::<_, ()>(Some(value(id))));
    let mut resumed = 0;
    while let Some((id, outcome)) = outcomes.next().await {
        let is_new = std::mem::replace(&mut resumed, outcomes.resumed()) == resumed;
        if is_new && matches!(outcome, Outcome::Succeeded(_)) {
            println!("\nreported {id}");
        }
    }
    println!(
        "\nended {:?} {}",
        outcomes.ending().unwrap(),
        outcomes.counts().unsaved()
    );
}

fn start(scratch: &Scratch, limits: &str) -> (Child, impl Iterator<Item = String> + use<>) {
    let script = format!("{limits} exec \"$0\" --ignored --nocapture journal::kills::child");
    let mut command = Command::new("sh");
    command
        .args(["-c", &script])
        .arg(std::env::current_exe().unwrap());
    let mut child = command
        .env("JOURNAL", &scratch.path)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    (child, lines.map(Result::unwrap))
}

fn reported(lines: impl Iterator<Item = String>) -> impl Iterator<Item = usize> {
    lines.filter_map(|line| line.strip_prefix("reported ")?.parse().ok())
}

/// Then the job is finished, with no call made twice.
#[track_caller]
fn assert_holds(scratch: &Scratch, reported: &[usize]) {
    let stored = BTreeMap::from_iter(scratch.results::<usize, String>());
    assert!(
        reported
            .iter()
            .all(|&id| stored.get(&id) == Some(&value(id)))
    );

    let (report, called) = scratch.run(0..INPUTS, |&id| Ok(Some(value(id))));

    assert_eq!(
        (
            called.len() + stored.len(),
            scratch.results::<usize, String>().len()
        ),
        (INPUTS, INPUTS)
    );
    assert!(
        report
            .into_result()
            .unwrap()
            .into_iter()
            .all(|(id, it)| it == Some(value(id)))
    );
}

#[test]
fn a_kill_at_any_point_loses_nothing() {
    for seed in 0..6 {
        let (scratch, mut rng, mut all) =
            (Scratch::new(), fastrand::Rng::with_seed(seed), Vec::new());
        for _ in 0..12 {
            let (mut child, lines) = start(&scratch, "");
            let mut ids = reported(lines);
            all.extend(ids.by_ref().take(rng.usize(..300)));
            child.kill().unwrap();
            child.wait().unwrap();
            all.extend(ids);
        }

        assert!(
            !all.is_empty() && all.is_sorted_by(|a, b| a < b),
            "seed {seed}"
        );
        assert_holds(&scratch, &all);
    }
}

#[test]
fn a_write_that_fails_ends_the_batch() {
    for blocks in [1, 30, 100] {
        let scratch = Scratch::new();
        let (mut child, lines) = start(&scratch, &format!("trap '' XFSZ; ulimit -f {blocks};"));
        let lines = Vec::from_iter(lines);
        child.wait().unwrap();

        assert!(
            lines.iter().any(|it| it == "ended JournalFailed 1"),
            "{lines:?}"
        );
        assert!(scratch.bytes().ends_with(b"}\n"));
        assert_holds(&scratch, &Vec::from_iter(reported(lines.into_iter())));
    }
}

#[test]
fn another_process_cannot_use_the_file() {
    let scratch = Scratch::new();
    let _held = scratch.open();

    let output = Command::new(std::env::current_exe().unwrap())
        .args(["--ignored", "journal::kills::child"])
        .env("JOURNAL", &scratch.path)
        .output()
        .unwrap();

    assert!(String::from_utf8(output.stdout).unwrap().contains("Locked"));
    assert_eq!(
        Journal::open(&scratch.path).unwrap_err().kind(),
        ErrorKind::WouldBlock
    );
}
