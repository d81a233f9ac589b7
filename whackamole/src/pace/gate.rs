//! The gate that every attempt passes, first or retried, in order of arrival.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::task::Waker;
use std::time::Duration;

use tokio::time::Instant;

use crate::pace::attempt::{Attempt, Reply};
use crate::pace::line::{Line, Ticket};
use crate::pace::pacer::{Pace, Pacer};
use crate::pace::shared::{Shared, lock};

/// How long each place in line is kept for one whose turn has come. A future that is not being
/// polled would otherwise hold up the rest for ever.
const GRACE: Duration = Duration::from_millis(100);
/// The calls in flight all bring the same pause, each a little later. That is one pause, not many.
const NEW_PAUSE: Duration = Duration::from_secs(1);

pub(crate) struct Gate {
    pub(crate) batch: Arc<Shared>,
    /// The gate of the call that this batch runs in.
    parent: Option<Arc<Gate>>,
    state: Mutex<State>,
}

struct State {
    pacer: Pacer,
    line: Line,
    /// When the first in line was last told to look.
    called_at: Option<Instant>,
    closed: Option<Closed>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Closed {
    Stopped,
    GaveUp,
}

#[derive(Clone, Copy)]
pub(crate) enum Arrival {
    First,
    /// After this many faults in a row.
    #[cfg(feature = "retry")]
    Retry(u32),
}

pub(crate) enum Admission {
    Granted(Attempt),
    /// Ask again then, or when woken.
    Wait(Instant),
    Closed,
}

impl Gate {
    pub(crate) fn new(batch: Arc<Shared>, parent: Option<Arc<Self>>) -> Self {
        let state = State {
            pacer: Pacer::new(batch.pacing),
            line: Line::default(),
            called_at: None,
            closed: None,
        };
        Self {
            batch,
            parent,
            state: Mutex::new(state),
        }
    }

    pub(crate) fn admit(
        &self,
        ticket: &mut Option<Ticket>,
        arrival: Arrival,
        now: Instant,
        waker: impl Fn() -> Waker,
    ) -> Admission {
        let state = &mut *lock(&self.state);
        if state.closed.is_some() {
            return Admission::Closed;
        }
        let need = state.pacer.need_after(match arrival {
            Arrival::First => 0,
            #[cfg(feature = "retry")]
            Arrival::Retry(faults) => faults,
        });
        // In an outage, an input that has spent no attempt yet makes the better probe.
        if matches!(arrival, Arrival::First) && state.pacer.is_probing() {
            state.line.jump(ticket, need, waker());
        }
        let ahead = (state.line.position(*ticket)).unwrap_or_else(|| state.line.len());
        let mut turn = (state.pacer).opens_at(state.line.first_need().unwrap_or(need));
        if ahead > 0 {
            let grace = GRACE.saturating_mul(ahead.try_into().unwrap_or(u32::MAX));
            turn = turn.max(state.called_at).map(|due| due + grace);
        }
        if let Some(turn) = turn.filter(|&turn| now < turn) {
            state.line.wait(ticket, need, waker());
            return Admission::Wait(turn);
        }
        state.line.dismiss(ahead);
        state.line.leave(ticket.take());
        state.call_next(now);
        self.batch.attempts.fetch_add(1, Relaxed);
        Admission::Granted(state.pacer.start(matches!(arrival, Arrival::First), now))
    }

    /// Has `waker` woken if the gate closes. Returns whether it is open.
    #[cfg(feature = "retry")]
    pub(super) fn rest(&self, ticket: &mut Option<Ticket>, waker: Waker) -> bool {
        let mut state = lock(&self.state);
        state.line.rest(ticket, waker);
        state.closed.is_none()
    }

    pub(crate) fn leave(&self, ticket: Option<Ticket>) {
        if ticket.is_some() {
            let mut state = lock(&self.state);
            state.line.leave(ticket);
            state.call_next(Instant::now());
        }
    }

    /// `lands` is false for a further reply to an attempt that has already come back.
    pub(super) fn hear(&self, attempt: Attempt, reply: Option<Reply>, lands: bool) {
        let mut state = lock(&self.state);
        if lands {
            state.pacer.land();
        }
        if reply == Some(Reply::Throttled) {
            self.batch.throttled.fetch_add(1, Relaxed);
        }
        // Most replies are news to nobody, and need not pay for the clock.
        if !self.batch.pacing.is_adaptive && state.line.len() == 0 {
            return;
        }
        let now = Instant::now();
        #[cfg_attr(not(feature = "tracing"), expect(unused_variables))]
        let cut = reply.and_then(|reply| state.pacer.hear(attempt, reply, now));
        state.call_next(now);
        let gives_up = reply > Some(Reply::Answered) && state.pacer.is_hopeless(now);
        // A subscriber is the user's code, and must not run under the lock.
        drop(state);

        #[cfg(feature = "tracing")]
        if let Some(rate) = cut {
            tracing::info!(target: "whackamole", rate, "batch rate cut");
        }
        if gives_up {
            self.close(Closed::GaveUp);
        }
    }

    pub(super) fn hear_quota(&self, left: usize) {
        lock(&self.state).pacer.hear_quota(left);
    }

    pub(super) fn pause(&self, wait: Duration) {
        let (mut state, now) = (lock(&self.state), Instant::now());
        let growth = state.pacer.pause(wait, now);
        let pace = state.pacer.pace(|| now);
        drop(state);

        if pace
            .pause
            .is_some_and(|pause| growth >= pause.min(NEW_PAUSE))
        {
            #[cfg(feature = "tracing")]
            tracing::info!(target: "whackamole", wait = ?pace.pause.unwrap_or_default(), "batch paused");
            *lock(&self.batch.new_pause) = Some(pace);
            self.batch.scheduler.wake();
        }
        if let Some(parent) = &self.parent {
            parent.pause(wait);
        }
    }

    /// Ends every wait, and lets no further attempt through.
    pub(crate) fn close(&self, why: Closed) {
        let mut state = lock(&self.state);
        state.closed.get_or_insert(why);
        state.line.wake_all();
    }

    pub(crate) fn closed(&self) -> Option<Closed> {
        lock(&self.state).closed
    }

    /// Whether it holds nothing back, and has learnt nothing.
    pub(crate) fn is_at_rest(&self) -> bool {
        lock(&self.state).pacer.is_at_rest(Instant::now)
    }

    pub(crate) fn pace(&self) -> Pace {
        lock(&self.state).pacer.pace(Instant::now)
    }
}

impl State {
    fn call_next(&mut self, now: Instant) {
        self.called_at = Some(now);
        self.line.wake_first();
    }
}
