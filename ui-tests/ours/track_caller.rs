#![deny(deprecated)]

#[whackamole::whackamole]
#[track_caller]
fn line() -> reqwest::Result<u32> {
    Ok(std::panic::Location::caller().line())
}

fn main() {}
