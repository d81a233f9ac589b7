//! Decides what starts and when a batch ends, for the async and the blocking driver alike.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Context;
use std::time::Duration;

use tokio::task::coop::unconstrained;
use tokio::time::Instant;

use crate::batch::outcome::Outcome;
use crate::batch::progress::Progress;
use crate::batch::summary::{Ending, Summary};
use crate::pace::call::Call;
use crate::pace::gate::{Admission, Arrival, Closed, Gate};
use crate::pace::line::Ticket;
use crate::pace::pacer::Pace;
use crate::pace::settings::Pacing;
use crate::pace::shared::{Shared, lock};

/// How often a wait looks at a stop signal that cannot wake it.
const STOP_CHECK_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Debug)]
pub(super) struct Limits {
    pub(super) pacing: Pacing,
    pub(super) keep_going: bool,
    pub(super) give_up_after: Option<usize>,
}

pub(super) struct Input<Item> {
    pub(super) index: usize,
    pub(super) item: Item,
}

pub(super) type Finished<Item, T, E> = (Input<Item>, Arc<Call>, Result<Option<T>, E>);
pub(super) type Entry<Item, T, E> = (Input<Item>, Outcome<T, E>);

/// What a driver does next.
pub(super) enum Step<Item> {
    /// Call the function as this call, and pass its result to `finish`.
    Start(Input<Item>, Arc<Call>),
    /// Wait for a call to finish, or to be woken, or until then.
    Wait(Option<Instant>),
    /// Report this input as not started.
    Skip(Input<Item>),
    Done,
}

pub(super) struct Scheduler<I, Item, P, S> {
    items: I,
    on_progress: P,
    /// `None` once it has come.
    stop: Option<Pin<Box<S>>>,
    limits: Limits,
    total: Option<usize>,
    gate: Arc<Gate>,
    parent: Option<Arc<Gate>>,
    ticket: Option<Ticket>,
    /// Pulled, but held back by a pause or the ending.
    held: Option<Input<Item>>,
    exhausted: bool,
    pulled: usize,
    in_flight: usize,
    suppressed_in_a_row: usize,
    summary: Summary,
}

impl<I, Item, P, S> Scheduler<I, Item, P, S> {
    pub(super) fn summary(&self) -> &Summary {
        &self.summary
    }

    pub(super) fn in_flight(&self) -> usize {
        self.in_flight
    }

    pub(super) fn ending(&self) -> Option<Ending> {
        let done = self.exhausted && self.in_flight == 0;
        (done || self.ended_early()).then_some(self.summary.ending)
    }

    fn ended_early(&self) -> bool {
        self.summary.ending != Ending::Completed
    }

    fn end(&mut self, ending: Ending) {
        if !self.ended_early() {
            self.summary.ending = ending;
            self.gate.leave(self.ticket.take());
        }
    }
}

