//! An input is given up only after one that failed like it has been tried alone, and has failed, at
//! the end of the patience.
//!
//! A dead id and a limit look the same, and replies overtake each other. Only time tells them apart,
//! since a limit ends.

use std::collections::BTreeMap;
use std::mem;
use std::time::Duration;

use tokio::time::Instant;

use crate::batch::report::input::Input;
use crate::pace::gate::state::Gate;
use crate::pace::rule::attempt::{Cause, Record, Symptom};

/// Outlasts a limit by the minute.
pub(super) const NOT_NOW: Duration = Duration::from_secs(70);
/// Refusals may count against such a limit, so nothing is sent for this long before the last try.
const HUSH: Duration = Duration::from_secs(62);
/// The least patience with a fault that is seldom a limit.
const OTHER_FAULT: Duration = Duration::from_secs(15);
/// The patience with no later answer to compare with, and how long an endless job puts the last word off.
const LONG: Duration = Duration::from_secs(280);
/// So many inputs that have failed with no later answer are an outage.
pub(super) const OUTAGE: usize = 10;
/// The quiet before the first try. It doubles with each.
pub(super) const FIRST_QUIET: Duration = Duration::from_millis(100);

pub(super) struct Failed<Item> {
    pub(super) input: Input<Item>,
    pub(super) record: Record,
    pub(super) symptom: Symptom,
    pub(super) at: Instant,
    pub(super) asked: Duration,
}

/// A way to fail.
pub(crate) type Way = (Symptom, Option<Cause>);

impl<Item> Failed<Item> {
    fn way(&self) -> Way {
        (self.symptom, self.input.last.and_then(|it| it.cause))
    }

    /// Whether it fails as it did in an earlier run, which was patience enough. A limit may have lasted that long.
    pub(super) fn is_noted(&self) -> bool {
        let (symptom, cause) = self.way();
        symptom != Symptom::Throttled && cause.is_some() && cause == self.input.known_fault
    }
}

/// By the end of the asked wait, until that is over. Then the untried first, at random, since dead ids come in runs.
type Order = (Option<Instant>, (u32, u32, usize));

/// The inputs that failed in one way.
struct Alike<Item> {
    inputs: BTreeMap<Order, Failed<Item>>,
    waiting_since: Instant,
    /// Since when nothing but tries has been sent.
    alone_since: Option<Instant>,
    tries: u32,
    /// How many had no later answer when they came, and the latest attempt among those.
    unexplained: (usize, u64),
}

pub(super) struct LastWord<Item> {
    gate: Gate,
    /// The one that the user set.
    max_pause: Option<Duration>,
    ways: BTreeMap<Way, Alike<Item>>,
    /// When the try began that is in flight.
    tried_at: Option<Instant>,
    began: Instant,
    last_landing: Instant,
    failing_since: Option<Instant>,
    /// Of those that have ended.
    longest_silence: Duration,
}

