use whackamole::whackamole;

#[whackamole(raise = 401, 429, on_success = || {})]
fn no_brackets() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(suppress = (404, 500..=504))]
fn round_brackets() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(suppress(404))]
fn call() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(suppress[404])]
fn no_equals() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(raise = "all")]
fn python_all() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(suppress = [5xx, !404])]
fn removes_nothing() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(raise = [!404])]
fn only_removes() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(raise = [])]
fn empty_raise() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(raise = [401, !4xx])]
fn emptied_raise() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(suppress = [])]
fn empty_suppress() -> reqwest::Result<u8> {
    Ok(1)
}

fn main() -> reqwest::Result<()> {
    let _: Option<u8> = no_brackets()?;
    let _: Option<u8> = round_brackets()?;
    let _: Option<u8> = call()?;
    let _: Option<u8> = no_equals()?;
    let _: Option<u8> = python_all()?;
    let _: Option<u8> = removes_nothing()?;
    let _: Option<u8> = only_removes()?;
    let _: Option<u8> = empty_raise()?;
    let _: Option<u8> = emptied_raise()?;
    let _: Option<u8> = empty_suppress()?;
    Ok(())
}

#[whackamole(raise)]
fn advice_that_keeps_a_401_raised() -> reqwest::Result<()> {
    Ok(())
}

#[whackamole(raise = [401, !404])]
fn an_exception_that_keeps_a_401_raised() -> reqwest::Result<()> {
    Ok(())
}
