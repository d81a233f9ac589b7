//! Parses a policy's text. It refuses what the attribute refuses, which a test holds it to.

use crate::policy::key::Key;
use crate::policy::mistake::Mistake;
use crate::policy::selection::{Selection, is_error_status};
use crate::policy::spelling::WORDS;
use crate::policy::suggest;

/// A hundred times the longest text that a policy displays as.
const MOST_BYTES: usize = 64 * 1024;

/// What env files, TOML arrays and word processors leave in a text.
const QUOTES: [char; 7] = ['"', '\'', '`', '“', '”', '‘', '’'];
const DASHES: [char; 6] = ['\u{2010}', '\u{2011}', '\u{2012}', '–', '—', '\u{2212}'];

/// `None` for empty text.
pub(super) fn policy(text: &str) -> Result<Option<(Key, Selection)>, Mistake> {
    if text.len() > MOST_BYTES {
        return Err(Mistake::TooLong {
            length: text.len(),
            limit: MOST_BYTES,
        });
    }
    let text = text.trim_start_matches('\u{feff}').trim();
    if text.is_empty() {
        return Ok(None);
    }
    if text.starts_with(QUOTES) {
        return Err(Mistake::TextInQuotes(text.into()));
    }
    let (key, rest) = leading_key(text)?;
    let Some((entries, rest)) = after('=', rest).and_then(|it| after('[', it)?.split_once(']'))
    else {
        let entries =
            rest.trim_matches(|it: char| it.is_whitespace() || "=:[](){}\"'".contains(it));
        let entries = if entries.is_empty() {
            key.example()
        } else {
            entries
        };
        return Err(Mistake::NoList(key, entries.into()));
    };
    let list = list(key, entries)?;
    match after(',', rest).unwrap_or(rest).trim_start() {
        "" => Ok(Some((key, list))),
        rest if rest.starts_with(char::is_alphabetic) => {
            Err(Mistake::SecondList(leading_key(rest)?.0, key))
        }
        rest => Err(Mistake::AfterTheList(rest.into())),
    }
}

fn after(sign: char, text: &str) -> Option<&str> {
    text.trim_start().strip_prefix(sign)
}

fn leading_key(text: &str) -> Result<(Key, &str), Mistake> {
    let end = text.find(|it: char| !it.is_alphanumeric() && it != '_');
    let (word, rest) = text.split_at(end.unwrap_or(text.len()));
    match word.to_ascii_lowercase().as_str() {
        "raise" => Ok((Key::Raise, rest)),
        "suppress" => Ok((Key::Suppress, rest)),
        "policy" | "on_error" | "on_success" | "on_retry" | "retry" | "gate" | "find" | "crate" => {
            Err(Mistake::KeyIsCode(word.into()))
        }
        other => Err(match suggest::key(other) {
            Some(meant) => Mistake::Misspelt("key", word.into(), meant),
            None => Mistake::NoKey(text.into()),
        }),
    }
}

fn list(key: Key, entries: &str) -> Result<Selection, Mistake> {
    let (mut included, mut exclusions) = (Selection::NONE, Vec::new());
    for entry in entries.trim().split_terminator(',').map(str::trim) {
        let excluded = entry.strip_prefix('!').filter(|it| !it.is_empty());
        let written = excluded.unwrap_or(entry).trim_start();
        let selection = selector(key, written)?;
        if key == Key::Raise && !selection.overlaps(Selection::TOLERABLE) {
            return Err(Mistake::AlwaysRaised(written.into()));
        }
        match excluded {
            Some(_) => exclusions.push((entry, selection)),
            None => included = included.with(selection),
        }
    }
    let mut remaining = included;
    for (entry, excluded) in exclusions {
        if !included.overlaps(excluded) {
            return Err(Mistake::RemovesNothing(entry.into(), key));
        }
        remaining = remaining.without(excluded);
    }
    match key {
        _ if !remaining.is_empty() => Ok(remaining),
        Key::Raise => Err(Mistake::EmptyRaise),
        Key::Suppress => Err(Mistake::EmptySuppress),
    }
}

fn selector(key: Key, written: &str) -> Result<Selection, Mistake> {
    let lowercase = written.to_ascii_lowercase();
    if let Some(&(_, selection)) = WORDS.iter().find(|(word, _)| *word == lowercase) {
        return Ok(selection);
    }
    match lowercase.as_str() {
        "" => Err(Mistake::StrayComma),
        "4xx" => Ok(Selection::statuses(400, 499)),
        "5xx" => Ok(Selection::statuses(500, 599)),
        "default" => Err(Mistake::Default(key)),
        quoted if quoted.contains(QUOTES) => Err(Mistake::SelectorInQuotes(written.into())),
        range if range.contains(DASHES) => Err(Mistake::Dash(written.into())),
        path if path.contains("::") => Err(Mistake::Path(written.into())),
        number if number.starts_with(|it: char| it.is_ascii_digit()) => statuses(written),
        word => Err(match suggest::selector(word) {
            Some(meant) => Mistake::Misspelt("selector", written.into(), meant),
            None => Mistake::NoSelector(written.into()),
        }),
    }
}

fn statuses(written: &str) -> Result<Selection, Mistake> {
    let range = [("..=", 0), ("..", 1), ("-", 0)]
        .into_iter()
        .find_map(|(sign, offset)| Some((written.split_once(sign)?, offset)));
    let ((start, end), offset) = range.unwrap_or(((written, written), 0));
    let code = |text: &str, offset| {
        let text = text.trim();
        // `parse` would take a `+`.
        let is_number = !text.is_empty() && text.bytes().all(|it| it.is_ascii_digit());
        let is_class = text.len() == 3 && text.to_ascii_lowercase().ends_with("xx");
        match text
            .parse::<u16>()
            .ok()
            .and_then(|it| it.checked_sub(offset))
        {
            Some(code) if is_number && is_error_status(code) => Ok(code),
            _ if is_number || (is_class && range.is_none()) => {
                Err(Mistake::NotAnErrorStatus(text.into()))
            }
            _ => Err(Mistake::NoSelector(written.into())),
        }
    };
    let (first, last) = (code(start, 0)?, code(end, offset)?);
    if first > last {
        return Err(Mistake::EmptyRange(written.into()));
    }
    Ok(Selection::statuses(first, last))
}