impl<Item> LastWord<Item> {
    pub(super) fn new(gate: Gate, max_pause: Option<Duration>, now: Instant) -> Self {
        Self {
            gate,
            max_pause,
            ways: BTreeMap::new(),
            tried_at: None,
            began: now,
            last_landing: now,
            failing_since: None,
            longest_silence: Duration::ZERO,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.ways.values().map(|it| it.inputs.len()).sum()
    }

    /// Nothing else may be sent until that call has returned.
    pub(super) fn is_trying(&self) -> bool {
        self.tried_at.is_some()
    }

    pub(super) fn push(&mut self, mut failed: Failed<Item>) {
        let way = failed.way();
        let is_new = !self.is_trying() || !self.ways.contains_key(&way);
        let alike = self.ways.entry(way).or_insert_with(|| Alike {
            inputs: BTreeMap::new(),
            waiting_since: failed.at,
            alone_since: None,
            tries: 0,
            unexplained: (0, 0),
        });
        let answered = self.gate.answered();
        failed.record.call_witness(answered);
        if is_new && failed.record.witnessed[failed.symptom] == 0 {
            let attempt = failed.record.unwitnessed.map_or(0, |it| it.0);
            let latest = attempt.max(alike.unexplained.1);
            alike.unexplained = (alike.count_unexplained(answered) + 1, latest);
        }
        let asked_until = (!failed.asked.is_zero()).then(|| failed.at + failed.asked);
        let order = (alike.tries, fastrand::u32(..), failed.input.index);
        alike.inputs.insert((asked_until, order), failed);
    }

    /// When an endless job must put its other work aside. It does not idle through an asked wait.
    pub(super) fn overdue_at(&self) -> Option<Instant> {
        let overdue_at = |alike: &Alike<Item>| {
            let asked_until = alike.inputs.first_key_value()?.0.0;
            let nearly_over = asked_until.and_then(|it| it.checked_sub(NOT_NOW));
            nearly_over.max(Some(alike.waiting_since + LONG))
        };
        self.ways.values().filter_map(overdue_at).min()
    }

    /// Call it while nothing is in flight. Returns when the next try is due, and whose it is.
    pub(super) fn next_try(&mut self, now: Instant) -> Option<(Instant, Way)> {
        for alike in self.ways.values_mut() {
            alike.alone_since.get_or_insert(now);
            alike.forget_waits(self.began, now);
        }
        let due = |(&way, alike): (&Way, &Alike<Item>)| {
            let (key, next) = alike.inputs.first_key_value()?;
            let (end, hush) = self.patience(way, alike)?;
            let quiet = (FIRST_QUIET * (1 << alike.tries.min(10))).min(NOT_NOW);
            let early = key.0.unwrap_or(self.began).max(self.last_landing + quiet);
            // An early try must not put the last one off.
            let is_early = early + hush.max(next.asked) <= end;
            let last = end.max(self.last_landing + hush);
            Some((key.0.max(Some(if is_early { early } else { last }))?, way))
        };
        self.ways.iter().filter_map(due).min()
    }

    pub(super) fn peek(&self, way: Way) -> Option<&Failed<Item>> {
        self.ways.get(&way)?.inputs.values().next()
    }

    pub(super) fn take(&mut self, way: Way, now: Instant) -> Option<Input<Item>> {
        let alike = self.ways.get_mut(&way)?;
        let input = alike.inputs.pop_first()?.1.input;
        alike.tries += 1;
        self.tried_at = Some(now);
        Some(input)
    }

    /// Something else is sent, so the patience has to begin again.
    pub(super) fn interrupt(&mut self) {
        self.ways.retain(|_, alike| {
            (alike.alone_since, alike.tries) = (None, 0);
            !alike.inputs.is_empty()
        });
    }

    /// Any call that made a request has returned.
    pub(super) fn hear(&mut self, is_answer: bool, now: Instant) {
        (self.last_landing, self.tried_at) = (now, None);
        if !is_answer {
            self.failing_since.get_or_insert(now);
        } else if let Some(since) = self.failing_since.take() {
            self.longest_silence = self.longest_silence.max(now - since);
        }
    }

    /// The input that was tried alone has failed. Returns those that are given up with it.
    pub(super) fn give_up(&mut self, failed: Failed<Item>) -> Vec<Input<Item>> {
        let way = failed.way();
        let (now, tried_at) = (failed.at, self.tried_at.unwrap_or(self.began));
        let patience = self.ways.get(&way).and_then(|it| self.patience(way, it));
        let is_over =
            patience.is_some_and(|(end, hush)| end.max(self.last_landing + hush) <= tried_at);
        let is_outage = self
            .ways
            .get(&way)
            .is_some_and(|it| self.is_outage(way, it));
        if is_over && is_outage {
            self.gate.give_up(now - self.failing_since.unwrap_or(now));
        }
        let Some(alike) = self.ways.get_mut(&way).filter(|_| is_over && !is_outage) else {
            self.push(failed);
            return Vec::new();
        };
        // Whoever has not sat out its asked wait stays.
        let waiting = alike.inputs.split_off(&(Some(tried_at), (u32::MAX, 0, 0)));
        let given_up = mem::replace(&mut alike.inputs, waiting).into_values();
        alike.waiting_since = now;
        self.ways
            .retain(|&it, alike| it != way || !alike.inputs.is_empty());
        given_up.chain([failed]).map(|it| it.input).collect()
    }

    /// When it ends, and for how long before the last try nothing may be sent.
    fn patience(
        &self,
        way @ (symptom, _): Way,
        alike: &Alike<Item>,
    ) -> Option<(Instant, Duration)> {
        let (since, cap) = (alike.alone_since?, self.gate.longest_silence());
        let by_symptom = match symptom {
            Symptom::Throttled if self.max_pause.is_some() => cap,
            Symptom::Throttled => NOT_NOW.max(self.longest_silence * 5 / 4),
            Symptom::Unavailable | Symptom::Deferred => NOT_NOW,
            _ => (since - self.began).clamp(OTHER_FAULT, NOT_NOW),
        };
        let end = match symptom {
            _ if self.is_outage(way, alike) => self.failing_since.unwrap_or(since) + cap,
            Symptom::Crashed | Symptom::Forbidden => since + by_symptom.min(cap),
            _ if self.unexplained(alike) > 0 => since + by_symptom.max(LONG).min(cap),
            _ => since + by_symptom.min(cap),
        };
        let hush = HUSH.min(cap) * u32::from(symptom == Symptom::Throttled);
        Some((end, hush))
    }

    /// Then it is the server that is given up, and no input.
    fn is_outage(&self, (symptom, _): Way, alike: &Alike<Item>) -> bool {
        match (symptom, self.gate.answered()) {
            (Symptom::Forbidden, None) => false,
            (Symptom::Throttled | Symptom::Deferred, _) | (_, Some(_)) => {
                self.unexplained(alike) >= OUTAGE
            }
            // It may be a wrong URL.
            (_, None) => true,
        }
    }

    /// How many have no later answer to compare with. Zero unless that is most of them.
    fn unexplained(&self, alike: &Alike<Item>) -> usize {
        let count = alike.count_unexplained(self.gate.answered());
        count * usize::from(2 * count > alike.inputs.len())
    }

    pub(super) fn drain(&mut self) -> impl Iterator<Item = Failed<Item>> + use<Item> {
        let ways = mem::take(&mut self.ways).into_values();
        ways.flat_map(|it| it.inputs.into_values())
    }
}

impl<Item> Alike<Item> {
    /// Otherwise dead ids that ask for no wait would get every try.
    fn forget_waits(&mut self, from: Instant, until: Instant) {
        let over = (Some(from), (0, 0, 0))..=(Some(until), (u32::MAX, 0, 0));
        for key in Vec::from_iter(self.inputs.range(over).map(|it| *it.0)) {
            let failed = self.inputs.remove(&key);
            self.inputs.extend(failed.map(|it| ((None, key.1), it)));
        }
    }

    fn count_unexplained(&self, answered: Option<u64>) -> usize {
        let (count, latest) = self.unexplained;
        count * usize::from(answered <= Some(latest))
    }
}
