//! Spells a selection as the list that stands for it.

use std::fmt;

use reqwest::StatusCode;

use crate::failure::refusal::MAY_BE_THROTTLED;
use crate::policy::selection::{FIRST_STATUS, LAST_STATUS, Selection};

/// The selectors that are words, in the order that they are printed.
pub(super) const WORDS: [(&str, Selection); 10] = [
    ("throttled", Selection::THROTTLED),
    ("timeout", Selection::TIMEOUT),
    ("connect", Selection::CONNECT),
    ("transport", Selection::TRANSPORT),
    ("network", Selection::NETWORK),
    ("unsent", Selection::UNSENT),
    ("certificate", Selection::CERTIFICATE),
    ("redirect", Selection::REDIRECT),
    ("decode", Selection::DECODE),
    ("builder", Selection::BUILDER),
];

/// For example: `[404, 500..=504, network, !timeout]`.
impl fmt::Debug for Selection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut entries, rest) = statuses(*self);
        entries
            .extend(words(rest, &WORDS[1..], Selection::NONE, Selection::NONE).unwrap_or_default());
        entries.sort_by_key(|entry| entry.starts_with('!'));
        write!(f, "[{}]", entries.join(", "))
    }
}

/// The entries for the statuses, and what is left to spell.
fn statuses(selection: Selection) -> (Vec<String>, Selection) {
    let has = |code| StatusCode::from_u16(code).is_ok_and(|it| selection.has_status(it));
    let is_refusal_in = |code| selection.contains(Selection::throttled_among(code, code));
    let mut throttled = Vec::new();
    if MAY_BE_THROTTLED
        .iter()
        .any(|&code| has(code) && !is_refusal_in(code))
    {
        throttled.push("!throttled".to_owned());
    } else if MAY_BE_THROTTLED
        .iter()
        .any(|&code| !has(code) && is_refusal_in(code))
    {
        let left_out = MAY_BE_THROTTLED
            .into_iter()
            .filter(|&code| !is_refusal_in(code));
        let left_out = left_out.chain((!has(429)).then_some(429));
        throttled.push("throttled".to_owned());
        throttled.extend(left_out.map(|code| format!("!{code}")));
    }
    let is_listed = |&code: &u16| has(code) && (code != 429 || throttled.is_empty());
    let codes = Vec::from_iter((FIRST_STATUS..=LAST_STATUS).filter(is_listed));
    let runs = codes
        .chunk_by(|code, next| code + 1 == *next)
        .map(|run| match run {
            [400, .., 499] => "4xx".to_owned(),
            [500, .., 599] => "5xx".to_owned(),
            [400, .., 599] => "4xx, 5xx".to_owned(),
            [first, .., last] => format!("{first}..={last}"),
            single => single[0].to_string(),
        });
    let entries = runs.chain(throttled.iter().cloned());
    let rest = selection.without(Selection::statuses(FIRST_STATUS, LAST_STATUS));
    (entries.collect(), rest)
}

/// The fewest of `unused` that complete a list for `goal`. Words overlap, so all ways are tried.
fn words(
    goal: Selection,
    unused: &[(&str, Selection)],
    included: Selection,
    excluded: Selection,
) -> Option<Vec<String>> {
    let Some((&(word, set), unused)) = unused.split_first() else {
        return (included.without(excluded) == goal).then(Vec::new);
    };
    let with = |sign, included, excluded: Selection| {
        (!excluded.overlaps(goal) && (sign == "!" || set.overlaps(goal))).then_some(())?;
        let rest = words(goal, unused, included, excluded)?;
        Some([vec![format!("{sign}{word}")], rest].concat())
    };
    let ways = [
        with("", included.with(set), excluded),
        words(goal, unused, included, excluded),
        with("!", included, excluded.with(set)),
    ];
    // Of two lists as short, the one without a `!` reads better.
    let cost = |list: &Vec<String>| (list.len(), list.iter().any(|it| it.starts_with('!')));
    ways.into_iter().flatten().min_by_key(cost)
}
