use whackamole::whackamole;

#[whackamole(retry(attempts = 0))]
fn zero_attempts() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(retry(delay = 100))]
fn no_unit() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(retry(deadline = 5m))]
fn unknown_unit() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(retry(delay = -1s))]
fn negative() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(retry(deadline = 1e30s))]
fn enormous() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(retry(delay = 2s, max_delay = 500ms))]
fn above_cap() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(retry(delay = 60s))]
fn above_default_cap() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(on_retry = |_, _| {})]
fn hook_alone() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(retry(max_retries = 3))]
fn foreign_key() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(retry = 5)]
fn count() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(retry(on = []))]
fn empty_on() -> reqwest::Result<u8> {
    Ok(1)
}

fn main() -> reqwest::Result<()> {
    let _: Option<u8> = zero_attempts()?;
    let _: Option<u8> = no_unit()?;
    let _: Option<u8> = unknown_unit()?;
    let _: Option<u8> = negative()?;
    let _: Option<u8> = enormous()?;
    let _: Option<u8> = above_cap()?;
    let _: Option<u8> = above_default_cap()?;
    let _: Option<u8> = hook_alone()?;
    let _: Option<u8> = foreign_key()?;
    let _: Option<u8> = count()?;
    let _: Option<u8> = empty_on()?;
    Ok(())
}
