//! Decides what starts and when a batch ends, for the async and the blocking driver alike.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::task::coop::unconstrained;
use tokio::time::Instant;

use crate::batch::inputs::{Input, Inputs};
use crate::batch::keys::{Keys, LaneId};
use crate::batch::lanes::{Lanes, Turn};
use crate::batch::limits::Limits;
use crate::batch::outcome::Outcome;
use crate::batch::progress::Progress;
use crate::batch::summary::{Ending, Summary};
use crate::pace::call::Call;
use crate::pace::gate::{Closed, Gate};
use crate::pace::pacer::Pace;
use crate::pace::shared::{Shared, lock};

/// How often a wait looks at a stop signal that cannot wake it.
const STOP_CHECK_INTERVAL: Duration = Duration::from_millis(50);
/// The search for an input that can start must not keep the calls in flight from being polled.
const PULLS_BETWEEN_YIELDS: usize = 1024;

/// A call that has been let through.
pub(super) struct Started<Item> {
    pub(super) input: Input<Item>,
    pub(super) call: Arc<Call>,
    lane: LaneId,
}

pub(super) type Entry<Item, T, E> = (Input<Item>, Outcome<T, E>);

/// What a driver does next.
pub(super) enum Step<Item> {
    /// Call the function, and pass its result to `finish`.
    Start(Started<Item>),
    /// Wait for a call to finish, or to be woken, or until then.
    Wait(Option<Instant>),
    /// Let others run, and ask again.
    Yield,
    /// Report this input as not started.
    Skip(Input<Item>),
    Done,
}

pub(super) struct Scheduler<I, Item, P, S, L> {
    items: I,
    on_progress: P,
    /// `None` once it has come.
    stop: Option<Pin<Box<S>>>,
    limits: Limits,
    total: Option<usize>,
    lanes: Lanes<Item, L>,
    shared: Arc<Shared>,
    parent: Option<Arc<Gate>>,
    is_exhausted: bool,
    has_ended: bool,
    pulled: usize,
    in_flight: usize,
    summary: Summary,
}

impl<I, Item, P, S, L> Scheduler<I, Item, P, S, L> {
    pub(super) fn summary(&self) -> &Summary {
        &self.summary
    }

    pub(super) fn in_flight(&self) -> usize {
        self.in_flight
    }

    pub(super) fn ending(&self) -> Option<Ending> {
        (self.is_done() || self.has_ended).then_some(self.summary.ending)
    }

    fn is_done(&self) -> bool {
        self.is_exhausted && self.in_flight == 0 && self.lanes.is_empty()
    }
}

