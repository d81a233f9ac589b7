//! An input on its way through a batch.

use crate::batch::report::outcome::{Outcome, Reason};
use crate::pace::rule::attempt::Cause;

pub(crate) type Entry<Item, T, E> = (Input<Item>, Outcome<T, E>);

pub(crate) struct Input<Item> {
    pub(crate) index: usize,
    pub(crate) item: Item,
    /// Why it was last set aside.
    pub(crate) last: Option<Reason>,
    pub(crate) was_requeued: bool,
    /// Towards `give_up_after`, when it used up its chances.
    pub(crate) has_counted: bool,
    /// How it failed in an earlier run.
    pub(crate) known_fault: Option<Cause>,
}

impl<Item> Input<Item> {
    pub(crate) fn last_outcome<T, E>(&self) -> Outcome<T, E> {
        self.last.map_or(Outcome::NotStarted, Outcome::Suppressed)
    }
}

/// Whether more inputs can be had.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Supply {
    Unknown,
    /// Not for now.
    Pending,
    Exhausted,
}
