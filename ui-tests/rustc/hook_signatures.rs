use whackamole::whackamole;

fn takes_error(_: &reqwest::Error) {}

async fn report(_: &whackamole::ErrorContext<'_>) {}

#[whackamole(on_error = takes_error)]
fn wrong_argument() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(on_success = takes_error)]
fn too_many() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(on_error = report)]
fn is_async() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(on_error = |_: u16| {})]
fn wrong_closure() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(policy = 404)]
fn not_a_policy() -> reqwest::Result<u8> {
    Ok(1)
}

fn main() -> reqwest::Result<()> {
    let _: Option<u8> = wrong_argument()?;
    let _: Option<u8> = too_many()?;
    let _: Option<u8> = is_async()?;
    let _: Option<u8> = wrong_closure()?;
    let _: Option<u8> = not_a_policy()?;
    Ok(())
}
