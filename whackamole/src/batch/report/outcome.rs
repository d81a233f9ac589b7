//! What became of one input.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use reqwest::StatusCode;

use crate::failure::kind::ErrorKind;
use crate::pace::rule::attempt::{Cause, Symptom};
use crate::pace::scope::call::Suppressed;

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
    /// The call returned this value, but the batch's journal could not store it. That ends the batch.
    Unsaved(T),
}

/// Why a call returned `None`: the last error judged for its input, if that was suppressed.
///
/// It is unknown when no policy produced the `None`, or when one did so on a thread or a task
/// other than [`spawn`](crate::batch::spawn())'s.
/// It displays as the status code, the kind, or `unknown`, and compares by that alone.
#[derive(Clone, Copy)]
pub struct Reason {
    pub(crate) cause: Option<Cause>,
    is_transient: bool,
    pub(crate) is_throttled: bool,
}

impl Reason {
    pub(crate) fn new(error: Option<Suppressed>) -> Self {
        Self {
            cause: error.map(|it| it.cause),
            is_transient: error.is_some_and(|it| it.is_transient),
            is_throttled: error.is_some_and(|it| it.symptom == Some(Symptom::Throttled)),
        }
    }

    /// Whether calling again may help: a retry's default `on` selects the error.
    ///
    /// That can differ between two equal reasons, as between a `throttled` 403 and a plain one.
    #[must_use]
    pub fn is_transient(&self) -> bool {
        self.is_transient
    }

    /// The suppressed error's kind, or `None` if the reason is unknown.
    #[must_use]
    pub fn kind(&self) -> Option<ErrorKind> {
        Some(self.cause?.0)
    }

    /// The suppressed status, if the kind is [`ErrorKind::Status`].
    #[must_use]
    pub fn status(&self) -> Option<StatusCode> {
        self.cause?.1
    }
}

impl PartialEq for Reason {
    fn eq(&self, other: &Self) -> bool {
        self.cause == other.cause
    }
}

impl Eq for Reason {}

impl PartialOrd for Reason {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Reason {
    fn cmp(&self, other: &Self) -> Ordering {
        self.cause.cmp(&other.cause)
    }
}

impl Hash for Reason {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.cause.hash(state);
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.cause {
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
