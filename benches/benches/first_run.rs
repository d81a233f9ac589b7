//! A cold build of the README's example, beside that of a bare reqwest and tokio program.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use whackamole_benches::{output_of, print_target};

const BARE_MANIFEST: &str = "[package]\nname = 'bare'\nedition = '2024'\n[dependencies]\n\
    reqwest = { version = '0.13', features = ['json'] }\ntokio = { version = '1', features = ['full'] }\n";
const BARE_PROGRAM: &str = "#[tokio::main]\nasync fn main() -> reqwest::Result<()> {\n\
    let url = std::env::args().nth(1).unwrap();\n\
    Ok(println!(\"{:?}\", reqwest::get(url).await?.json::<Vec<u64>>().await?))\n}\n";

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let bare = tempfile::tempdir().unwrap();
    fs::create_dir(bare.path().join("src")).unwrap();
    fs::copy(root.join("Cargo.lock"), bare.path().join("Cargo.lock")).unwrap();
    fs::write(bare.path().join("Cargo.toml"), BARE_MANIFEST).unwrap();
    fs::write(bare.path().join("src/main.rs"), BARE_PROGRAM).unwrap();

    eprintln!("building a bare program, which takes minutes");
    let bare = cold_build(bare.path(), &[]);
    eprintln!("building sync_files");
    let ours = cold_build(root, &["--example", "sync_files"]);

    println!("a bare program: {bare:.0} s\nsync_files: {ours:.0} s");
    print_target("× the bare program", ours / bare, 2.0);
}

/// Downloads are not timed.
fn cold_build(project: &Path, args: &[&str]) -> f64 {
    let target = tempfile::tempdir().unwrap();
    let cargo = || {
        let mut cargo = Command::new(env!("CARGO"));
        cargo
            .current_dir(project)
            .env("CARGO_TARGET_DIR", target.path());
        cargo
    };
    output_of(cargo().arg("fetch"));
    let start = Instant::now();
    output_of(cargo().args(["build", "--release"]).args(args));
    start.elapsed().as_secs_f64()
}
