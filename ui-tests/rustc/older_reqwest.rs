#[whackamole::whackamole(suppress = [404])]
fn without_the_feature() -> Result<(), reqwest_0_12::Error> {
    Ok(())
}

fn main() {}
