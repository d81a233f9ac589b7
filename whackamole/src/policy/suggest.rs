//! Guesses what a misspelt word of a policy's text was meant to be. Each takes it in lower case.

use crate::policy::spelling::WORDS;

pub(super) fn key(word: &str) -> Option<&'static str> {
    match word {
        "raise_for_status" => Some("raise"),
        "ignore" | "raise_all_except" | "suppress_for_status" => Some("suppress"),
        _ => closest(word, ["raise", "suppress"]),
    }
}

pub(super) fn selector(word: &str) -> Option<&'static str> {
    match word {
        "status" => Some("4xx, 5xx"),
        "client_error" => Some("4xx"),
        "server_error" => Some("5xx"),
        "dns" | "tls" | "connection" => Some("connect"),
        "rate_limit" | "rate_limited" | "ratelimit" | "ratelimited" => Some("throttled"),
        "cert" => Some("certificate"),
        "json" => Some("decode"),
        "body" => Some("transport"),
        _ => closest(word, WORDS.map(|(word, _)| word)),
    }
}

/// Up to a third of a word's letters may be wrong.
fn closest<const N: usize>(word: &str, known: [&'static str; N]) -> Option<&'static str> {
    let scored = known.map(|name| (strsim::osa_distance(word, name), name));
    let (distance, name) = scored.into_iter().min()?;
    (distance <= name.len() / 3).then_some(name)
}
