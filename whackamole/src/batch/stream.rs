//! Drives a batch on the current task.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, Stream, StreamExt};
use tokio::task::futures::TaskLocalFuture;
use tokio::time::{Sleep, sleep};

use crate::batch::outcome::Outcome;
use crate::batch::scheduler::{Entry, Input, Scheduler, Step};
use crate::batch::summary::{Counts, Ending, Progress};
use crate::pace::call::{LISTENER, Listener};

/// Calls that are ready at once would otherwise keep the task from ever yielding.
const OUTCOMES_BETWEEN_YIELDS: u32 = 256;

/// The [`Stream`] of `(input, outcome)` that [`Batch::stream`](super::Batch::stream) returns.
///
/// If the batch ends early, the calls in flight come first, then each remaining input as
/// [`Outcome::NotStarted`]. On endless input, leave the loop at the first of those.
///
/// Calls advance only while the stream is polled, and their timeouts run meanwhile: keep the work
/// between two outcomes short.
#[must_use = "a stream does nothing until it is polled"]
pub struct Outcomes<I, Item, P, S, F, Fut> {
    pub(super) scheduler: Scheduler<I, Item, P, S>,
    call: F,
    in_flight: FuturesUnordered<Running<Item, Fut>>,
    timer: Option<Pin<Box<Sleep>>>,
    since_yield: u32,
}

impl<I, Item, P, S, F, Fut> Outcomes<I, Item, P, S, F, Fut> {
    pub(super) fn new(scheduler: Scheduler<I, Item, P, S>, call: F) -> Self {
        Self {
            scheduler,
            call,
            in_flight: FuturesUnordered::new(),
            timer: None,
            since_yield: 0,
        }
    }

    /// Why the batch ended, or `None` while it is still going.
    pub fn ending(&self) -> Option<Ending> {
        self.scheduler.ending()
    }

    /// The outcomes yielded so far.
    pub fn counts(&self) -> Counts {
        self.scheduler.summary().counts
    }

    fn poll_timer(&mut self, wait: Duration, cx: &mut Context<'_>) -> Poll<()> {
        let fresh = sleep(wait);
        let timer = match &mut self.timer {
            // Keeping an earlier timer spares a registration each time a call wakes the task.
            Some(timer) if timer.deadline() <= fresh.deadline() => timer,
            slot => slot.insert(Box::pin(fresh)),
        };
        ready!(timer.as_mut().poll(cx));
        self.timer = None;
        Poll::Ready(())
    }
}

impl<I, Item, P, S, F, Fut, T, E> Outcomes<I, Item, P, S, F, Fut>
where
    I: Iterator<Item = Item>,
    Item: Clone,
    P: FnMut(Progress),
    S: Future,
    F: FnMut(Item) -> Fut,
    Fut: Future<Output = Result<Option<T>, E>>,
{
    pub(super) fn poll_entry(&mut self, cx: &mut Context<'_>) -> Poll<Option<Entry<Item, T, E>>> {
        if self.since_yield == OUTCOMES_BETWEEN_YIELDS {
            self.since_yield = 0;
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        let entry = self.advance(cx);
        self.since_yield = if entry.is_ready() {
            self.since_yield + 1
        } else {
            0
        };
        entry
    }

    fn advance(&mut self, cx: &mut Context<'_>) -> Poll<Option<Entry<Item, T, E>>> {
        loop {
            // Before each start, so that nothing starts behind an error that is already there.
            if let Poll::Ready(Some(entry)) = self.in_flight.poll_next_unpin(cx) {
                self.scheduler.finish(&entry.1);
                return Poll::Ready(Some(entry));
            }
            match self.scheduler.step(cx) {
                Step::Start(input, listener) => self.start(input, listener),
                Step::Wait(Some(wait)) => ready!(self.poll_timer(wait, cx)),
                Step::Wait(None) => return Poll::Pending,
                Step::Skip(input) => return Poll::Ready(Some((input, Outcome::NotStarted))),
                Step::Done => return Poll::Ready(None),
            }
        }
    }

    fn start(&mut self, input: Input<Item>, listener: Listener) {
        // The closure may make annotated calls before it returns its future.
        let (future, listener) = LISTENER.sync_scope(listener, || {
            ((self.call)(input.item.clone()), LISTENER.get())
        });
        self.in_flight.push(Running {
            future: LISTENER.scope(listener, future),
            input: Some(input),
        });
    }
}

impl<I, Item, P, S, F, Fut, T, E> Stream for Outcomes<I, Item, P, S, F, Fut>
where
    I: Iterator<Item = Item>,
    Item: Clone,
    P: FnMut(Progress),
    S: Future,
    F: FnMut(Item) -> Fut,
    Fut: Future<Output = Result<Option<T>, E>>,
{
    type Item = (Item, Outcome<T, E>);

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let entry = ready!(self.get_mut().poll_entry(cx));
        Poll::Ready(entry.map(|(input, outcome)| (input.item, outcome)))
    }
}

// Whatever is polled lives in an allocation of its own.
impl<I, Item, P, S, F, Fut> Unpin for Outcomes<I, Item, P, S, F, Fut> {}

impl<I, Item, P, S, F, Fut> fmt::Debug for Outcomes<I, Item, P, S, F, Fut> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outcomes")
            .field("counts", &self.counts())
            .field("ending", &self.ending())
            .finish_non_exhaustive()
    }
}

pin_project_lite::pin_project! {
    struct Running<Item, Fut> {
        #[pin]
        future: TaskLocalFuture<Listener, Fut>,
        input: Option<Input<Item>>,
    }
}

impl<Item, Fut: Future<Output = Result<Option<T>, E>>, T, E> Future for Running<Item, Fut> {
    type Output = Entry<Item, T, E>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let result = ready!(this.future.as_mut().poll(cx));
        let (input, listener) = (this.input.take().zip(this.future.take_value()))
            .expect("a finished call is not polled again");
        Poll::Ready((input, Outcome::new(result, &listener)))
    }
}