impl<I, Item, P, S> Scheduler<I, Item, P, S>
where
    I: Iterator<Item = Item>,
    P: FnMut(Progress),
    S: Future,
{
    pub(super) fn new(items: I, limits: Limits, on_progress: P, stop: S) -> Self {
        let (at_least, at_most) = items.size_hint();
        let parent = Call::current().map(|call| call.gate.clone());
        let gate = Gate::new(Arc::new(Shared::new(limits.pacing)), parent.clone());
        Self {
            items,
            on_progress,
            stop: Some(Box::pin(stop)),
            limits,
            total: at_most.filter(|&at_most| at_most == at_least),
            gate: Arc::new(gate),
            parent,
            ticket: None,
            held: None,
            exhausted: false,
            pulled: 0,
            in_flight: 0,
            suppressed_in_a_row: 0,
            summary: Summary::new(),
        }
    }

    pub(super) fn step(&mut self, cx: &mut Context<'_>, now: Instant) -> Step<Item> {
        // What is left is skipped only after the last call in flight.
        let limit = if self.ended_early() {
            1
        } else {
            self.limits.pacing.concurrency
        };
        if self.in_flight >= limit {
            return self.wait(None, cx, now);
        }
        let Some(input) = self.held.take().or_else(|| self.pull()) else {
            return if self.in_flight == 0 {
                Step::Done
            } else {
                self.wait(None, cx, now)
            };
        };
        if self.ended_early() {
            self.summary.count(&Outcome::<(), ()>::NotStarted);
            return Step::Skip(input);
        }
        self.poll_stop(cx);
        match (self.gate).admit(&mut self.ticket, Arrival::First, now, || cx.waker().clone()) {
            Admission::Granted(attempt) => {
                self.in_flight += 1;
                Step::Start(input, Call::new(self.gate.clone(), attempt))
            }
            Admission::Wait(until) => {
                self.held = Some(input);
                self.wait(Some(until), cx, now)
            }
            Admission::Closed => {
                self.held = Some(input);
                self.end(if self.stop.is_none() {
                    Ending::Stopped
                } else {
                    Ending::GaveUp
                });
                self.step(cx, now)
            }
        }
    }

    fn wait(&mut self, until: Option<Instant>, cx: &mut Context<'_>, now: Instant) -> Step<Item> {
        let shared = &self.gate.batch;
        shared.scheduler.register(cx.waker());
        let is_held_back = until.is_some() || shared.retries_waiting.load(Relaxed) > 0;
        let new_pause = lock(&shared.new_pause).take();
        let Pacing {
            interval,
            is_adaptive,
            ..
        } = self.limits.pacing;
        if let Some(pace) = new_pause.filter(|_| is_adaptive || !interval.is_zero()) {
            self.tell_progress(pace);
        }
        self.poll_stop(cx);
        if is_held_back
            && self
                .parent
                .as_ref()
                .is_some_and(|it| it.closed() == Some(Closed::Stopped))
        {
            self.stop = None;
            self.gate.close(Closed::Stopped);
        }
        let check = is_held_back.then(|| now + STOP_CHECK_INTERVAL);
        Step::Wait(until.into_iter().chain(check).min())
    }

    fn poll_stop(&mut self, cx: &mut Context<'_>) {
        // With its budget spent, a tokio channel would hide a signal that has already come.
        if self
            .stop
            .take_if(|stop| pin!(unconstrained(stop)).poll(cx).is_ready())
            .is_some()
        {
            self.gate.close(Closed::Stopped);
        }
    }

    fn tell_progress(&mut self, pace: Pace) {
        (self.on_progress)(Progress {
            counts: self.summary.counts,
            total: self.total,
            pace,
        });
    }

    pub(super) fn finish<T, E>(
        &mut self,
        (input, call, result): Finished<Item, T, E>,
    ) -> Entry<Item, T, E> {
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
        let shared = &self.gate.batch;
        self.summary.attempts = shared.attempts.load(Relaxed);
        self.summary.throttled = shared.throttled.load(Relaxed);
        match self.gate.closed() {
            Some(Closed::GaveUp) => self.end(Ending::GaveUp),
            Some(Closed::Stopped) if shared.cut_a_retry_short.load(Relaxed) => {
                self.end(Ending::Stopped);
            }
            _ => {}
        }
        match outcome {
            Outcome::Succeeded(_) => self.suppressed_in_a_row = 0,
            Outcome::Suppressed(_) => {
                self.suppressed_in_a_row += 1;
                if Some(self.suppressed_in_a_row) == self.limits.give_up_after {
                    self.end(Ending::GaveUp);
                }
            }
            Outcome::Raised(_) if !self.limits.keep_going => self.end(Ending::Raised),
            Outcome::Raised(_) | Outcome::NotStarted => {}
        }
        self.tell_progress(self.gate.pace());
        (input, outcome)
    }

    fn pull(&mut self) -> Option<Input<Item>> {
        let item = if self.exhausted {
            None
        } else {
            self.items.next()
        };
        self.exhausted = item.is_none();
        let input = Input {
            index: self.pulled,
            item: item?,
        };
        self.pulled += 1;
        Some(input)
    }
}
