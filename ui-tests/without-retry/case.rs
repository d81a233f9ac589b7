use whackamole::whackamole;

#[whackamole(retry(attempts = 4), on_retry = |_, _| {})]
fn retried() -> reqwest::Result<u8> {
    Ok(1)
}

fn main() -> reqwest::Result<()> {
    let _: Option<u8> = retried()?;
    Ok(())
}
