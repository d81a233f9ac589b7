//! An input that is set aside, and how it last failed.

use std::time::Duration;

use tokio::time::Instant;

use crate::batch::report::input::Input;
use crate::pace::rule::attempt::{Cause, Record, Symptom};

pub(super) struct Failed<Item> {
    pub(super) input: Input<Item>,
    pub(super) record: Record,
    pub(super) symptom: Symptom,
    pub(super) at: Instant,
    pub(super) asked: Duration,
}

/// A way to fail, with whether it asks for a wait.
pub(super) type Way = (Symptom, Option<Cause>, bool);

impl<Item> Failed<Item> {
    pub(super) fn way(&self) -> Way {
        let cause = self.input.last.and_then(|it| it.cause);
        (self.symptom, cause, !self.asked.is_zero())
    }

    pub(super) fn asked_until(&self) -> Instant {
        self.at + self.asked
    }

    /// Whether it has ever failed so, and a later call was answered.
    pub(super) fn has_later_answer(&self) -> bool {
        self.record.witnessed[self.symptom] > 0
    }

    /// Whether it fails as it did in an earlier run, which was patience enough. A limit may have lasted that long.
    pub(super) fn is_noted(&self) -> bool {
        let (symptom, cause, _) = self.way();
        symptom != Symptom::Throttled && cause.is_some() && cause == self.input.known_fault
    }
}
