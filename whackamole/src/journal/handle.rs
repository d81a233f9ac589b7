//! An open journal: what it knows of each input, and what it writes.

use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::journal::disk::Disk;
use crate::journal::error::{Cause, JournalError};
use crate::journal::exact;
use crate::journal::format::{HEADER, LINE_START, LONGEST_LINE, Mark};
use crate::journal::key::key;
use crate::journal::lines::Lines;

/// An input is noted once for each reason, and for no more than this many. So the file is bounded
/// without ever being rewritten.
const MOST_REASONS: usize = 4;

#[doc = include_str!("journal.md")]
pub struct Journal {
    path: PathBuf,
    disk: Disk,
    index: HashMap<Box<str>, Known>,
    buffer: Vec<u8>,
}

enum Known {
    /// Values stay in the file until they are asked for.
    Value {
        offset: u64,
        len: usize,
        line: u64,
    },
    Suppressed(Vec<String>),
}

pub(crate) enum Recalled<'a, T> {
    Value(T),
    /// With the latest reason that was noted.
    Suppressed(&'a str),
    Nothing,
}

impl Journal {
    /// Opens the file or creates it, and locks it until the batch ends. A last line that was cut is dropped.
    ///
    /// # Errors
    ///
    /// If the file is damaged, is not a journal, has a later version, or is in use. It is then unchanged.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, JournalError> {
        let path = path.as_ref();
        let mut disk = Disk::lock(path).map_err(|cause| cause.at(path, None))?;
        let mut lines = Lines::new(disk.file());
        let index = index(&mut lines).map_err(|cause| cause.at(path, Some(lines.number)))?;
        let whole = lines.whole;
        let line_break = &b"\n"[..usize::from(whole.lacks_line_break)];
        let missing = [line_break, if whole.has_header { b"" } else { HEADER }].concat();
        (disk.start_at(whole.len, path))
            .and_then(|()| {
                if missing.is_empty() {
                    Ok(())
                } else {
                    disk.append(&missing)
                }
            })
            .map_err(|error| Cause::Io(error).at(path, None))?;
        Ok(Self {
            path: path.to_owned(),
            disk,
            index,
            buffer: Vec::new(),
        })
    }

    pub(crate) fn recall<T: DeserializeOwned>(
        &mut self,
        input: &impl Serialize,
    ) -> Result<Recalled<'_, T>, JournalError> {
        let Self {
            path,
            disk,
            index,
            buffer,
        } = self;
        let known = key_of(input, buffer).map(|key| index.get(&*key));
        match known.map_err(|cause| cause.at(path, None))? {
            None => Ok(Recalled::Nothing),
            Some(Known::Suppressed(reasons)) => Ok(reasons
                .last()
                .map_or(Recalled::Nothing, |it| Recalled::Suppressed(it))),
            Some(&Known::Value { offset, len, line }) => {
                (disk.read(offset, len, buffer).map_err(Cause::Io))
                    .and_then(|()| {
                        serde_json::from_slice(buffer)
                            .map_err(|error| Cause::WrongType("value", error.into()))
                    })
                    .map(Recalled::Value)
                    .map_err(|cause| cause.at(path, Some(line)))
            }
        }
    }

    pub(crate) fn keep<T: Serialize + DeserializeOwned>(
        &mut self,
        input: &impl Serialize,
        value: &T,
    ) -> Result<(), JournalError> {
        let written = self.write(input, |line| {
            line.extend(b",\"value\":");
            let start = line.len();
            exact::write(value, line).map_err(|why| Cause::Inexact("value", why))?;
            // Now, and not at the next run, is the time to learn that it cannot be read.
            let read_back = serde_json::from_slice::<T>(&line[start..]);
            read_back
                .map(drop)
                .map_err(|error| Cause::Inexact("value and bring it back", error.into()))
        });
        written.map_err(|cause| cause.at(&self.path, None))
    }

    /// Returns whether that is news. `reason` needs no escapes.
    pub(crate) fn note(
        &mut self,
        input: &impl Serialize,
        reason: &str,
    ) -> Result<bool, JournalError> {
        let key = key_of(input, &mut self.buffer).map_err(|cause| cause.at(&self.path, None))?;
        if !add_reason(&mut self.index, &key, reason) {
            return Ok(false);
        }
        let written = self.write(input, |line| {
            line.extend(format!(",\"suppressed\":\"{reason}\"").bytes());
            Ok(())
        });
        written
            .map(|()| true)
            .map_err(|cause| cause.at(&self.path, None))
    }

    /// Waits for the disk, and lets another job open the file.
    pub(crate) fn close(&mut self) -> Result<(), JournalError> {
        let closed = self.disk.close();
        self.disk.unlock();
        closed.map_err(|error| Cause::Io(error).at(&self.path, None))
    }

    fn write(
        &mut self,
        input: &impl Serialize,
        mark: impl FnOnce(&mut Vec<u8>) -> Result<(), Cause>,
    ) -> Result<(), Cause> {
        let line = &mut self.buffer;
        line.clear();
        line.extend(LINE_START);
        exact::write(input, line).map_err(|why| Cause::Inexact("input", why))?;
        mark(line)?;
        if line.len() >= LONGEST_LINE {
            return Err(Cause::TooLong);
        }
        line.extend(b"}\n");
        Ok(self.disk.append(line)?)
    }
}

fn index(lines: &mut Lines<impl std::io::Read>) -> Result<HashMap<Box<str>, Known>, Cause> {
    let mut index = HashMap::new();
    while let Some(located) = lines.next_entry()? {
        let key = key(located.entry.input.get()).map_err(|error| Cause::Damaged(error.into()))?;
        match &located.entry.mark {
            Mark::Suppressed(reason) => drop(add_reason(&mut index, &key, reason)),
            Mark::Value(value) => {
                let (offset, len) = (located.offset_of(value.get()), value.get().len());
                index.insert(
                    key.into(),
                    Known::Value {
                        offset,
                        len,
                        line: located.number,
                    },
                );
            }
        }
    }
    Ok(index)
}

/// Returns whether it was added.
fn add_reason(index: &mut HashMap<Box<str>, Known>, key: &str, reason: &str) -> bool {
    match index
        .entry(key.into())
        .or_insert(Known::Suppressed(Vec::new()))
    {
        Known::Suppressed(reasons)
            if reasons.len() < MOST_REASONS && !reasons.iter().any(|it| it == reason) =>
        {
            reasons.push(reason.to_owned());
            true
        }
        _ => false,
    }
}

fn key_of<'a>(
    input: &impl Serialize,
    buffer: &'a mut Vec<u8>,
) -> Result<std::borrow::Cow<'a, str>, Cause> {
    buffer.clear();
    exact::write(input, buffer).map_err(|why| Cause::Inexact("input", why))?;
    let json = std::str::from_utf8(buffer).expect("serde_json writes UTF-8");
    key(json).map_err(|error| Cause::Inexact("input", error.into()))
}

impl fmt::Debug for Journal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Journal")
            .field("path", &self.path)
            .finish_non_exhaustive()
    }
}
