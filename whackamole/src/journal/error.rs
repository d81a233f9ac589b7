//! Why a journal cannot be read or written.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use serde_json::error::Category;

/// Why a [`Journal`](crate::Journal) cannot be read or written.
///
/// It displays the file, the line and the cause, but nothing that the file holds.
#[derive(Debug, thiserror::Error)]
pub struct JournalError {
    path: PathBuf,
    line: Option<u64>,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Cause {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("another job is using it")]
    Locked,
    #[error("it is not a regular file")]
    NotAFile,
    #[error("this is not a journal, whose first line names its format; choose another path")]
    Foreign,
    #[error("it is saved as UTF-16; save it as UTF-8")]
    Utf16,
    #[error(
        "this line is not UTF-8, perhaps since it was saved in a Windows code page; save it as UTF-8"
    )]
    NotUtf8,
    #[error("it holds the results of another job; choose another path")]
    AnotherJob,
    #[error("it was {0} while the job ran, so results are missing from it")]
    Disturbed(&'static str),
    #[error("its lines end in CR alone; save it with LF or CRLF")]
    CarriageReturns,
    #[error("its format has version {0}, and this release reads only 1; update whackamole")]
    Version(u64),
    #[error("this header has no whole number as its `version`; write `\"version\":1`")]
    NoVersion,
    #[error("a line may have 64 MiB at most")]
    TooLong,
    #[error("this line is damaged ({0}); delete it to have its input fetched again")]
    Damaged(Redacted),
    #[error("the stored {0} is not of the job's type ({1}); delete the line, or use a new journal")]
    WrongType(&'static str, Redacted),
    #[error("JSON cannot carry this {0} ({1})")]
    Inexact(&'static str, Redacted),
}

impl Cause {
    pub(super) fn at(self, path: &Path, line: Option<u64>) -> JournalError {
        JournalError {
            path: path.to_owned(),
            line,
            cause: self,
        }
    }
}

impl JournalError {
    /// Whether it is about one input or its value, so that the others can still be kept.
    pub(crate) fn concerns_one_input(&self) -> bool {
        matches!(self.cause, Cause::Inexact(..) | Cause::TooLong)
    }

    /// The line at fault, counted from 1.
    #[must_use]
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// [`WouldBlock`](io::ErrorKind::WouldBlock) if another job is using the file,
    /// [`InvalidData`](io::ErrorKind::InvalidData) for its contents, or else the system's own.
    #[must_use]
    pub fn kind(&self) -> io::ErrorKind {
        match &self.cause {
            Cause::Io(error) => error.kind(),
            Cause::Locked => io::ErrorKind::WouldBlock,
            _ => io::ErrorKind::InvalidData,
        }
    }
}

impl From<JournalError> for io::Error {
    fn from(error: JournalError) -> Self {
        Self::new(error.kind(), error)
    }
}

impl fmt::Display for JournalError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "journal {}", self.path.display())?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        write!(f, ": {}", self.cause)
    }
}

/// serde's message, without the data that it may quote.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Redacted(pub(super) String);

impl From<serde_json::Error> for Redacted {
    fn from(error: serde_json::Error) -> Self {
        let text = error.to_string();
        let text = text.rsplit_once(" at line ").map_or(&*text, |it| it.0);
        let is_mismatch = [
            "invalid type",
            "invalid value",
            "invalid length",
            "unknown variant",
            "unknown field",
        ]
        .iter()
        .any(|it| text.starts_with(it));
        Self(match text.rsplit_once(", expected ") {
            _ if error.classify() != Category::Data || text.starts_with("missing field") => {
                text.to_owned()
            }
            Some((_, expected)) if is_mismatch => format!("expected {expected}"),
            _ => "the type refuses it".to_owned(),
        })
    }
}
