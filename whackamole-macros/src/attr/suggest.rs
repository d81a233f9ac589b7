//! Guesses what a misspelt word was meant to be.

/// Words from httpx-whackamole and from other retry libraries.
const FOREIGN_KEYS: &[(&str, &str)] = &[
    ("raise_for_status", "raise"),
    ("raise_all_except", "suppress"),
    ("suppress_for_status", "suppress"),
    ("ignore", "suppress"),
    ("max_attempts", "attempts"),
    ("max_retries", "attempts"),
    ("max_times", "attempts"),
    ("retries", "attempts"),
    ("retries", "retry"),
    ("min_delay", "delay"),
    ("timeout", "deadline"),
    ("when", "on"),
];

pub fn key<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    let translated = FOREIGN_KEYS
        .iter()
        .find(|(foreign, ours)| *foreign == word && known.contains(ours));
    translated
        .map(|(_, ours)| *ours)
        .or_else(|| closest(word, known))
}

pub fn closest<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    let word = word.to_lowercase();
    let scored = known
        .iter()
        .map(|&name| (strsim::osa_distance(&word, name), name));
    let (distance, name) = scored.min()?;
    let extends = name.len() > 3 && word.starts_with(name);
    (distance <= (name.len() / 3).max(1) || extends).then_some(name)
}

pub fn unknown(what: &str, word: &str, meant: Option<&str>, known: &[&str]) -> String {
    match meant {
        Some(meant) => format!("unknown {what} `{word}`: did you mean `{meant}`?"),
        None => format!(
            "unknown {what} `{word}`: expected one of `{}`",
            known.join("`, `")
        ),
    }
}

pub fn missing_key(known: &[&str]) -> String {
    let example = if known.contains(&"suppress") {
        "suppress = [404]"
    } else {
        "attempts = 4"
    };
    format!("expected a named argument, as in `{example}`")
}

pub fn policy_key_on_retrying(word: &str, known: &[&str]) -> Option<String> {
    let is_retrying = known.contains(&"attempts") && known.contains(&"gate");
    let is_policy = ["raise", "suppress", "policy", "on_error", "on_success"].contains(&word);
    (is_retrying && is_policy).then(|| {
        format!(
            "`#[retrying]` has no policy, so it takes no `{word}`: remove it, or write \
             `#[whackamole({word} = .., retry(..))]`, which returns an `Option`"
        )
    })
}
