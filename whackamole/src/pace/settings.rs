//! How a batch wants its attempts paced.

use std::time::Duration;

/// Keeps a wait without a limit within what an `Instant` can hold.
pub(crate) const FOREVER: Duration = Duration::from_secs(315_360_000); // Ten years.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Pacing {
    /// How many calls may be behind one gate at once.
    pub(crate) concurrency: usize,
    pub(crate) max_pause: Duration,
    /// The least time between two attempts. Zero without a set rate.
    pub(crate) interval: Duration,
    pub(crate) is_adaptive: bool,
}
