//! Keeps account of the starts under all that was set.

use std::time::Duration;

use crate::pace::limits::pause::Pause;
use crate::pace::limits::spacing::Spacing;
use crate::pace::settings::Pacing;

/// Shows that a start was taken. It is never copied, so an attempt cannot be ended twice.
#[must_use = "the attempt counts as in flight until it is ended"]
pub(crate) struct Receipt {
    is_counted: bool,
}

impl Receipt {
    /// If not, it need not be brought back.
    pub(crate) fn is_counted(&self) -> bool {
        self.is_counted
    }
}

pub(crate) struct Ledger {
    pacing: Pacing,
    spacing: Spacing,
    pause: Option<Pause>,
    in_flight: usize,
}

impl Ledger {
    pub(crate) fn new(pacing: Pacing) -> Self {
        let mut ledger = Self {
            pacing,
            spacing: Spacing::default(),
            pause: None,
            in_flight: 0,
        };
        ledger.configure(pacing);
        ledger
    }

    pub(crate) fn configure(&mut self, pacing: Pacing) {
        self.pacing = pacing;
        self.spacing.set(pacing.calls, pacing.interval);
    }

    pub(crate) fn needs_the_time(&self) -> bool {
        self.pause.is_some() || !self.pacing.interval.is_zero()
    }

    pub(crate) fn in_flight(&self) -> usize {
        self.in_flight
    }

    /// When the rate allows the next start.
    pub(crate) fn slot(&self) -> Option<Duration> {
        self.spacing.opening()
    }

    pub(crate) fn paused_until(&self) -> Option<Duration> {
        self.pause.map(Pause::until)
    }

    /// When a pause lets the next attempt go. With `climbs`, callers come back from it one by one.
    pub(crate) fn resumption(&self, climbs: bool) -> Option<Duration> {
        let climbed = self.in_flight * usize::from(climbs);
        Some(self.pause?.opens_at(climbed, self.pacing.concurrency))
    }

    /// With `must_return`, the attempt counts as in flight even if no limit needs that.
    pub(crate) fn start(&mut self, must_return: bool, now: Duration) -> Receipt {
        self.spacing.start(now);
        self.pause.take_if(|pause| pause.is_over(now));
        let is_counted =
            must_return || self.pacing.concurrency < usize::MAX || self.pause.is_some();
        self.in_flight += usize::from(is_counted);
        Receipt { is_counted }
    }

    /// An attempt that has done nothing yet starts again. Unless it is the latest, that takes a new slot.
    pub(crate) fn restart(&mut self, is_latest: bool, now: Duration) {
        if is_latest {
            self.spacing.postpone(now);
        } else {
            self.spacing.start(now);
        }
    }

    #[expect(clippy::needless_pass_by_value, reason = "it is spent")]
    pub(crate) fn end(&mut self, receipt: Receipt) {
        self.in_flight -= usize::from(receipt.is_counted);
    }

    pub(crate) fn pause(&mut self, wait: Duration, now: Duration) {
        let pause = Pause::new(wait.min(self.pacing.max_pause), now);
        if Some(pause.until()) > self.paused_until().max(Some(now)) {
            self.pause = Some(pause);
        }
    }

    pub(crate) fn hear_of_line(&mut self, waiting: usize) {
        if let Some(pause) = &mut self.pause {
            pause.hear_of(self.in_flight + waiting);
        }
    }
}
