use whackamole::whackamole;

#[whackamole]
fn wrong_value() -> reqwest::Result<u8> {
    Ok("one")
}

#[whackamole]
async fn wrong_early_return(early: bool) -> reqwest::Result<u8> {
    if early {
        return Ok(None);
    }
    Ok(1)
}

#[whackamole]
async fn wrong_tail() -> reqwest::Result<u8> {
    1
}

#[whackamole]
async fn half_typed(text: &str) -> reqwest::Result<usize> {
    Ok(text.le)
}

fn main() {
    let _ = (
        wrong_value(),
        wrong_early_return(true),
        wrong_tail(),
        half_typed(""),
    );
}
