//! Holds attempts back for an asked wait, and lets them return one by one.

use std::time::Duration;

use tokio::time::Instant;

use crate::pace::settings::FOREVER;

const MAX_RAMP: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
pub(super) struct Pause {
    pub(super) until: Instant,
    /// How long concurrency takes to climb back to its limit.
    ramp: Duration,
}

impl Pause {
    pub(super) fn new(wait: Duration, now: Instant) -> Self {
        Self {
            until: now + wait.min(FOREVER),
            ramp: wait.min(MAX_RAMP),
        }
    }

    /// When one more attempt may start, while `in_flight` of `limit` are running.
    #[expect(clippy::cast_precision_loss, reason = "a share needs no more")]
    pub(super) fn opens_at(self, in_flight: usize, limit: usize) -> Instant {
        self.until + self.ramp.mul_f64(in_flight as f64 / limit as f64)
    }
}
