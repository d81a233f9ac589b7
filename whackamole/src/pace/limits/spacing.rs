//! A set rate.

use std::time::Duration;

/// A timer fires up to this late. The schedule holds through that, or no rate above the timer's own
/// could be reached.
const TIMER_SLACK: Duration = Duration::from_millis(5);

#[derive(Default)]
pub(super) struct Spacing {
    interval: Duration,
    /// When the last start was due.
    last: Option<Duration>,
}

impl Spacing {
    pub(super) fn set(&mut self, interval: Duration) {
        self.interval = interval;
    }

    pub(super) fn opening(&self) -> Option<Duration> {
        Some(self.last.filter(|_| !self.interval.is_zero())? + self.interval)
    }

    pub(super) fn start(&mut self, now: Duration) {
        let due = self
            .opening()
            .filter(|&it| it <= now && now <= it + TIMER_SLACK);
        self.last = Some(due.unwrap_or(now));
    }

    /// The last start was not used until now.
    pub(super) fn postpone(&mut self, now: Duration) {
        self.last = Some(now);
    }
}
