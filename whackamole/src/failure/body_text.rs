//! Looks into an error's body, which may be cut anywhere, so no parser would take it.

use std::time::Duration;

use crate::failure::wait_values::{number, seconds};

/// How much of a body `send_checked` keeps, and how much of any other is read.
pub(crate) const MAX_BODY_LEN: usize = 16 * 1024;

/// The text at the start of a body.
pub(super) fn text_of(body: &[u8]) -> &str {
    let mut chunks = body[..body.len().min(MAX_BODY_LEN)].utf8_chunks();
    chunks.next().map_or("", |chunk| chunk.valid())
}

/// The strings that JSON gives to a key, at any depth. `quoted_key` includes its quotes.
pub(super) fn strings_at<'a>(json: &'a str, quoted_key: &str) -> impl Iterator<Item = &'a str> {
    json.split(quoted_key).skip(1).filter_map(|rest| {
        let value = rest.trim_start().strip_prefix(':')?.trim_start();
        Some(value.strip_prefix('"')?.split_once('"')?.0)
    })
}

/// The wait in Google's `RetryInfo`, such as `"retryDelay": "12.5s"`.
pub(super) fn retry_info(body: &[u8]) -> Option<Duration> {
    let json = Some(text_of(body)).filter(|it| it.contains("google.rpc.RetryInfo"))?;
    let delays = strings_at(json, r#""retryDelay""#);
    delays
        .filter_map(|it| number(it.strip_suffix('s')?))
        .map(seconds)
        .max()
}

/// GitHub's words for a limit that its headers do not show, now and formerly.
pub(super) fn names_a_secondary_limit(text: &str) -> bool {
    text.contains("secondary rate limit") || text.contains("abuse detection mechanism")
}

/// The name of an XML document's first element, without its prefix.
pub(super) fn root_element(xml: &str) -> Option<&str> {
    let tags = xml
        .trim_start_matches('\u{feff}')
        .trim_start()
        .strip_prefix('<')?;
    let root = tags.split('<').find(|it| !it.starts_with(['?', '!']))?;
    let (name, _) = root.split_once(|it: char| it.is_whitespace() || "/>".contains(it))?;
    name.rsplit(':').next()
}
