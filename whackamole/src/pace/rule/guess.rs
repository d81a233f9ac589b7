//! When the next attempt may start. It is handed each event and the time, and asks the parts of the rule.

use std::time::Duration;

use crate::pace::limits::pause::Pause;
use crate::pace::rule::attempt::{Arrival, Attempt, Reply, Symptom};
use crate::pace::rule::health::Health;
use crate::pace::rule::patience::{GiveUp, Patience};
use crate::pace::rule::rate::Rate;
use crate::pace::rule::window::{INITIAL_WINDOW, Window};
use crate::pace::settings::Pacing;
use crate::pace::wait::FOREVER;

/// A timer fires up to this late. The schedule holds through that, or no rate above the timer's own
/// could be reached.
const TIMER_SLACK: Duration = Duration::from_millis(5);
/// Room in flight is waited for this many round trips at most, since an attempt may be stalled.
const ROUND_TRIPS_FOR_ROOM: f64 = 2.0;
/// In seconds, before the first answer.
const UNKNOWN_ROUND_TRIP: f64 = 0.5;
/// What was learnt is forgotten after this long with no refusal, silence or pause.
const EXPIRY: Duration = Duration::from_secs(240);

/// How a gate stands at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Pace {
    pub(crate) interval: Option<Duration>,
    pub(crate) pause: Option<Duration>,
}

impl Pace {
    /// In attempts a second.
    pub(crate) fn rate(self) -> Option<f64> {
        Some(self.interval?.as_secs_f64().recip())
    }
}

/// What a gate that watches replies has found out.
struct Learnt {
    health: Health,
    /// Both are asked only where the gate is adaptive.
    rate: Rate,
    window: Window,
    troubled_at: Duration,
    /// When the last attempt landed, if none is in flight.
    idle_since: Duration,
}

#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
pub(crate) struct Pacer {
    pub(crate) pacing: Pacing,
    /// Whether somebody goes by its answers, so that every attempt must come back.
    pub(crate) counts_all: bool,
    pause: Option<Pause>,
    learnt: Option<Box<Learnt>>,
    patience: Patience,
    gave_up: Option<GiveUp>,
    /// The number of the latest attempt that was answered.
    answered: Option<u64>,
    /// A 429 or an asked wait is no answer, but it shows that the URL is right.
    has_contact: bool,
    /// Whether this silence has been taken for a run of dead ids once already.
    has_walked: bool,
    /// Whether the very first attempt has landed.
    is_first_back: bool,
    /// When the last attempt was due, and its number.
    last_start: Option<(Duration, u64)>,
    /// The same for the last that was not a spare.
    last_slot: Option<Duration>,
    /// Starts that were taken and have cost the server nothing, or whose room is free again.
    spares: usize,
    attempts: u64,
    in_flight: usize,
}

impl Learnt {
    fn new(pacing: &Pacing, now: Duration) -> Box<Self> {
        let is_unbounded = !pacing.is_owned && pacing.concurrency == usize::MAX;
        Box::new(Self {
            health: Health::new(now.as_secs_f64()),
            rate: Rate::new(pacing),
            window: Window::new(if is_unbounded {
                INITIAL_WINDOW
            } else {
                f64::INFINITY
            }),
            troubled_at: now,
            idle_since: now,
        })
    }
}

impl Pacer {
    pub(crate) fn new(pacing: Pacing) -> Self {
        Self {
            pacing,
            counts_all: false,
            pause: None,
            learnt: pacing
                .watches_replies
                .then(|| Learnt::new(&pacing, Duration::ZERO)),
            patience: Patience::default(),
            gave_up: None,
            answered: None,
            has_contact: false,
            has_walked: false,
            is_first_back: false,
            last_start: None,
            last_slot: None,
            spares: 0,
            attempts: 0,
            in_flight: 0,
        }
    }

    pub(crate) fn configure(&mut self, pacing: Pacing, now: Duration) {
        (self.pacing, self.learnt) = (
            pacing,
            pacing.watches_replies.then(|| Learnt::new(&pacing, now)),
        );
    }

