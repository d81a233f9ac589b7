use whackamole::{Gate, Unit, retrying, whackamole};

const TOKENS: Unit = Unit::new("tokens");

#[whackamole(cost(TOKENS = 900))]
fn cost_without_a_gate() -> reqwest::Result<u8> {
    Ok(1)
}

#[retrying(gate = gate, cost(TOKENS = 900, TOKENS = 100))]
fn unit_twice(gate: &Gate) -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(gate = gate, cost = 900)]
fn no_unit(gate: &Gate) -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(max_wait = 2s)]
fn max_wait_without_a_gate() -> whackamole::Result<u8> {
    Ok(1)
}

fn main() {
    let gate = &Gate::new();
    let _ = (cost_without_a_gate(), unit_twice(gate), no_unit(gate));
    let _ = max_wait_without_a_gate();
}