impl<I, Item, P, S, L> Scheduler<I, Item, P, S, L>
where
    I: Inputs<Item = Item>,
    P: FnMut(Progress),
    S: Future,
    L: Keys<Item>,
{
    pub(super) fn new(
        items: I,
        mut limits: Limits,
        on_progress: P,
        stop: S,
        keys: L,
        most_held: usize,
    ) -> Self {
        let (at_least, at_most) = items.bounds();
        limits.pacing.concurrency = limits.pacing.concurrency.min(limits.concurrency);
        let shared = Arc::new(Shared::new(limits.pacing));
        let parent = Call::current().map(|call| call.gate.clone());
        Self {
            items,
            on_progress,
            stop: Some(Box::pin(stop)),
            limits,
            total: at_most.filter(|&at_most| at_most == at_least),
            lanes: Lanes::new(keys, shared.clone(), parent.clone(), most_held),
            shared,
            parent,
            is_exhausted: false,
            has_ended: false,
            pulled: 0,
            in_flight: 0,
            summary: Summary::new(),
        }
    }

    pub(super) fn step(&mut self, cx: &mut Context<'_>, now: Instant) -> Step<Item> {
        for _ in 0..PULLS_BETWEEN_YIELDS {
            let step = if self.has_ended {
                Some(self.wind_down(cx, now))
            } else {
                self.advance(cx, now)
            };
            if let Some(step) = step {
                return step;
            }
        }
        Step::Yield
    }

    /// `None` if there is more to do before there is a step to take.
    fn advance(&mut self, cx: &mut Context<'_>, now: Instant) -> Option<Step<Item>> {
        if let Some(input) = self.lanes.pop_abandoned() {
            return Some(self.skip(input));
        }
        if self.in_flight >= self.limits.concurrency {
            return Some(self.wait(None, cx, now));
        }
        // A lazy source may have more, and finding out would be a pull too many.
        if (self.lanes.holds_inputs() || (I::IS_LAZY && !self.is_exhausted)) && self.is_stopped(cx)
        {
            self.end(Ending::Stopped);
            return None;
        }
        match self.lanes.next_turn(now) {
            Some(Turn::Start(lane, input, call)) => {
                self.in_flight += 1;
                return Some(Step::Start(Started { input, call, lane }));
            }
            Some(Turn::Closed(lane)) => {
                self.give_up(lane);
                return None;
            }
            None => {}
        }

        let pulled = if self.lanes.is_full() {
            Poll::Ready(None)
        } else {
            self.pull(cx)
        };
        if let Poll::Ready(Some(input)) = pulled {
            self.lanes.push(input);
            return None;
        }
        if self.is_done() {
            return Some(Step::Done);
        }
        // Before asking what is due, so that no lane is woken in between unheard.
        self.shared.scheduler.register(cx.waker());
        let must_look = pulled.is_pending() && self.limits.stops_on_condition;
        let until = self
            .lanes
            .next_due(now)
            .or(must_look.then(|| now + STOP_CHECK_INTERVAL));
        Some(self.wait(until, cx, now))
    }

    /// What is left is skipped only after the last call in flight.
    fn wind_down(&mut self, cx: &mut Context<'_>, now: Instant) -> Step<Item> {
        if self.in_flight > 0 {
            return self.wait(None, cx, now);
        }
        self.is_exhausted |= I::IS_LAZY;
        match self
            .lanes
            .pop_abandoned()
            .map_or_else(|| self.pull(cx), |it| Poll::Ready(Some(it)))
        {
            Poll::Ready(Some(input)) => self.skip(input),
            _ => Step::Done,
        }
    }

    fn wait(&mut self, until: Option<Instant>, cx: &mut Context<'_>, now: Instant) -> Step<Item> {
        self.shared.scheduler.register(cx.waker());
        let is_paced = self.limits.pacing.is_adaptive || !self.limits.pacing.interval.is_zero();
        let new_pause = is_paced.then(|| lock(&self.shared.new_pause).take());
        if let Some(pace) = new_pause.flatten() {
            self.tell_progress(pace);
        }

        let is_held_back = until.is_some() || self.shared.retries_waiting.load(Relaxed) > 0;
        let was_stopped = self.stop.is_none();
        if is_held_back
            && (self.parent.as_ref()).is_some_and(|it| it.closed() == Some(Closed::Stopped))
        {
            self.stop_now();
        }
        if self.is_stopped(cx) && !was_stopped {
            return Step::Yield;
        }
        let check = is_held_back.then(|| now + STOP_CHECK_INTERVAL);
        Step::Wait(until.into_iter().chain(check).min())
    }

    pub(super) fn finish<T, E>(
        &mut self,
        started: Started<Item>,
        result: Result<Option<T>, E>,
    ) -> Entry<Item, T, E> {
        let Started { input, call, lane } = started;
        let verdict = call.finish(result.is_ok());
        if result.is_err()
            && self
                .summary
                .first_raised
                .is_none_or(|it| input.index < it.0)
        {
            self.summary.first_raised = Some((input.index, verdict.foreign));
        }
        let outcome = Outcome::new(result, verdict.suppressed);
        self.in_flight -= 1;
        self.summary.count(&outcome);
        self.summary.attempts = self.shared.attempts.load(Relaxed);
        self.summary.throttled = self.shared.throttled.load(Relaxed);

        match call.gate.closed() {
            Some(Closed::GaveUp) => self.give_up(lane),
            Some(Closed::Stopped) if self.shared.stopped_a_retry.load(Relaxed) => {
                self.end(Ending::Stopped);
            }
            _ => {}
        }
        match (&outcome, self.limits.give_up_after) {
            (Outcome::Raised(_), _) if !self.limits.keep_going => self.end(Ending::Raised),
            (Outcome::Raised(_), _) | (_, None) => {}
            (_, Some(limit)) => {
                if self
                    .lanes
                    .count(lane, matches!(outcome, Outcome::Suppressed(_)))
                    == limit
                {
                    self.give_up(lane);
                }
            }
        }
        self.lanes.finish(lane);
        self.tell_progress(call.gate.pace());
        (input, outcome)
    }

    fn give_up(&mut self, lane: LaneId) {
        if !L::HAS_LANES {
            self.end(Ending::GaveUp);
        } else if self.lanes.give_up(lane) {
            self.summary.lanes_given_up += 1;
            // The others go on, and may yet end the batch in another way.
            self.summary.ending = Ending::GaveUp;
        }
    }

    fn end(&mut self, ending: Ending) {
        if !std::mem::replace(&mut self.has_ended, true) {
            self.summary.ending = ending;
            self.lanes.abandon_all();
        }
    }

    fn is_stopped(&mut self, cx: &mut Context<'_>) -> bool {
        // With its budget spent, a tokio channel would hide a signal that has already come.
        if (self.stop.as_mut()).is_some_and(|stop| pin!(unconstrained(stop)).poll(cx).is_ready()) {
            self.stop_now();
        }
        self.stop.is_none()
    }

    fn stop_now(&mut self) {
        if self.stop.take().is_some() {
            self.lanes.close_all();
        }
    }

    fn skip(&mut self, input: Input<Item>) -> Step<Item> {
        self.summary.count(&Outcome::<(), ()>::NotStarted);
        Step::Skip(input)
    }

    fn tell_progress(&mut self, pace: Pace) {
        (self.on_progress)(Progress {
            counts: self.summary.counts,
            total: self.total,
            pace,
        });
    }

    fn pull(&mut self, cx: &mut Context<'_>) -> Poll<Option<Input<Item>>> {
        if self.is_exhausted {
            return Poll::Ready(None);
        }
        let item = std::task::ready!(self.items.poll_input(cx));
        self.is_exhausted = item.is_none();
        let index = self.pulled;
        self.pulled += 1;
        Poll::Ready(item.map(|item| Input { index, item }))
    }
}
