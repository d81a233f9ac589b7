//! Reads a list, one entry a line, however it was saved.

use std::io::{self, Read};
use std::path::Path;

/// Each line that is not blank, trimmed, with its number. The path `-` is standard input.
///
/// Bytes that are neither UTF-8 nor UTF-16 become U+FFFD, so that only their line is lost.
pub fn read(path: &Path) -> io::Result<Vec<(usize, String)>> {
    let mut bytes = Vec::new();
    if path == Path::new("-") {
        io::stdin().read_to_end(&mut bytes)?;
    } else {
        bytes = std::fs::read(path)?;
    }
    let text = decode(&bytes).replace("\r\n", "\n");
    // Lists that were joined have a byte order mark at the start of each.
    let is_blank = |it: char| it.is_whitespace() || it == '\u{feff}';
    let lines = text
        .split(['\n', '\r'])
        .map(|line| line.trim_matches(is_blank).to_owned());
    Ok((1..)
        .zip(lines)
        .filter(|(_, line)| !line.is_empty())
        .collect())
}

fn decode(bytes: &[u8]) -> String {
    // Without a byte order mark, UTF-16 shows by the zero in its first character.
    let unit = match bytes {
        [0xff, 0xfe, ..] | [_, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, _, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    let units = bytes
        .chunks(2)
        .map(|pair| pair.try_into().map_or(0xfffd, unit));
    String::from_utf16_lossy(&Vec::from_iter(units))
}

/// The start of a bad line, in quotes, for a message.
pub fn quote(line: &str) -> String {
    match line.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}…", &line[..end]),
        None => format!("{line:?}"),
    }
}
