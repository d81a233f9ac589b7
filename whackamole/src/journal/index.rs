//! What a journal knows of each input. Neither inputs nor values are kept in memory.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, Hasher, RandomState};
use std::io::Read;
use std::ops::Range;

use crate::journal::error::Cause;
use crate::journal::format::Mark;
use crate::journal::key::key;
use crate::journal::lines::Lines;

/// An input is noted once for each reason, and for no more than this many. So the file is bounded
/// without ever being rewritten.
const MOST_REASONS: usize = 4;

/// 128 bits of a key's hash. Their seed is secret, so no input can be made to collide with another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Digest(u64, u64);

/// Where a line with a value stands in the file.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) offset: u64,
    pub(super) len: u32,
    pub(super) line: u32,
    /// Where the value starts and ends in it.
    value: (u32, u32),
    /// A hash of the rest, which holds the input.
    frame: u64,
}

type ByDigest<T> = HashMap<Digest, T, BuildHasherDefault<AsItIs>>;

#[derive(Default)]
pub(super) struct Index {
    seeds: [RandomState; 2],
    /// The last line of each input that has not been served, and those before it.
    values: ByDigest<Place>,
    earlier: ByDigest<Vec<Place>>,
    reasons: ByDigest<Vec<String>>,
}

impl Index {
    pub(super) fn read(lines: &mut Lines<impl Read>) -> Result<Self, Cause> {
        let (mut index, mut values) = (Self::default(), Vec::new());
        lines.find_map(|located| {
            let digest = (index.digest(located.entry.input.get()))
                .map_err(|error| Cause::Damaged(error.into()))?;
            match &located.entry.mark {
                Mark::Suppressed(reason) => drop(index.add_reason(digest, reason)),
                Mark::Value(value) => {
                    let span = located.span_of(value.get());
                    let narrow = |it: usize| u32::try_from(it).map_err(|_| Cause::TooLong);
                    let place = Place {
                        offset: located.start,
                        len: narrow(located.line.len())?,
                        line: located.number.try_into().unwrap_or(u32::MAX),
                        value: (narrow(span.start)?, narrow(span.end)?),
                        frame: index.frame(located.line, span),
                    };
                    values.push((digest, place));
                }
            }
            Ok(None::<()>)
        })?;
        // In one go, so that the table is sized once, and its cache misses overlap.
        index.values.reserve(values.len());
        for (digest, place) in values {
            if let Some(earlier) = index.values.insert(digest, place) {
                index.earlier.entry(digest).or_default().push(earlier);
            }
        }
        Ok(index)
    }

    fn frame(&self, line: &[u8], value: Range<usize>) -> u64 {
        let mut hasher = self.seeds[0].build_hasher();
        hasher.write(&line[..value.start]);
        hasher.write(&line[value.end..]);
        hasher.finish()
    }

    /// `None` unless `line` is still the one that stood at `place`.
    pub(super) fn value_in<'a>(&self, line: &'a [u8], place: Place) -> Option<&'a [u8]> {
        let span = place.value.0 as usize..place.value.1 as usize;
        line.get(span.clone())
            .filter(|_| self.frame(line, span) == place.frame)
    }

    pub(super) fn digest(&self, json: &str) -> serde_json::Result<Digest> {
        let key = key(json)?;
        Ok(Digest(
            self.seeds[0].hash_one(&key),
            self.seeds[1].hash_one(&key),
        ))
    }

    /// Each line serves one occurrence of its input, the last line first.
    pub(super) fn take(&mut self, input: Digest) -> Option<Place> {
        self.values
            .remove(&input)
            .or_else(|| self.earlier.get_mut(&input)?.pop())
    }

    pub(super) fn latest_reason(&self, input: Digest) -> Option<&str> {
        Some(self.reasons.get(&input)?.last()?)
    }

    /// Returns whether it was added.
    pub(super) fn add_reason(&mut self, input: Digest, reason: &str) -> bool {
        let reasons = self.reasons.entry(input).or_default();
        let is_new = reasons.len() < MOST_REASONS && !reasons.iter().any(|it| it == reason);
        reasons.extend(is_new.then(|| reason.to_owned()));
        is_new
    }
}

/// A digest needs no more hashing.
#[derive(Default)]
struct AsItIs(u64);

impl Hasher for AsItIs {
    fn write(&mut self, _: &[u8]) {
        unreachable!("a digest is whole numbers");
    }

    fn write_u64(&mut self, half: u64) {
        self.0 = half;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
