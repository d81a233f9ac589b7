//! Reads a journal's results without a batch.

use std::fs::File;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use crate::journal::disk::check_is_a_file;
use crate::journal::error::{Cause, JournalError};
use crate::journal::format::Mark;
use crate::journal::handle::Journal;
use crate::journal::lines::Lines;

impl Journal {
    /// Each success in the file, as its input and its value, in the order in which they finished.
    ///
    /// It takes no lock and changes nothing, so on Unix it works while the job runs.
    ///
    /// # Errors
    ///
    /// If the file cannot be opened. A line that is damaged or of another type is the iterator's last item.
    pub fn read<I: DeserializeOwned, T: DeserializeOwned>(
        path: impl AsRef<Path>,
    ) -> Result<impl Iterator<Item = Result<(I, T), JournalError>>, JournalError> {
        let path = path.as_ref().to_owned();
        let file = check_is_a_file(&path).and_then(|()| Ok(File::open(&path)?));
        let mut unread = Some(Lines::new(
            file.map_err(|cause| cause.at(&path, None))?,
            None,
        ));
        Ok(std::iter::from_fn(move || {
            let lines = unread.as_mut()?;
            let next = next_result(lines).map_err(|cause| cause.at(&path, Some(lines.number)));
            if !matches!(next, Ok(Some(_))) {
                unread = None;
            }
            next.transpose()
        }))
    }
}

fn next_result<I: DeserializeOwned, T: DeserializeOwned>(
    lines: &mut Lines<File>,
) -> Result<Option<(I, T)>, Cause> {
    lines.find_map(|located| match located.entry.mark {
        Mark::Value(value) => Ok(Some((
            parse("input", located.entry.input)?,
            parse("value", value)?,
        ))),
        Mark::Suppressed(_) => Ok(None),
    })
}

fn parse<T: DeserializeOwned>(what: &'static str, json: &RawValue) -> Result<T, Cause> {
    serde_json::from_str(json.get()).map_err(|error| Cause::WrongType(what, error.into()))
}
