//! An open journal: what it knows of each input, and what it writes.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::journal::disk::Disk;
use crate::journal::error::{Cause, JournalError};
use crate::journal::exact;
use crate::journal::format::{HEADER, LINE_START, LONGEST_LINE};
use crate::journal::index::{Digest, Index, Place};
use crate::journal::lines::Lines;

#[doc = include_str!("journal.md")]
pub struct Journal {
    path: PathBuf,
    disk: Disk,
    index: Index,
    buffer: Vec<u8>,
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
        let index = Index::read(&mut lines).map_err(|cause| cause.at(path, Some(lines.number)))?;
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
        let digest = self.digest(input)?;
        let Some(Place { offset, len, line }) = self.index.value(digest) else {
            return Ok(self
                .index
                .latest_reason(digest)
                .map_or(Recalled::Nothing, Recalled::Suppressed));
        };
        let at_line = |cause: Cause| cause.at(&self.path, Some(line.into()));
        (self.disk.read(offset, len as usize, &mut self.buffer))
            .map_err(|error| at_line(error.into()))?;
        let value = serde_json::from_slice(&self.buffer);
        value
            .map(Recalled::Value)
            .map_err(|error| at_line(Cause::WrongType("value", error.into())))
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
        let digest = self.digest(input)?;
        if !self.index.add_reason(digest, reason) {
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
        closed.map_err(|error| Cause::Io(error).at(&self.path, None))
    }

    fn digest(&mut self, input: &impl Serialize) -> Result<Digest, JournalError> {
        let inexact = |why| Cause::Inexact("input", why).at(&self.path, None);
        self.buffer.clear();
        exact::write(input, &mut self.buffer).map_err(inexact)?;
        let json = std::str::from_utf8(&self.buffer).expect("serde_json writes UTF-8");
        self.index
            .digest(json)
            .map_err(|error| inexact(error.into()))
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

impl fmt::Debug for Journal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Journal")
            .field("path", &self.path)
            .finish_non_exhaustive()
    }
}
