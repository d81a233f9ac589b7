//! What one line holds.

use std::fmt;

use serde::de::{self, Deserialize, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::journal::error::Cause;

pub(super) const HEADER: &[u8] = b"{\"format\":\"whackamole-journal\",\"version\":1}\n";
pub(super) const LINE_START: &[u8] = b"{\"input\":";
/// Far above real replies, and little enough to hold in memory.
pub(super) const LONGEST_LINE: usize = 64 << 20;

pub(super) fn check_header(line: &[u8]) -> Result<(), Cause> {
    let header: Value = serde_json::from_slice(line).unwrap_or_default();
    match header["version"]
        .as_u64()
        .filter(|_| header["format"] == "whackamole-journal")
    {
        Some(1) => Ok(()),
        Some(version) => Err(Cause::Version(version)),
        None if matches!(
            line,
            [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [b'{', 0, ..] | [0, b'{', ..]
        ) =>
        {
            Err(Cause::Utf16)
        }
        None if line.starts_with(HEADER.trim_ascii_end()) && line.contains(&b'\r') => {
            Err(Cause::CarriageReturns)
        }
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
        while let Some(key) = map.next_key()? {
            match key {
                "input" => input = Some(map.next_value()?),
                "value" => value = Some(Mark::Value(map.next_value()?)),
                "suppressed" => reason = Some(Mark::Suppressed(map.next_value()?)),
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
