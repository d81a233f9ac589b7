use whackamole::{Gate, Unit, retrying, whackamole};

const TOKENS: Unit = Unit::new("tokens");

#[whackamole(gate = gate, cost("tokens" = 900))]
async fn unit_as_text(gate: &Gate) -> reqwest::Result<u8> {
    Ok(1)
}

#[retrying(gate = gate, cost(TOKENS = prompt.len()))]
fn amount_as_usize(gate: &Gate, prompt: &str) -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(gate = gate, max_wait = 2s)]
async fn cannot_be_busy(gate: &Gate) -> reqwest::Result<u8> {
    Ok(1)
}

#[retrying(gate = gate, max_wait = 2s)]
fn cannot_be_busy_in_a_retry(gate: &Gate) -> reqwest::Result<u8> {
    Ok(1)
}

fn main() {}
