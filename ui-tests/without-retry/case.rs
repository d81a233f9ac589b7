use whackamole::whackamole;

#[whackamole(retry(attempts = 4), on_retry = |_, _| {})]
fn retried() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(suppress = [404], gate = GATE)]
fn gated() -> reqwest::Result<u8> {
    Ok(1)
}

fn main() -> reqwest::Result<()> {
    let _: Option<u8> = retried()?;
    let _: Option<u8> = gated()?;
    Ok(())
}
