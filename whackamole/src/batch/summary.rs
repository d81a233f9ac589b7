//! A batch in numbers.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;

use crate::batch::outcome::{Outcome, Reason};
use crate::pace::call::Cause;

/// How many inputs had each [`Outcome`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    succeeded: usize,
    suppressed: usize,
    raised: usize,
    not_started: usize,
}

impl Counts {
    /// Calls that returned a value.
    #[must_use]
    pub fn succeeded(&self) -> usize {
        self.succeeded
    }

    /// Calls that returned `None`.
    #[must_use]
    pub fn suppressed(&self) -> usize {
        self.suppressed
    }

    /// Calls that returned an error.
    #[must_use]
    pub fn raised(&self) -> usize {
        self.raised
    }

    /// Inputs that were left when the batch ended.
    #[must_use]
    pub fn not_started(&self) -> usize {
        self.not_started
    }
}

/// Why a batch ended. Of several causes, it is the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Ending {
    /// Every input was tried. Under [`keep_going`](super::Batch::keep_going), some may have raised.
    Completed,
    /// A call raised an error.
    Raised,
    /// The limit of [`give_up_after`](super::Batch::give_up_after) was reached, or
    /// [`adaptive`](super::Batch::adaptive) got no answer for as long as `max_pause`.
    ///
    /// With [`lanes`](super::Batch::lanes), that happened to at least one, and the others finished.
    GaveUp,
    /// The stop signal came while inputs or retries were left.
    Stopped,
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Completed => "completed",
            Self::Raised => "stopped by a raised error",
            Self::GaveUp => "gave up after too many suppressed in a row",
            Self::Stopped => "stopped on request",
        })
    }
}

#[derive(Clone, Debug)]
pub(super) struct Summary {
    pub(super) counts: Counts,
    reasons: BTreeMap<Reason, usize>,
    /// `Completed` until something ends the batch early.
    pub(super) ending: Ending,
    /// The index of the first input that raised, and its failure if that is another client's.
    pub(super) first_raised: Option<(usize, Option<Cause>)>,
    pub(super) lanes_given_up: usize,
    pub(super) attempts: u64,
    pub(super) throttled: u64,
}

impl Summary {
    pub(super) fn new() -> Self {
        Self {
            counts: Counts::default(),
            reasons: BTreeMap::new(),
            ending: Ending::Completed,
            first_raised: None,
            lanes_given_up: 0,
            attempts: 0,
            throttled: 0,
        }
    }

    pub(super) fn count<T, E>(&mut self, outcome: &Outcome<T, E>) {
        match outcome {
            Outcome::Succeeded(_) => self.counts.succeeded += 1,
            Outcome::Suppressed(reason) => {
                self.counts.suppressed += 1;
                *self.reasons.entry(*reason).or_default() += 1;
            }
            Outcome::Raised(_) => self.counts.raised += 1,
            Outcome::NotStarted => self.counts.not_started += 1,
        }
    }

    pub(super) fn reasons(&self) -> Vec<(Reason, usize)> {
        let mut reasons: Vec<_> = self.reasons.clone().into_iter().collect();
        reasons.sort_by_key(|&(_, count)| Reverse(count));
        reasons
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = self.counts;
        write!(f, "{} succeeded", counts.succeeded)?;
        if counts.suppressed > 0 {
            let reasons = self.reasons().into_iter();
            let tally: Vec<_> = reasons
                .map(|(reason, n)| format!("{n} × {reason}"))
                .collect();
            write!(
                f,
                ", {} suppressed ({})",
                counts.suppressed,
                tally.join(", ")
            )?;
        }
        if counts.raised > 0 {
            write!(f, ", {} raised", counts.raised)?;
        }
        if counts.not_started > 0 {
            write!(f, ", {} not started", counts.not_started)?;
        }
        match self.lanes_given_up {
            0 => {}
            1 => f.write_str("; 1 lane gave up")?,
            lanes => write!(f, "; {lanes} lanes gave up")?,
        }
        match self.ending {
            Ending::Completed => Ok(()),
            Ending::GaveUp if self.lanes_given_up > 0 => Ok(()),
            ending => write!(f, "; {ending}"),
        }
    }
}
