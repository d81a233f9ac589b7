//! What the progress callback is told.

use std::time::Duration;

use crate::batch::report::summary::Counts;
use crate::pace::gate::pacer::Pace;

/// How far a batch has come, in the units that progress bars take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    pub(crate) counts: Counts,
    pub(crate) total: Option<usize>,
    pub(crate) set_aside: usize,
    pub(crate) pace: Pace,
}

impl Progress {
    /// How many inputs have their outcome, with those from a journal.
    #[must_use]
    pub fn done(&self) -> u64 {
        let counts = self.counts;
        (counts.succeeded() + counts.suppressed() + counts.raised() + counts.unsaved()) as u64
    }

    /// How many inputs there are, if their iterator knows.
    #[must_use]
    pub fn total(&self) -> Option<u64> {
        self.total.map(|total| total as u64)
    }

    /// The outcomes so far.
    #[must_use]
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// How many inputs wait to be called again, under [`requeue`](crate::batch::Batch::requeue).
    #[must_use]
    pub fn set_aside(&self) -> u64 {
        self.set_aside as u64
    }

    /// The attempts a second that the batch is held to, or `None` while it runs free.
    ///
    /// With lanes, this and [`pause`](Self::pause) are of the lane that the news came from.
    #[must_use]
    pub fn rate(&self) -> Option<f64> {
        self.pace.rate()
    }

    /// What is left of the pause that a server asked for, if there is one.
    #[must_use]
    pub fn pause(&self) -> Option<Duration> {
        self.pace.pause
    }
}
