//! `cargo check` of 500 async functions: plain, in a bare block, annotated, and instrumented.

use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use whackamole_benches::{median, output_of, print_target, show_progress};

const FUNCTIONS: usize = 500;
const ROUNDS: usize = 7;
/// An attribute, and what stands before and after the body.
type Form = [&'static str; 3];
const FORMS: [Form; 4] = [
    ["", "", ""],
    // The least that lets a body's `?` and `return` lead anywhere but out.
    ["", "async move {", "}.await"],
    ["#[whackamole::whackamole(raise = [401, 429])]", "", ""],
    ["#[tracing::instrument(err)]", "", ""],
];

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let project = Path::new(env!("CARGO_TARGET_TMPDIR")).join("compile-time");
    fs::create_dir_all(project.join("src")).unwrap();
    fs::copy(root.join("Cargo.lock"), project.join("Cargo.lock")).unwrap();
    let manifest = format!(
        "[package]\nname = 'subject'\nedition = '2024'\n[workspace]\n[dependencies]\n\
         reqwest = {{ version = '0.13', default-features = false, features = ['json'] }}\n\
         tracing = '0.1'\nwhackamole.path = '{}'\n",
        root.join("whackamole").display()
    );
    fs::write(project.join("Cargo.toml"), manifest).unwrap();

    // The first check builds the dependencies.
    check(&project, FORMS[0]);
    let rounds: [_; ROUNDS] = std::array::from_fn(|round| {
        show_progress(round, ROUNDS);
        FORMS.map(|form| check(&project, form))
    });
    show_progress(ROUNDS, ROUNDS);
    let [plain, block, ours, instrument] =
        [0, 1, 2, 3].map(|i| median(rounds.map(|round| round[i])));

    println!("cargo check of {FUNCTIONS} functions, median of {ROUNDS}");
    println!("plain: {plain:.2} s");
    println!("a bare block: {block:.2} s, {:.2} × plain", block / plain);
    println!(
        "instrument(err): {instrument:.2} s, {:.1} × plain",
        instrument / plain
    );
    println!("whackamole: {ours:.2} s");
    print_target("× instrument(err)", ours / instrument, 1.0);
    print_target("× plain (aim)", ours / plain, 1.3);
}

fn check(project: &Path, [attribute, before, after]: Form) -> f64 {
    let mut source = String::new();
    for n in 0..FUNCTIONS {
        writeln!(
            source,
            r#"{attribute}
            pub async fn get_{n}(client: &reqwest::Client, base: &str, id: u64) -> Result<Vec<u64>, reqwest::Error> {{
                {before} client.get(format!("{{base}}/{n}/{{id}}")).send().await?.error_for_status()?.json().await {after}
            }}"#
        )
        .unwrap();
    }
    fs::write(project.join("src/lib.rs"), source).unwrap();

    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .arg("check")
        .current_dir(project)
        .env("CARGO_INCREMENTAL", "0");
    let start = Instant::now();
    let (_, log) = output_of(cargo.env("CARGO_TARGET_DIR", project.join("target")));
    assert!(
        log.contains("Checking subject"),
        "nothing was checked:\n{log}"
    );
    start.elapsed().as_secs_f64()
}
