use whackamole::whackamole;

#[whackamole(on_error = async |_| {})]
fn async_closure() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(on_error = |_| async {})]
fn async_block() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(on_error = || {})]
fn too_few() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(on_success = |value| {})]
fn too_many() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(on_error = "report")]
fn quoted() -> reqwest::Result<u8> {
    Ok(1)
}

fn main() -> reqwest::Result<()> {
    let _: Option<u8> = async_closure()?;
    let _: Option<u8> = async_block()?;
    let _: Option<u8> = too_few()?;
    let _: Option<u8> = too_many()?;
    let _: Option<u8> = quoted()?;
    Ok(())
}
