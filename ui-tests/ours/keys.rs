use whackamole::whackamole;

#[whackamole(supress = [404])]
fn misspelt() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(raise_for_status = (401, 429))]
fn python() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(raise_all_except(404))]
fn python_inverted() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(colour = 3)]
fn unheard_of() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(suppress = [404], suppress = [410])]
fn repeated() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(raise = [401], suppress = [404])]
fn raise_and_suppress() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(policy = whackamole::Policy::default(), raise = [401])]
fn policy_and_raise() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(404, 410)]
fn no_key() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(on_error)]
fn no_value() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(suppress = [404] on_success = || {})]
fn no_comma() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(suppress = [404],, on_success = || {})]
fn two_commas() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(policy = [404])]
fn list_for_policy() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(crate = "whackamole")]
fn quoted_crate() -> reqwest::Result<u8> {
    Ok(1)
}

fn main() -> reqwest::Result<()> {
    let _: Option<u8> = misspelt()?;
    let _: Option<u8> = python()?;
    let _: Option<u8> = python_inverted()?;
    let _: Option<u8> = unheard_of()?;
    let _: Option<u8> = repeated()?;
    let _: Option<u8> = raise_and_suppress()?;
    let _: Option<u8> = policy_and_raise()?;
    let _: Option<u8> = no_key()?;
    let _: Option<u8> = no_value()?;
    let _: Option<u8> = no_comma()?;
    let _: Option<u8> = two_commas()?;
    let _: Option<u8> = list_for_policy()?;
    let _: Option<u8> = quoted_crate()?;
    Ok(())
}