    /// What it took for answers were none.
    pub(crate) fn forget(&mut self, now: Duration) {
        if self.answered.take().is_some() {
            self.configure(self.pacing, now);
        }
    }

    pub(crate) fn needs_the_time(&self) -> bool {
        self.pacing.watches_replies || self.pause.is_some() || !self.pacing.interval.is_zero()
    }

    pub(crate) fn attempts(&self) -> u64 {
        self.attempts
    }

    pub(crate) fn answered(&self) -> Option<u64> {
        self.answered
    }

    pub(crate) fn is_silent(&self) -> bool {
        self.learnt.as_ref().is_some_and(|it| it.health.is_silent())
    }

    fn adaptive(&self) -> Option<&Learnt> {
        self.learnt.as_deref().filter(|_| self.pacing.is_adaptive)
    }

    pub(crate) fn state_name(&self) -> &'static str {
        match (&self.learnt, self.adaptive()) {
            _ if self.gave_up.is_some() => "giving up",
            (Some(it), _) if it.health.refuses_probes() => "silent",
            (Some(it), _) if it.health.is_silent() => "probing",
            (_, Some(it)) => it.rate.state_name(),
            _ => "open",
        }
    }

    /// Only once the last attempt in flight has failed too.
    pub(crate) fn gave_up(&self, is_finished: bool) -> Option<GiveUp> {
        let why = self
            .gave_up
            .or_else(|| self.patience.long_wait(is_finished));
        why.filter(|_| self.in_flight == 0 && self.pacing.is_owned)
    }

    pub(crate) fn pace(&self, now: Duration) -> Pace {
        let probing = self.learnt.as_ref().and_then(|it| it.health.probing());
        let learnt = self
            .found_interval()
            .max(probing.map(|it| Duration::from_secs_f64(it.1)));
        let interval = learnt
            .filter(|_| !self.has_expired(now))
            .unwrap_or_default()
            .max(self.pacing.interval);
        let pause = self.pause.map(|pause| pause.left(now));
        Pace {
            interval: Some(interval).filter(|it| !it.is_zero()),
            pause: pause.filter(|it| !it.is_zero()),
        }
    }

    /// Whether it holds nothing back, and has learnt nothing.
    pub(crate) fn is_at_rest(&self, now: Duration) -> bool {
        self.opening() <= now && self.patience.is_untouched() && self.found_interval().is_none()
    }

    pub(crate) fn interval(&self) -> Option<Duration> {
        Some(
            self.found_interval()
                .unwrap_or_default()
                .max(self.pacing.interval),
        )
        .filter(|it| !it.is_zero())
    }

    /// When the next attempt may start.
    pub(crate) fn opening(&self) -> Duration {
        if self.gave_up.is_some() {
            return FOREVER;
        }
        // A known quota is a better guide than the climb after a pause.
        let has_quota = self.adaptive().is_some_and(|it| it.window.knows_a_quota());
        let climbed = if has_quota { 0 } else { self.in_flight };
        let paused = self
            .pause
            .map(|pause| pause.opens_at(climbed, self.pacing.concurrency));
        let learnt = self
            .next_probe()
            .or_else(|| self.found_slot().max(self.room_at()));
        paused
            .max(self.set_slot())
            .max(learnt.filter(|_| self.spares == 0))
            .unwrap_or_default()
    }

    /// In silence, the newest first attempt makes the best probe. An input that can be put off runs out
    /// its attempts first, which frees its slot for one.
    pub(crate) fn prefers(&self, arrival: &Arrival) -> bool {
        self.is_silent() && (arrival.record.failures == 0 || arrival.can_wait)
    }

    pub(crate) fn hear_of_line(&mut self, waiting: usize) {
        if let Some(pause) = &mut self.pause {
            pause.hear_of(self.in_flight + waiting);
        }
    }

    pub(crate) fn start(&mut self, arrival: &mut Arrival, now: Duration) -> Attempt {
        let slot = self
            .set_slot()
            .max(self.found_slot())
            .filter(|&it| it <= now && now <= it + TIMER_SLACK);
        let is_spare = self.spares > 0;
        if self.has_expired(now) {
            self.learnt = self.learnt.take().map(|old| {
                let mut new = Learnt::new(&self.pacing, now);
                new.health.go_on_from(&old.health);
                new
            });
        }
        self.spares -= usize::from(is_spare);
        self.last_start = Some((slot.unwrap_or(now), self.attempts));
        if !is_spare {
            self.last_slot = Some(slot.unwrap_or(now));
        }
        self.pause.take_if(|pause| pause.is_over(now));
        let Pacing {
            watches_replies,
            is_owned,
            concurrency,
            ..
        } = self.pacing;
        let is_counted = self.counts_all
            || watches_replies
            || is_owned
            || concurrency < usize::MAX
            || self.pause.is_some();
        self.in_flight += usize::from(is_counted);
        arrival.record.call_witness(self.answered);
        let attempt = Attempt {
            number: self.attempts,
            began: now,
            in_flight: self.in_flight,
            failures: arrival.record.failures,
            is_suspect: arrival.record.is_suspect(),
            suspected_of: Symptom::ALL
                .into_iter()
                .filter(|&it| arrival.record.witnessed[it] > 0)
                .max_by_key(|&it| arrival.record.witnessed[it]),
            was_spaced: slot.is_some() || is_spare,
            is_probe: self.is_silent(),
            is_retry: arrival.is_retry,
            is_counted,
            is_watched: watches_replies,
        };
        self.attempts += 1;
        if let Some(learnt) = &mut self.learnt {
            if attempt.in_flight == 1 && !attempt.was_spaced && !attempt.is_probe {
                learnt
                    .rate
                    .idled(now.saturating_sub(learnt.idle_since).as_secs_f64());
            }
            if !is_spare {
                learnt
                    .health
                    .started(&attempt, learnt.rate.latency().unwrap_or_default());
            }
        }
        attempt
    }

    /// When an attempt that has done nothing yet may start again, and whether its own start is still good.
    pub(crate) fn reopening(&self, attempt: &Attempt) -> (Duration, bool) {
        let slot = self.set_slot().max(self.found_slot());
        let slot = slot.filter(|_| self.last_start.is_some_and(|it| it.1 != attempt.number));
        (
            self.pause.map(Pause::until).max(slot).unwrap_or_default(),
            slot.is_none(),
        )
    }

    /// The same once its batch is ending. A pause would hold up the end, but the set rate still holds.
    pub(crate) fn reopening_when_closed(&self, attempt: &Attempt) -> (Duration, bool) {
        let is_overtaken = self.last_start.is_some_and(|it| it.1 != attempt.number);
        let slot = self.set_slot().filter(|_| is_overtaken);
        (slot.unwrap_or_default(), slot.is_none())
    }

    pub(crate) fn restart(&mut self, attempt: &mut Attempt, now: Duration) {
        (self.last_start, self.last_slot, attempt.began) =
            (Some((now, attempt.number)), Some(now), now);
    }

    pub(crate) fn land(&mut self, attempt: &Attempt, now: Duration) {
        self.in_flight -= 1;
        self.is_first_back |= attempt.number == 0;
        if let Some(learnt) = &mut self.learnt {
            learnt.idle_since = now;
        }
    }

    /// `asked` is the wait that a failure asks for. Returns the new rate, if it was cut.
    pub(crate) fn hear(
        &mut self,
        attempt: &Attempt,
        reply: Reply,
        asked: Option<Duration>,
        now: Duration,
    ) -> Option<f64> {
        let has_cut = match reply {
            Reply::Nothing => false,
            Reply::NotAsked => {
                self.spares += usize::from(attempt.was_spaced || attempt.is_probe);
                false
            }
            Reply::Answer => self.hear_answer(attempt, now),
            Reply::Failure(symptom) => self.hear_failure(attempt, symptom, asked, now),
        };
        let (is_silent, learnt) = (self.is_silent(), self.learnt.as_mut()?);
        let is_refused =
            matches!(reply, Reply::Failure(it) if is_silent || learnt.rate.is_refusal(it));
        if has_cut || is_refused {
            learnt.troubled_at = learnt.troubled_at.max(now);
        }
        learnt.rate.limit().filter(|_| has_cut)
    }

    /// The server has just answered another caller.
    pub(crate) fn vouch(&mut self, now: Duration) {
        self.end_silence(self.attempts, false, now);
    }

    /// An attempt that has failed had an answer on its way.
    pub(crate) fn hear_of_an_answer(&mut self) {
        (self.answered, self.has_contact) = (self.answered.or(Some(0)), true);
    }

    pub(crate) fn hear_quota(&mut self, left: usize) {
        if let Some(learnt) = &mut self.learnt {
            learnt.window.hear_quota(left);
        }
    }

    /// Nobody is asking, which is no silence.
    pub(crate) fn idle(&mut self) {
        self.patience.idle();
    }

    pub(crate) fn pause(&mut self, wait: Duration, now: Duration) {
        let pause = Pause::new(wait.min(self.pacing.max_pause), now);
        if pause.until() > self.pause.map_or(now, |old| old.until().max(now)) {
            self.pause = Some(pause);
            self.patience.excuse_until(pause.until());
        }
        if let Some((learnt, pause)) = self.learnt.as_mut().zip(self.pause) {
            learnt.troubled_at = pause.until().max(now);
            learnt.health.paused(learnt.troubled_at.as_secs_f64());
        }
    }

    fn hear_answer(&mut self, attempt: &Attempt, now: Duration) -> bool {
        self.end_silence(attempt.number, attempt.failures == 0, now);
        // It was in flight before the silence, which may be that of a server that is full.
        self.spares = usize::from(self.is_silent()) * (self.spares + 1);
        let Some(learnt) = self.learnt.as_mut().filter(|_| self.pacing.is_adaptive) else {
            return false;
        };
        learnt.window.answered(attempt, now.as_secs_f64());
        learnt
            .rate
            .answered(attempt, self.attempts, now.as_secs_f64())
    }

    fn end_silence(&mut self, number: u64, is_first: bool, now: Duration) {
        (self.patience, self.gave_up, self.answered) =
            (Patience::default(), None, self.answered.max(Some(number)));
        (self.has_contact, self.has_walked) = (true, false);
        let Some(learnt) = &mut self.learnt else {
            return;
        };
        if let Some(blackout) = learnt.health.answered(number, is_first, now.as_secs_f64()) {
            learnt
                .rate
                .resume(&blackout, self.attempts, now.as_secs_f64());
        }
    }

    fn hear_failure(
        &mut self,
        attempt: &Attempt,
        symptom: Symptom,
        asked: Option<Duration>,
        now: Duration,
    ) -> bool {
        let was_silent = self.is_silent();
        // With no answer before them or to come, 403s are no ban.
        if symptom == Symptom::Forbidden
            && self.answered.is_none()
            && self.is_first_back
            && !was_silent
        {
            return false;
        }
        self.has_contact |= symptom == Symptom::Throttled || asked.is_some();
        let (seconds, mut has_cut) = (now.as_secs_f64(), false);
        if let Some(learnt) = &mut self.learnt {
            // One that a later attempt overtook stood in no queue.
            if symptom == Symptom::TimedOut
                && !attempt.is_suspect
                && Some(attempt.number) > self.answered
            {
                learnt.window.timed_out(attempt, seconds);
            }
            if self.pacing.is_adaptive && !attempt.is_probe {
                has_cut = learnt.rate.failed(attempt, symptom, self.attempts, seconds);
            }
            learnt
                .health
                .failed(attempt, symptom, self.answered, seconds);
            if learnt.health.is_silent() && !was_silent {
                learnt.rate.fell_silent(symptom);
            }
            // Others are refused too, so the wait is everybody's.
            let for_all =
                (attempt.is_probe && !attempt.is_suspect).then(|| learnt.health.hear_wait(asked));
            if let Some(wait) = for_all.flatten().filter(|&it| it <= self.pacing.max_pause) {
                self.pause(wait, now);
            }
        }
        self.spend_patience(attempt, symptom, asked, now);
        has_cut
    }

    fn spend_patience(
        &mut self,
        attempt: &Attempt,
        symptom: Symptom,
        asked: Option<Duration>,
        now: Duration,
    ) {
        let is_silent = self.is_silent();
        let too_long = asked.filter(|&it| it > self.pacing.longest_wait());
        let is_evidence = if is_silent {
            !attempt.is_suspect || self.answered.is_some()
        } else {
            !attempt.is_suspect && Some(attempt.number) > self.answered
        };
        if !self.pacing.is_owned
            || !is_evidence
            || !(self.pacing.watches_replies || too_long.is_some())
        {
            return;
        }
        let between_probes = self
            .pace(now)
            .interval
            .filter(|_| is_silent)
            .unwrap_or_default();
        self.patience
            .failed(attempt, asked, between_probes, self.attempts, now);
        if let Some(wait) = too_long {
            self.patience.asked_too_long(wait);
        }
        if let Some(pause) = self.pause {
            self.patience.excuse_until(pause.until());
        }
        let silence = self
            .patience
            .silence(self.longest_silence())
            .filter(|_| is_silent);
        let may_walk = symptom == Symptom::Crashed
            && self.answered.is_some()
            && !self.has_walked
            && !attempt.is_suspect
            && self.pacing.first_patience.is_none();
        match &mut self.learnt {
            // Where inputs start in order, only walking on can tell a run of dead ids from an outage.
            Some(learnt) if silence.is_some() && may_walk => {
                self.has_walked = true;
                learnt.health.presume_dead_ids();
            }
            _ => self.gave_up = self.patience.long_wait(false).or(silence),
        }
    }

    pub(crate) fn give_up(&mut self, silence: Duration) {
        self.gave_up = Some(GiveUp::Silence(silence));
    }

    pub(crate) fn longest_silence(&self) -> Duration {
        match self.pacing.first_patience.filter(|_| !self.has_contact) {
            // A slow server gets the time for a few failures.
            Some(patience) => patience.max(5 * self.patience.slowest()),
            // A `max_pause` of zero must not give up on the first refusals.
            None => self.pacing.max_pause.clamp(Duration::from_secs(1), FOREVER),
        }
    }

    /// Not while the rate holds somebody back, which is how it is tested.
    fn has_expired(&self, now: Duration) -> bool {
        let Some(learnt) = &self.learnt else {
            return false;
        };
        let is_unused = match self.found_slot() {
            Some(slot) => now > slot + TIMER_SLACK,
            None => self.in_flight == 0,
        };
        let memory = EXPIRY.max(Duration::from_secs_f64(
            20.0 * learnt.rate.latency().unwrap_or_default(),
        ));
        is_unused && now > learnt.troubled_at + memory
    }

    /// The last one goes out just as the patience ends.
    fn next_probe(&self) -> Option<Duration> {
        let due = Duration::from_secs_f64(self.learnt.as_ref()?.health.probing()?.0);
        let end = self
            .patience
            .ends_at(self.longest_silence())
            .filter(|&end| Some(end) > self.last_slot);
        Some(end.map_or(due, |end| end.min(due))).max(self.found_slot())
    }

    /// When to stop waiting for room in flight, if there is none.
    fn room_at(&self) -> Option<Duration> {
        let learnt = self
            .adaptive()
            .filter(|it| self.in_flight >= it.window.size())?;
        let wait = ROUND_TRIPS_FOR_ROOM * learnt.rate.latency().unwrap_or(UNKNOWN_ROUND_TRIP);
        Some(self.last_slot? + Duration::from_secs_f64(wait))
    }

    fn set_slot(&self) -> Option<Duration> {
        Some(
            self.last_start
                .filter(|_| !self.pacing.interval.is_zero())?
                .0
                + self.pacing.interval,
        )
    }

    fn found_slot(&self) -> Option<Duration> {
        Some(self.last_slot? + self.found_interval()?)
    }

    fn found_interval(&self) -> Option<Duration> {
        Duration::try_from_secs_f64(self.adaptive()?.rate.limit()?.recip()).ok()
    }
}
