//! A retry's wait inside a batch: its own backoff, and then its turn at the gate.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, Waker, ready};
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use crate::pace::alarm::Alarm;
use crate::pace::call::Call;
use crate::pace::gate::{Admission, Arrival, Closed, Gate};
use crate::pace::line::Ticket;
use crate::pace::settings::FOREVER;

pub(crate) struct Turn {
    call: Arc<Call>,
    ticket: Option<Ticket>,
    arrives: Instant,
    deadline: Option<Instant>,
}

enum Step {
    /// Whether the retry may go ahead.
    Done(bool),
    Wait(Instant),
}

/// Whether the gate could let a retry through within `time_left`.
pub(crate) fn can_come(call: &Call, time_left: Duration) -> bool {
    !turns_away(&call.gate)
        && call
            .gate
            .pace()
            .pause
            .is_none_or(|pause| pause <= time_left)
}

/// Whether the gate is closed. If the stop signal closed it, the batch is no longer complete.
fn turns_away(gate: &Gate) -> bool {
    let closed = gate.closed();
    if closed == Some(Closed::Stopped) {
        gate.batch.stopped_a_retry.store(true, Relaxed);
    }
    closed.is_some()
}

impl Turn {
    pub(crate) fn new(call: Arc<Call>, backoff: Duration, time_left: Option<Duration>) -> Self {
        // From now on the scheduler must watch a stop signal that cannot wake it.
        if call.gate.batch.retries_waiting.fetch_add(1, Relaxed) == 0 {
            call.gate.batch.scheduler.wake();
        }
        let now = Instant::now();
        Self {
            call,
            ticket: None,
            arrives: now + backoff.min(FOREVER),
            deadline: time_left.map(|left| now + left.min(FOREVER)),
        }
    }

    /// Returns false if the gate closed, or the deadline passed, first.
    pub(crate) async fn wait(mut self) -> bool {
        let mut timer = pin!(sleep_until(self.arrives));
        poll_fn(|cx| {
            loop {
                match self.step(Instant::now(), cx.waker()) {
                    Step::Done(goes_ahead) => return Poll::Ready(goes_ahead),
                    Step::Wait(until) => timer.as_mut().reset(until),
                }
                ready!(timer.as_mut().poll(cx));
            }
        })
        .await
    }

    pub(crate) fn wait_blocking(mut self) -> bool {
        let alarm = Alarm::new();
        let waker = Waker::from(alarm.clone());
        loop {
            match self.step(alarm.now(), &waker) {
                Step::Done(goes_ahead) => return goes_ahead,
                Step::Wait(until) => alarm.sleep(until - alarm.now()),
            }
        }
    }

    fn step(&mut self, now: Instant, waker: &Waker) -> Step {
        let gate = &self.call.gate;
        let admission = if now >= self.arrives {
            let arrival = Arrival::Retry(self.call.faults_in_a_row());
            gate.admit(&mut self.ticket, arrival, now, || waker.clone())
        } else if gate.rest(&mut self.ticket, waker.clone()) {
            Admission::Wait(self.arrives)
        } else {
            Admission::Closed
        };
        match (admission, self.deadline) {
            (Admission::Granted(attempt), _) => {
                self.call.retried(attempt);
                Step::Done(true)
            }
            (Admission::Closed, _) => Step::Done(!turns_away(gate)),
            (Admission::Wait(_), Some(deadline)) if deadline <= now => Step::Done(false),
            (Admission::Wait(until), deadline) => Step::Wait(deadline.unwrap_or(until).min(until)),
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.call.gate.leave(self.ticket);
        self.call.gate.batch.retries_waiting.fetch_sub(1, Relaxed);
    }
}
