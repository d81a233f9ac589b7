//! Decides, from each reply, whether the rate is cut or grows. Rates are attempts a second.

use std::time::Duration;

use tokio::time::Instant;

use crate::pace::attempt::{Attempt, Reply};
use crate::pace::limit::{CUTS, Cut, Limit};
use crate::pace::meter::Meter;
use crate::pace::overload::Overload;
use crate::pace::settings::Pacing;

/// The rate of probes in an outage. Only a throttled reply goes below it, by the gentlest cut.
const PROBE_RATE: f64 = 2.0;
/// An outage tries each input at most this often, so that a few do not spend all their attempts.
const INPUT_PROBE_RATE: f64 = 0.25;
const LEAST_RATE: f64 = 1.0 / 60.0;

/// A `max_pause` of zero must not give up on the first refusals.
const LEAST_PATIENCE: Duration = Duration::from_secs(1);

pub(super) struct Adaptive {
    /// `None` while it runs free.
    limit: Option<Limit>,
    meter: Meter,
    overload: Overload,
    /// The first failure since the last answer.
    failing_since: Option<Instant>,
    ceiling: f64,
    concurrency: f64,
    probe_rate: f64,
    patience: Duration,
}

impl Adaptive {
    #[expect(clippy::cast_precision_loss, reason = "a rate needs no more")]
    pub(super) fn new(pacing: &Pacing, now: Instant) -> Self {
        Self {
            limit: None,
            meter: Meter::new(now),
            overload: Overload::default(),
            failing_since: None,
            ceiling: pacing.interval.as_secs_f64().recip(),
            concurrency: pacing.concurrency as f64,
            probe_rate: PROBE_RATE.min(INPUT_PROBE_RATE * pacing.concurrency as f64),
            patience: pacing.max_pause.max(LEAST_PATIENCE),
        }
    }

    pub(super) fn rate(&self) -> Option<f64> {
        Some(self.limit.as_ref()?.rate)
    }

    pub(super) fn latency(&self) -> Option<Duration> {
        self.meter.latency().map(Duration::from_secs_f64)
    }

    pub(super) fn is_hopeless(&self, now: Instant) -> bool {
        self.limit.is_some()
            && (self.failing_since).is_some_and(|since| now - since >= self.patience)
    }

    pub(super) fn is_untroubled(&self) -> bool {
        self.limit.is_none() && self.failing_since.is_none()
    }

    /// Whether nothing is being answered, however slowly it asks.
    pub(super) fn is_probing(&self) -> bool {
        self.failing_since.is_some() && self.limit.as_ref().is_some_and(Limit::cuts_have_not_helped)
    }

    pub(super) fn answered(&mut self, attempt: Attempt, now: Instant) {
        self.failing_since = None;
        self.meter.answered(attempt.began, now);
        self.count(attempt, false);
        let Some(limit) = &mut self.limit else { return };
        limit.hear(true);
        if limit.is_news(attempt) {
            // A rate that nothing waits for is untested, and would grow without end.
            if attempt.was_spaced && !self.overload.is_suspected() {
                limit.grow(self.meter.latency().unwrap_or_default());
            }
        } else if limit.is_searching() {
            // Refusals can be much quicker than answers, so the first measure came too early.
            limit.rate = limit.rate.max(CUTS[0] * self.meter.rate(now));
        }
        limit.rate = limit.rate.min(self.ceiling);
        // Well past what the concurrency can reach, it holds nothing back.
        let latency = self.meter.latency().unwrap_or_default();
        if limit.rate >= 2.0 * self.concurrency / latency && limit.is_news(attempt) {
            self.limit = None;
        }
    }

