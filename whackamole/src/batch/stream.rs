//! Drives a batch on the current task.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures_util::stream::{FuturesUnordered, Stream, StreamExt};
use tokio::task::futures::TaskLocalFuture;
use tokio::time::{Instant, Sleep, sleep_until};

use crate::batch::outcome::Outcome;
use crate::batch::progress::Progress;
use crate::batch::scheduler::{Entry, Finished, Input, Scheduler, Step};
use crate::batch::summary::{Counts, Ending};
use crate::pace::call::{CALL, Call};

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

    /// How many attempts had been made at the last outcome, retries included.
    pub fn attempts(&self) -> u64 {
        self.scheduler.summary().attempts
    }

    /// How many of those were `throttled`.
    pub fn throttled(&self) -> u64 {
        self.scheduler.summary().throttled
    }

    fn poll_timer(&mut self, until: Instant, cx: &mut Context<'_>) -> Poll<()> {
        let timer = match &mut self.timer {
            // Keeping an earlier timer spares a registration each time a call wakes the task.
            Some(timer) if timer.deadline() <= until => timer,
            slot => slot.insert(Box::pin(sleep_until(until))),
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
            if let Poll::Ready(Some(finished)) = self.in_flight.poll_next_unpin(cx) {
                return Poll::Ready(Some(self.scheduler.finish(finished)));
            }
            match self.scheduler.step(cx, Instant::now()) {
                Step::Start(input, call) => self.start(input, call),
                Step::Wait(Some(until)) => ready!(self.poll_timer(until, cx)),
                Step::Wait(None) => return Poll::Pending,
                Step::Skip(input) => return Poll::Ready(Some((input, Outcome::NotStarted))),
                Step::Done => return Poll::Ready(None),
            }
        }
    }

    fn start(&mut self, input: Input<Item>, call: Arc<Call>) {
        // The closure may make annotated calls before it returns its future.
        let future = CALL.sync_scope(call.clone(), || (self.call)(input.item.clone()));
        self.in_flight.push(Running {
            future: CALL.scope(call, future),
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
        future: TaskLocalFuture<Arc<Call>, Fut>,
        input: Option<Input<Item>>,
    }
}

impl<Item, Fut: Future<Output = Result<Option<T>, E>>, T, E> Future for Running<Item, Fut> {
    type Output = Finished<Item, T, E>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let result = ready!(this.future.as_mut().poll(cx));
        let (input, call) = (this.input.take().zip(this.future.take_value()))
            .expect("a finished call is not polled again");
        Poll::Ready((input, call, result))
    }
}
