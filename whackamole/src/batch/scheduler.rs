//! Decides what starts and when a batch ends, for the async and the blocking driver alike.

use std::cell::Cell;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::Context;
use std::time::Duration;

use tokio::task::coop::unconstrained;

use crate::batch::outcome::Outcome;
use crate::batch::summary::Summary;
use crate::batch::summary::{Ending, Progress};
use crate::pace::call::Listener;
use crate::pace::pause::Pause;

/// How often a pause looks at a stop signal that cannot wake it.
const STOP_CHECK_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Debug)]
pub(super) struct Limits {
    pub(super) concurrency: usize,
    pub(super) keep_going: bool,
    pub(super) give_up_after: Option<usize>,
    pub(super) max_pause: Duration,
}

pub(super) struct Input<Item> {
    pub(super) index: usize,
    pub(super) item: Item,
}

pub(super) type Entry<Item, T, E> = (Input<Item>, Outcome<T, E>);

/// What a driver does next.
pub(super) enum Step<Item> {
    /// Call the function under this listener, and pass its outcome to `finish`.
    Start(Input<Item>, Listener),
    /// Wait for a call to finish, or at most this long.
    Wait(Option<Duration>),
    /// Report this input as not started.
    Skip(Input<Item>),
    Done,
}

pub(super) struct Scheduler<I, Item, P, S> {
    items: I,
    on_progress: P,
    stop: Pin<Box<S>>,
    limits: Limits,
    total: Option<usize>,
    pause: Arc<Pause>,
    listener: Listener,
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
        let pause = Arc::new(Pause::default());
        let (shared, max_pause) = (Arc::clone(&pause), limits.max_pause);
        Self {
            items,
            on_progress,
            stop: Box::pin(stop),
            limits,
            total: at_most.filter(|&at_most| at_most == at_least),
            pause,
            listener: Listener {
                suppressed: Cell::new(None),
                on_retry_after: Arc::new(move |wait| shared.extend(wait.min(max_pause))),
            },
            held: None,
            exhausted: false,
            pulled: 0,
            in_flight: 0,
            suppressed_in_a_row: 0,
            summary: Summary::new(),
        }
    }

    pub(super) fn step(&mut self, cx: &mut Context<'_>) -> Step<Item> {
        let limit = if self.ended_early() {
            // What is left is skipped only after the last call in flight.
            1
        } else {
            self.limits.concurrency
        };
        if self.in_flight >= limit {
            return Step::Wait(None);
        }
        let Some(input) = self.held.take().or_else(|| self.pull()) else {
            return if self.in_flight == 0 {
                Step::Done
            } else {
                Step::Wait(None)
            };
        };
        if self.ended_early() {
            self.summary.count(&Outcome::<(), ()>::NotStarted);
            return Step::Skip(input);
        }
        // With its budget spent, a tokio channel would hide a signal that has already come.
        if pin!(unconstrained(&mut self.stop)).poll(cx).is_ready() {
            self.held = Some(input);
            self.end(Ending::Stopped);
            return self.step(cx);
        }
        if let Some(wait) = self.pause.remaining(self.in_flight, limit) {
            self.held = Some(input);
            return Step::Wait(Some(wait.min(STOP_CHECK_INTERVAL)));
        }
        self.in_flight += 1;
        Step::Start(input, self.listener.clone())
    }

    pub(super) fn finish<T, E>(&mut self, outcome: &Outcome<T, E>) {
        self.in_flight -= 1;
        self.summary.count(outcome);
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
        (self.on_progress)(Progress {
            counts: self.summary.counts,
            total: self.total,
        });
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