    /// Returns whether it cut the rate. `next_attempt` is the number that the next one will get.
    pub(super) fn failed(
        &mut self,
        attempt: Attempt,
        reply: Reply,
        pause: Duration,
        next_attempt: u64,
        now: Instant,
    ) -> bool {
        self.failing_since.get_or_insert(now);
        let is_fault = reply == Reply::Faulted;
        if is_fault {
            self.count(attempt, true);
        }
        let mut is_useless = false;
        if let Some(limit) = &mut self.limit {
            limit.hear(false);
            if !limit.is_news(attempt) {
                return false;
            }
            is_useless = limit.is_still_failing_with(attempt);
        }
        if is_fault && !self.overload.is_proven() && !is_useless {
            return false;
        }

        let (before, answers) = (self.rate(), self.meter.lasting_rate(now));
        let measured = self.meter.rate(now);
        if let Some(limit) = &mut self.limit {
            // Overload is noticed late, when the rate is well past what the server answers.
            let overshot = (is_fault && !is_useless).then_some(measured.max(limit.rate / 2.0));
            limit.cut(Cut {
                is_useless,
                refused: overshot.unwrap_or(limit.rate).min(limit.rate),
                answers,
                floor: if is_fault {
                    self.probe_rate
                } else {
                    (CUTS[0] * limit.rate).clamp(LEAST_RATE, self.probe_rate)
                },
            });
        }
        let start = (CUTS[0] * measured)
            .max(PROBE_RATE)
            .min(CUTS[0] * self.ceiling);
        let limit = self.limit.get_or_insert_with(|| Limit::new(start, answers));
        limit.start_round(next_attempt, pause.as_secs_f64(), measured);
        self.overload.start_again();
        before.is_none_or(|before| limit.rate < before)
    }

    fn count(&mut self, attempt: Attempt, is_fault: bool) {
        let limit = self.limit.as_ref();
        // Retries would count an id that always fails many times. But behind a limit they can fill
        // the line, and are then all that there is to go by.
        let is_sample = attempt.is_first || (attempt.follows_a_retry && limit.is_some());
        if is_sample && limit.is_none_or(|it| it.is_news(attempt)) {
            self.overload.count(
                is_fault,
                limit.is_some(),
                limit.is_some_and(Limit::is_gentle),
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PACING: Pacing = Pacing {
        concurrency: 8,
        max_pause: Duration::from_secs(60),
        interval: Duration::ZERO,
        is_adaptive: true,
    };

    fn attempt(number: u64, began: Instant) -> Attempt {
        Attempt {
            number,
            began,
            is_first: true,
            follows_a_retry: false,
            was_spaced: false,
        }
    }

    fn held_to(rate: f64, now: Instant) -> Adaptive {
        Adaptive {
            limit: Some(Limit::new(rate, 0.0)),
            ..Adaptive::new(&PACING, now)
        }
    }

    #[track_caller]
    fn assert_rate(adaptive: &Adaptive, expected: f64) {
        let rate = adaptive.rate().unwrap();
        assert!((rate / expected - 1.0).abs() < 0.01, "{rate}");
    }

    #[test]
    fn the_first_cut_goes_below_a_set_rate() {
        let (interval, now) = (Duration::from_secs(2), Instant::now());
        let mut adaptive = Adaptive::new(&Pacing { interval, ..PACING }, now);

        assert!(adaptive.failed(attempt(0, now), Reply::Throttled, Duration::ZERO, 1, now));

        assert_rate(&adaptive, 0.425);
        assert!(!adaptive.is_probing());
    }

    #[test]
    fn a_refusal_is_a_cut_only_above_the_least_rate() {
        let now = Instant::now();
        let is_cut = |rate| {
            held_to(rate, now).failed(attempt(0, now), Reply::Throttled, Duration::ZERO, 1, now)
        };

        assert_eq!([100.0, 0.02, 1.0 / 60.0].map(is_cut), [true, true, false]);
    }

    #[test]
    fn overload_is_cut_from_the_rate_of_answers_but_from_half_the_rate_at_least() {
        let now = Instant::now();
        let mut adaptive = held_to(100.0, now);
        for _ in 0..5 {
            adaptive.overload.count(true, true, false);
        }

        adaptive.failed(attempt(50, now), Reply::Faulted, Duration::ZERO, 51, now);

        assert_rate(&adaptive, 0.85 * 50.0);
    }

    #[test]
    fn it_runs_free_again_at_twice_what_the_concurrency_can_reach() {
        let now = Instant::now();
        let is_free = |rate| {
            let mut adaptive = held_to(rate, now);
            adaptive.answered(attempt(0, now), now + Duration::from_millis(250));
            adaptive.rate().is_none()
        };

        assert_eq!([63.0, 64.0].map(is_free), [false, true]);
    }
}
