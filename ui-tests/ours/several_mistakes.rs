use whackamole::whackamole;

#[whackamole(suppress = [200, timout, 404], on_eror = |_| {}, retry(delay = 5))]
fn get() -> reqwest::Result<u8> {
    Ok(1)
}

fn main() -> reqwest::Result<()> {
    let _: Option<u8> = get()?;
    Ok(())
}
