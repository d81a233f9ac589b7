use whackamole::{Gate, retrying};

#[retrying(gate = limit)]
async fn with_a_number(limit: u32) -> reqwest::Result<u8> {
    Ok(1)
}

#[retrying(gate = gate)]
fn with_an_option(gate: &Option<Gate>) -> reqwest::Result<u8> {
    Ok(1)
}

struct Plain;

#[retrying]
fn no_result() -> Plain {
    Plain
}

fn main() {}
