//! What one line holds.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{self, Deserialize, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::journal::error::Cause;
use crate::journal::key::key;

pub(super) const HEADER: &[u8] = b"{\"format\":\"whackamole-journal\",\"version\":1}\n";
pub(super) const LINE_START: &[u8] = b"{\"input\":";
/// Far above real replies, and little enough to hold in memory.
pub(super) const LONGEST_LINE: usize = 64 << 20;

/// How a header starts that names its job.
pub(super) const NAMED_HEADER_START: &[u8] =
    b"{\"format\":\"whackamole-journal\",\"version\":1,\"job\":";
const FORMAT: &str = "whackamole-journal";

/// The keys of a header, or none if it is no object.
fn header_keys(line: &[u8]) -> BTreeMap<String, &RawValue> {
    serde_json::from_slice(line).unwrap_or_default()
}

/// By its start alone, which is quick.
pub(super) fn may_be_a_header(text: &[u8]) -> bool {
    !text.starts_with(LINE_START)
        && text[..text.len().min(4096)]
            .windows(FORMAT.len())
            .any(|it| it == FORMAT.as_bytes())
}

/// Where journals were joined, one stands among the entries.
pub(super) fn is_a_header(line: &[u8]) -> bool {
    may_be_a_header(line) && {
        let keys = header_keys(line);
        keys.contains_key("format") && !keys.contains_key("input")
    }
}

/// Returns the job that it names, in the one spelling.
pub(super) fn check_header(line: &[u8]) -> Result<Option<String>, Cause> {
    let header: Value = serde_json::from_slice(line).unwrap_or_default();
    // A tool may have rewritten the numbers, as in `1.0`.
    let version = header["version"]
        .as_f64()
        .and_then(|it| it.to_string().parse::<u64>().ok());
    match version.filter(|_| header["format"] == FORMAT) {
        Some(1) => {
            let job = header_keys(line)
                .get("job")
                .map(|it| key(it.get()).map(String::from));
            job.transpose()
                .map_err(|error| Cause::Damaged(error.into()))
        }
        Some(version) => Err(Cause::Version(version)),
        None if header["format"] == FORMAT => Err(Cause::NoVersion),
        None if matches!(
            line,
            [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [b'{', 0, ..] | [0, b'{', ..]
        ) =>
        {
            Err(Cause::Utf16)
        }
        None if may_be_a_header(line) && line.contains(&b'\r') => Err(Cause::CarriageReturns),
        None if may_be_a_header(line) && std::str::from_utf8(line).is_err() => Err(Cause::NotUtf8),
        None => Err(Cause::Foreign),
    }
}

pub(super) struct Entry<'a> {
    pub(super) input: &'a RawValue,
    pub(super) mark: Mark<'a>,
}

pub(super) enum Mark<'a> {
    Value(&'a RawValue),
    Suppressed(String),
}

// By hand, since `null` is a value too.
impl<'a> Deserialize<'a> for Entry<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(EntryVisitor)
    }
}

struct EntryVisitor;

impl<'a> Visitor<'a> for EntryVisitor {
    type Value = Entry<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with `input` and `value`")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut map: M) -> Result<Entry<'a>, M::Error> {
        let (mut input, mut value, mut reason) = (None, None, None);
        while let Some(name) = map.next_key::<&RawValue>()? {
            match &*key(name.get()).map_err(de::Error::custom)? {
                r#""input""# => input = Some(map.next_value()?),
                r#""value""# => value = Some(Mark::Value(map.next_value()?)),
                r#""suppressed""# => reason = Some(Mark::Suppressed(map.next_value()?)),
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        Ok(Entry {
            input: input.ok_or_else(|| de::Error::missing_field("input"))?,
            mark: value
                .or(reason)
                .ok_or_else(|| de::Error::missing_field("value"))?,
        })
    }
}
