//! What became of one input.

use std::fmt;

use reqwest::StatusCode;

use crate::failure::kind::ErrorKind;
use crate::pace::call::Cause;

/// What became of one input.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome<T, E> {
    /// The call returned `Ok(Some(_))`.
    Succeeded(T),
    /// The call returned `Ok(None)`.
    Suppressed(Reason),
    /// The call returned an error.
    Raised(E),
    /// The batch ended first, and never called the function for this input.
    NotStarted,
}

impl<T, E> Outcome<T, E> {
    pub(super) fn new(result: Result<Option<T>, E>, suppressed: Option<Cause>) -> Self {
        match result {
            Ok(Some(value)) => Self::Succeeded(value),
            Ok(None) => Self::Suppressed(Reason(suppressed)),
            Err(error) => Self::Raised(error),
        }
    }
}

/// Why a call returned `None`: the last error judged for its input, if that was suppressed.
///
/// It is unknown when no policy produced the `None`, or when one did so on a thread or a task
/// other than [`spawn`](super::spawn())'s.
/// It displays as the status code, the kind, or `unknown`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Reason(Option<Cause>);

impl Reason {
    /// The suppressed error's kind, or `None` if the reason is unknown.
    #[must_use]
    pub fn kind(&self) -> Option<ErrorKind> {
        Some(self.0?.0)
    }

    /// The suppressed status, if the kind is [`ErrorKind::Status`].
    #[must_use]
    pub fn status(&self) -> Option<StatusCode> {
        self.0?.1
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some((_, Some(status))) => f.pad(status.as_str()),
            Some((kind, None)) => kind.fmt(f),
            None => f.pad("unknown"),
        }
    }
}

impl fmt::Debug for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Reason({self})")
    }
}
