//! The calls that the batch tests make, and a short way to tell their outcomes.

use whackamole::{Outcome, Report, whackamole};
use whackamole_tests::answer;

#[whackamole(raise = [401])]
pub fn judge(code: u16) -> reqwest::Result<u16> {
    answer(code)
}

#[whackamole(raise = [401])]
pub async fn fetch(client: &reqwest::Client, url: &str) -> reqwest::Result<u8> {
    client
        .get(url)
        .send()
        .await?
        .error_for_status()?
        .json()
        .await
}

/// `200`, `suppressed 404`, `raised` or `not started`.
pub fn tell<T: ToString, E>(outcome: &Outcome<T, E>) -> String {
    match outcome {
        Outcome::Succeeded(value) => value.to_string(),
        Outcome::Suppressed(reason) => format!("suppressed {reason}"),
        Outcome::Raised(_) => "raised".to_owned(),
        _ => "not started".to_owned(),
    }
}

pub fn told<Item, T: ToString, E>(report: &Report<Item, T, E>) -> Vec<String> {
    report.iter().map(|(_, outcome)| tell(outcome)).collect()
}
