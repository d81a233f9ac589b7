//! Reads the headers in which a server says how much of a quota is left.

use std::time::{Duration, SystemTime};

use reqwest::header::{HeaderMap, HeaderValue};

use crate::failure::wait_values::{go_duration, number, reset, seconds, until_rfc_3339};

pub(super) struct Quota {
    pub(super) remaining: f64,
    pub(super) reset: Duration,
}

/// Every quota with a valid count, and a reset that is not past.
pub(super) fn quotas(
    headers: &HeaderMap,
    now: impl Fn() -> SystemTime + Copy,
) -> impl Iterator<Item = Quota> {
    let in_pairs = headers.iter().filter_map(move |(name, value)| {
        let (before, after) = name.as_str().split_once("remaining")?;
        Some(Quota {
            reset: paired_reset(headers, before, after, now())?,
            remaining: number(text(value))?,
        })
    });
    let in_lists = headers.get_all("ratelimit").iter().flat_map(|value| {
        let items = unquoted_split(text(value), ',');
        let items = items.filter_map(|item| listed(&unquoted_split(item, ';'), "r=", "t="));
        // An earlier draft had one quota, as `limit=9, remaining=0, reset=5`.
        items.chain(listed(&text(value).split(','), "remaining=", "reset="))
    });
    in_pairs.chain(in_lists)
}

/// Not `to_str`, which refuses Go's `µs`.
pub(super) fn text(value: &HeaderValue) -> &str {
    std::str::from_utf8(value.as_bytes()).map_or("", str::trim)
}

/// The reset that belongs to the header `{before}remaining{after}`.
fn paired_reset(
    headers: &HeaderMap,
    before: &str,
    after: &str,
    now: SystemTime,
) -> Option<Duration> {
    let beside = |word| {
        let mut pairs = headers.iter().filter(|(name, _)| {
            (name.as_str().strip_prefix(before)).and_then(|it| it.strip_suffix(after)) == Some(word)
        });
        pairs.next().map(|(_, value)| text(value))
    };
    match (before, after) {
        ("x-ratelimit-" | "ratelimit-" | "x-rate-limit-", "") => {
            let relative = beside("reset-after").and_then(number).map(seconds);
            relative.or_else(|| reset(beside("reset")?, now))
        }
        ("x-ratelimit-", _) => {
            let text = beside("reset")?;
            reset(text, now).or_else(|| go_duration(text))
        }
        (_, "") if before.starts_with("anthropic-ratelimit-") => {
            until_rfc_3339(beside("reset")?, now)
        }
        _ => None,
    }
}

fn listed<'a>(
    parameters: &(impl Iterator<Item = &'a str> + Clone),
    remaining: &str,
    reset: &str,
) -> Option<Quota> {
    let get = |key| (parameters.clone()).find_map(|it| number(it.trim().strip_prefix(key)?));
    Some(Quota {
        remaining: get(remaining)?,
        reset: seconds(get(reset)?),
    })
}

/// A quota's name is a quoted string, which may hold the separator.
fn unquoted_split(text: &str, separator: char) -> impl Iterator<Item = &str> + Clone {
    let (mut quoted, mut escaped) = (false, false);
    text.split(move |c| {
        quoted ^= c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        c == separator && !quoted
    })
}
