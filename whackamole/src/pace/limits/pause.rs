//! Holds attempts back for an asked wait, and lets them return one by one.

use std::time::Duration;

use crate::pace::wait::FOREVER;

/// Enough to find out that the server still refuses, before everybody is back.
const MAX_RAMP: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
pub(crate) struct Pause {
    until: Duration,
    /// How long concurrency takes to climb back to its limit.
    ramp: Duration,
    /// The most callers that it has seen, which stands in where there is no limit.
    crowd: usize,
}

impl Pause {
    pub(crate) fn new(wait: Duration, now: Duration) -> Self {
        Self {
            until: now + wait.min(FOREVER),
            ramp: wait.min(MAX_RAMP),
            crowd: 1,
        }
    }

    pub(crate) fn until(self) -> Duration {
        self.until
    }

    pub(crate) fn hear_of(&mut self, callers: usize) {
        self.crowd = self.crowd.max(callers);
    }

    /// When one more attempt may start, while `in_flight` of `limit` are running.
    #[expect(clippy::cast_precision_loss, reason = "a share needs no more")]
    pub(crate) fn opens_at(self, in_flight: usize, limit: usize) -> Duration {
        let limit = if limit == usize::MAX {
            self.crowd
        } else {
            limit
        };
        self.until
            + self
                .ramp
                .mul_f64((in_flight as f64 / limit as f64).min(1.0))
    }

    pub(crate) fn is_over(self, now: Duration) -> bool {
        now >= self.until + self.ramp
    }
}
