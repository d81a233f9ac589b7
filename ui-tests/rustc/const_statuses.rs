use reqwest::StatusCode;
use whackamole::whackamole;

const CODE: u16 = 404;

#[whackamole(suppress = [StatusCode::OK])]
fn success() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(suppress = [5xx, !StatusCode::GONE])]
fn removes_nothing() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(raise = [StatusCode::GONE, !410])]
fn emptied() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(suppress = [CODE])]
fn not_a_status() -> reqwest::Result<u8> {
    Ok(1)
}

fn main() -> reqwest::Result<()> {
    let _: Option<u8> = success()?;
    let _: Option<u8> = removes_nothing()?;
    let _: Option<u8> = emptied()?;
    let _: Option<u8> = not_a_status()?;
    Ok(())
}
