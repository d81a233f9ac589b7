//! A gate's refusal.

use std::time::Duration;

/// A caller's turn at a [`Gate`](crate::Gate) would not come within its `max_wait`.
///
/// Nothing was sent, and nothing was charged. It is no HTTP error, so no policy suppresses it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the gate is busy")]
pub struct Busy {
    pub(crate) foreseen: Duration,
}

impl Busy {
    /// The wait that the rate, the quotas and any pause showed, from the moment of the refusal.
    ///
    /// Nothing shows when a place under a `concurrency` will be free, so it may be zero.
    #[must_use]
    pub fn retry_after(&self) -> Duration {
        self.foreseen
    }
}
