use whackamole::{Policy, Retry, policy, retry};

const MISSPELT: Policy = policy!(supress = [404], raise = [200]);
const RETRIED: Policy = policy!(raise = [401], retry);
const NEVER: Retry = retry!(attempts = 0);

fn main() {
    let _ = (MISSPELT, RETRIED, NEVER);
}
