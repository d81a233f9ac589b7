//! Recognises what a kill leaves of a line, and what `cat` makes of that.

use crate::journal::format::{Entry, HEADER, LINE_START, NAMED_HEADER_START, is_a_header};

pub(super) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// So many of the places that look like a header are tried, since each try parses the rest of the line.
const MOST_TRIES: usize = 4;

pub(super) fn is_a_cut_header(text: &[u8]) -> bool {
    let is_named =
        text.starts_with(NAMED_HEADER_START) && !text.contains(&b'\r') && !is_a_header(text);
    is_named || HEADER.starts_with(text) || NAMED_HEADER_START.starts_with(text)
}

/// Whether it is the start of a line of ours. After a power cut, zeros may stand for the rest.
pub(super) fn is_a_cut_entry(text: &[u8]) -> bool {
    let written = &text[..text
        .iter()
        .rposition(|&it| it != 0)
        .map_or(0, |last| last + 1)];
    let is_ours = written.starts_with(LINE_START) || LINE_START.starts_with(written);
    // A number that was cut is invalid rather than short, unless a digit is added.
    let ends_early =
        |text: &[u8]| serde_json::from_slice::<Entry<'_>>(text).is_err_and(|it| it.is_eof());
    is_ours
        && (ends_early(written)
            || ends_early(&[written, b"0"].concat())
            || written.len() < text.len())
}

/// Where another journal begins, on a line that had lost its end.
pub(super) fn joined_header(line: &[u8]) -> Option<usize> {
    let start = b"{\"format\"";
    let starts = (1..line.len())
        .rev()
        .filter(|&at| line[at..].starts_with(start));
    let at = starts
        .take(MOST_TRIES)
        .find(|&at| is_a_header(&line[at..]))?;
    let before = line[..at]
        .strip_suffix(BYTE_ORDER_MARK)
        .unwrap_or(&line[..at]);
    Some(before.len()).filter(|_| !before.trim_ascii().is_empty())
}
