//! Keeps secrets out of what this crate prints.

use std::fmt;

/// A URL without its user info, query and fragment.
pub(crate) struct Url<'a>(pub(crate) &'a reqwest::Url);

const INVALID_URL: &str = "<invalid URL>";

impl fmt::Display for Url<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Without its `https://`, `user:password@host` parses as a scheme and a path.
        let Some(host) = self.0.host_str() else {
            return f.write_str(INVALID_URL);
        };
        write!(f, "{}://{host}", self.0.scheme())?;
        if let Some(port) = self.0.port() {
            write!(f, ":{port}")?;
        }
        f.write_str(self.0.path())
    }
}

impl fmt::Debug for Url<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

/// Text from elsewhere, which must not break a log's line or drive a terminal.
pub(crate) struct Escaped<'a>(pub(crate) &'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            // Unicode's own line breaks, and the marks that reorder text.
            '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                write!(f, "{}", c.escape_default())
            }
            _ if c.is_control() => write!(f, "{}", c.escape_default()),
            _ => write!(f, "{c}"),
        })
    }
}

/// Someone else's message, with each URL in it redacted.
pub(crate) fn urls_in(message: &str) -> String {
    let mut redacted = String::new();
    let mut previous = "";
    for word in message.split_inclusive(char::is_whitespace) {
        let start = match word.split_once("://") {
            Some((before, _)) => before
                .trim_end_matches(|c: char| c.is_ascii_alphabetic())
                .len(),
            // reqwest's "for url (..)" also quotes URLs that lack a scheme.
            None if previous == "url " && word.starts_with('(') => 1,
            None => word.len(),
        };
        let (before, rest) = word.split_at(start);
        let url = rest.trim_end().trim_end_matches([')', '"', '`', ',', ':']);
        redacted.push_str(before);
        match reqwest::Url::parse(url) {
            Ok(url) => redacted.push_str(&Url(&url).to_string()),
            Err(_) if url.is_empty() => {}
            Err(_) => redacted.push_str(INVALID_URL),
        }
        redacted.push_str(&rest[url.len()..]);
        previous = word;
    }
    redacted
}

/// A JSON error's message without the input that serde, or a `Deserialize` impl, quotes in it.
pub(crate) fn json_error(message: &str) -> String {
    /// These go on only with words from the parser or from the target type.
    const HARMLESS: [&str; 6] = [
        "EOF while parsing",
        "expected value at",
        "expected ident at",
        "trailing characters at",
        "missing field `",
        "duplicate field `",
    ];
    if HARMLESS.iter().any(|start| message.starts_with(start)) {
        return message.to_owned();
    }
    for mismatch in ["invalid type", "invalid value", "invalid length"] {
        if let (true, Some((_, expected))) = (
            message.starts_with(mismatch),
            message.rsplit_once(", expected "),
        ) {
            return format!("{mismatch}, expected {expected}");
        }
    }
    match position(message) {
        Some(position) => format!("unexpected JSON at line {position}"),
        None => "unexpected JSON".to_owned(),
    }
}

/// The `1 column 7` with which `serde_json` ends a message.
pub(crate) fn position(message: &str) -> Option<&str> {
    let (_, position) = message.rsplit_once(" at line ")?;
    let (line, column) = position.split_once(" column ")?;
    (line.parse::<usize>().is_ok() && column.parse::<usize>().is_ok()).then_some(position)
}

/// An error and its causes on one line, as anyhow prints them.
#[cfg(feature = "batch")]
pub(crate) fn error_chain(line: &str) -> String {
    let json_start = position(line).and_then(|_| {
        let decode = line.find("error decoding response body")?;
        Some(decode + line[decode..].find(": ")? + 2)
    });
    match json_start.map(|start| line.split_at(start)) {
        Some((before, json)) => urls_in(before) + &json_error(json),
        None => urls_in(line),
    }
}
