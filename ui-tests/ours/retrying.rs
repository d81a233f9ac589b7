use whackamole::{Gate, Retry, policy, retrying, whackamole};

#[retrying(suppress = [404], attempts = 4)]
fn with_a_policy() -> reqwest::Result<u8> {
    Ok(1)
}

#[retrying(retry = Retry::new(), attempts = 4)]
fn twice_set() -> reqwest::Result<u8> {
    Ok(1)
}

#[retrying(atempts = 4)]
fn no_result() -> Option<u8> {
    None
}

#[whackamole(suppress = [503])]
#[retrying]
fn below() -> reqwest::Result<u8> {
    Ok(1)
}

#[retrying]
struct NoFunction;

trait Source {
    #[retrying]
    fn no_body() -> reqwest::Result<u8>;
}

#[retrying(gate = Gate::new().adaptive())]
fn with_a_new_gate() -> reqwest::Result<u8> {
    Ok(1)
}

#[whackamole(gate = gate)]
fn eager(gate: Gate) -> impl Future<Output = reqwest::Result<u8>> {
    drop(gate);
    std::future::ready(Ok(1))
}

fn main() -> reqwest::Result<()> {
    let _: [u8; 3] = [with_a_policy()?, twice_set()?, with_a_new_gate()?];
    let _ = (policy!(gate = GATE), Gate::new(), Retry::new());
    Ok(())
}
