//! When the next attempt may start: after the pause, at the rate, and with room in flight.

use std::time::Duration;

use tokio::time::Instant;

use crate::pace::adaptive::Adaptive;
use crate::pace::attempt::{Attempt, Reply};
use crate::pace::pause::Pause;
use crate::pace::settings::Pacing;

/// A timer fires up to this late. The schedule holds through that, or no rate above the timer's own
/// could be reached.
const TIMER_SLACK: Duration = Duration::from_millis(5);
/// Room in flight is waited for this many round trips at most, since an attempt may be stalled.
const ROUND_TRIPS_FOR_ROOM: u32 = 2;
const UNKNOWN_ROUND_TRIP: Duration = Duration::from_millis(500);
/// More would slow the job for the sake of ids that always fail.
const MOST_PLACES: u32 = 4;

/// What an attempt waits for.
#[derive(Clone, Copy)]
pub(super) struct Need {
    /// At most this many others in flight.
    room: usize,
    /// This many of the rate's intervals since the last attempt.
    slots: u32,
}

impl Need {
    const NOTHING: Self = Self {
        room: usize::MAX,
        slots: 1,
    };
}

/// How a gate stands at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Pace {
    pub(crate) interval: Option<Duration>,
    pub(crate) pause: Option<Duration>,
}

pub(super) struct Pacer {
    pacing: Pacing,
    pause: Option<Pause>,
    adaptive: Option<Box<Adaptive>>,
    /// When the last attempt was due.
    last_slot: Option<Instant>,
    attempts: u64,
    last_was_a_retry: bool,
    in_flight: usize,
    /// How many were in flight once the last first attempt had started.
    crowd: usize,
    /// What the last reply said was left of a quota, and the most that any did.
    quota: Option<(usize, usize)>,
}

impl Pacer {
    pub(super) fn new(pacing: Pacing) -> Self {
        Self {
            adaptive: (pacing.is_adaptive)
                .then(|| Box::new(Adaptive::new(&pacing, Instant::now()))),
            pacing,
            pause: None,
            last_slot: None,
            attempts: 0,
            last_was_a_retry: false,
            in_flight: 0,
            crowd: 0,
            quota: None,
        }
    }

    /// It asks for the time only if there has been a pause.
    pub(super) fn pace(&self, now: impl FnOnce() -> Instant) -> Pace {
        let pause = self.pause.map(|pause| pause.until - now());
        Pace {
            interval: self.interval(),
            pause: pause.filter(|left| !left.is_zero()),
        }
    }

    /// A server at its limit is full whenever a retry returns, since first attempts take each place
    /// as it frees. So with each fault in a row, a retry takes the place of more of them.
    pub(super) fn need_after(&self, faults: u32) -> Need {
        if faults == 0 || self.adaptive.is_none() {
            return Need::NOTHING;
        }
        let places = faults.min(MOST_PLACES);
        Need {
            room: self.crowd.saturating_sub(places as usize),
            slots: if self.is_probing() { 1 } else { places },
        }
    }

    /// When an attempt may start. `None` is at any time.
    pub(super) fn opens_at(&self, Need { room, slots }: Need) -> Option<Instant> {
        // A known quota is a better guide than the climb after a pause.
        let climbed = if self.quota.is_some() {
            0
        } else {
            self.in_flight
        };
        let paused = (self.pause).map(|pause| pause.opens_at(climbed, self.pacing.concurrency));
        let room = (self.quota).map_or(room, |(left, _)| room.min(left.saturating_sub(1)));
        let crowded = (self.last_slot.filter(|_| self.in_flight > room)).map(|last| {
            let latency = self.adaptive.as_ref().and_then(|it| it.latency());
            last + ROUND_TRIPS_FOR_ROOM * latency.unwrap_or(UNKNOWN_ROUND_TRIP)
        });
        paused.max(self.slot(slots)).max(crowded)
    }

    pub(super) fn start(&mut self, is_first: bool, now: Instant) -> Attempt {
        let slot = self.slot(1).filter(|&slot| now - slot <= TIMER_SLACK);
        self.last_slot = Some(slot.unwrap_or(now));
        self.in_flight += 1;
        if is_first {
            self.crowd = self.in_flight;
        }
        self.attempts += 1;
        Attempt {
            number: self.attempts - 1,
            began: now,
            is_first,
            follows_a_retry: std::mem::replace(&mut self.last_was_a_retry, !is_first),
            was_spaced: slot.is_some(),
        }
    }

    pub(super) fn land(&mut self) {
        self.in_flight -= 1;
    }

    /// Returns the new rate, if the reply cut it.
    pub(super) fn hear(&mut self, attempt: Attempt, reply: Reply, now: Instant) -> Option<f64> {
        let asked = self
            .pause
            .map(|pause| pause.until - now)
            .unwrap_or_default();
        let adaptive = self.adaptive.as_mut()?;
        if reply == Reply::Answered {
            adaptive.answered(attempt, now);
            return None;
        }
        (adaptive.failed(attempt, reply, asked, self.attempts, now)).then(|| adaptive.rate())?
    }

    /// Under `adaptive`, no more is sent than a quota has left. A spent one is whole after its pause.
    pub(super) fn hear_quota(&mut self, left: usize) {
        let most = self.quota.map_or(left, |(_, most)| most.max(left));
        self.quota = Some((if left == 0 { most } else { left }, most));
    }

    /// Returns by how much the pause grew.
    pub(super) fn pause(&mut self, wait: Duration, now: Instant) -> Duration {
        let pause = Pause::new(wait.min(self.pacing.max_pause), now);
        let growth = pause.until - self.pause.map_or(now, |old| old.until.max(now));
        if !growth.is_zero() {
            self.pause = Some(pause);
        }
        growth
    }

    pub(super) fn is_hopeless(&self, now: Instant) -> bool {
        self.adaptive.as_ref().is_some_and(|it| it.is_hopeless(now))
    }

    pub(super) fn is_at_rest(&self, now: impl FnOnce() -> Instant) -> bool {
        let is_open = self.opens_at(Need::NOTHING).is_none_or(|at| at <= now());
        is_open && self.adaptive.as_ref().is_none_or(|it| it.is_untroubled())
    }

    pub(super) fn is_probing(&self) -> bool {
        self.adaptive.as_ref().is_some_and(|it| it.is_probing())
    }

    fn slot(&self, nth: u32) -> Option<Instant> {
        Some(self.last_slot? + nth * self.interval()?)
    }

    fn interval(&self) -> Option<Duration> {
        let found = self.adaptive.as_ref().and_then(|it| it.rate());
        let found = found.map(|rate| Duration::from_secs_f64(rate.recip()));
        Some(found.unwrap_or_default().max(self.pacing.interval)).filter(|it| !it.is_zero())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_attempt_knows_whether_the_one_before_it_was_a_retry() {
        let mut pacer = Pacer::new(Pacing {
            concurrency: 1,
            max_pause: Duration::ZERO,
            interval: Duration::ZERO,
            is_adaptive: false,
        });

        let attempts =
            [true, false, false, true].map(|is_first| pacer.start(is_first, Instant::now()));

        assert_eq!(
            attempts.map(|it| it.follows_a_retry),
            [false, false, true, true]
        );
    }
}
