//! One call of a batch, which its errors and its replies reach through a task-local.

use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use reqwest::StatusCode;
use reqwest::header::HeaderMap;

use crate::failure::asked_wait::{remaining_quota, spent_quota_wait};
use crate::failure::found::Failure;
use crate::failure::kind::ErrorKind;
use crate::pace::attempt::{Attempt, Reply};
use crate::pace::gate::Gate;
use crate::pace::shared::lock;

tokio::task_local! {
    pub(crate) static CALL: Arc<Call>;
}

pub(crate) type Cause = (ErrorKind, Option<StatusCode>);

/// What policies made of a call's errors.
#[derive(Clone, Copy, Default)]
pub(crate) struct Verdict {
    /// The latest error, if it was suppressed.
    pub(crate) suppressed: Option<Cause>,
    /// The latest failure, if it was raised, and came from an error whose message may hold secrets.
    pub(crate) foreign: Option<Cause>,
}

pub(crate) struct Call {
    pub(crate) gate: Arc<Gate>,
    state: Mutex<State>,
}

struct State {
    attempt: Attempt,
    /// The worst that the attempt has met. `None` while it is in flight.
    reply: Option<Reply>,
    faults_in_a_row: u32,
    verdict: Verdict,
}

impl Call {
    pub(crate) fn new(gate: Arc<Gate>, attempt: Attempt) -> Arc<Self> {
        let state = Mutex::new(State {
            attempt,
            reply: None,
            faults_in_a_row: 0,
            verdict: Verdict::default(),
        });
        Arc::new(Self { gate, state })
    }

    /// `None` outside a batch.
    pub(crate) fn current() -> Option<Arc<Self>> {
        CALL.try_with(Arc::clone).ok()
    }

    /// `send_checked` got a reply, which no policy or retry may ever see.
    pub(crate) fn received(&self, status: StatusCode, headers: &HeaderMap) {
        let now = SystemTime::now();
        let wait = match Failure::from_status(status).map(|it| it.with_headers(headers)) {
            Some(failure) if Reply::of(&failure) == Reply::Answered => None,
            Some(failure) => failure.retry_after(),
            None => spent_quota_wait(headers, now),
        };
        if let Some(wait) = wait {
            self.gate.pause(wait);
        }
        let is_adaptive = self.gate.batch.pacing.is_adaptive;
        if let Some(left) = is_adaptive.then(|| remaining_quota(headers, now)).flatten() {
            self.gate.hear_quota(left);
        }
    }

    /// A retry, its policy and an outer policy may all see one failure, so only a worse one is news.
    pub(crate) fn failed(&self, failure: &Failure<'_>) {
        let reply = Reply::of(failure);
        let mut state = lock(&self.state);
        if Some(reply) <= state.reply {
            return;
        }
        let (attempt, lands) = (state.attempt, state.reply.replace(reply).is_none());
        state.faults_in_a_row = (state.faults_in_a_row + 1) * u32::from(reply == Reply::Faulted);
        drop(state);

        if let Some(wait) = failure.retry_after().filter(|_| reply > Reply::Answered) {
            self.gate.pause(wait);
        }
        self.gate.hear(attempt, Some(reply), lands);
    }

    pub(crate) fn judged(&self, failure: Option<&Failure<'_>>, is_suppressed: bool) {
        let cause = failure.map(|it| (it.kind(), it.status()));
        let verdict = &mut lock(&self.state).verdict;
        verdict.suppressed = cause.filter(|_| is_suppressed);
        // An outer policy that finds nothing in the same error does not make it safe to print.
        if let Some(failure) = failure {
            verdict.foreign = cause.filter(|_| failure.is_foreign && !is_suppressed);
        }
    }

    #[cfg(feature = "retry")]
    pub(super) fn faults_in_a_row(&self) -> u32 {
        lock(&self.state).faults_in_a_row
    }

    #[cfg(feature = "retry")]
    pub(super) fn retried(&self, attempt: Attempt) {
        let mut state = lock(&self.state);
        let earlier = std::mem::replace(&mut state.attempt, attempt);
        // A call may run several retried functions at once. It counts as one attempt in flight.
        if state.reply.take().is_none() {
            self.gate.hear(earlier, None, true);
        }
    }

    /// An error that nobody saw on its way says nothing of the server.
    pub(crate) fn finish(&self, is_ok: bool) -> Verdict {
        let mut state = lock(&self.state);
        if state.reply.replace(Reply::Throttled).is_none() {
            (self.gate).hear(state.attempt, is_ok.then_some(Reply::Answered), true);
        }
        state.verdict
    }
}
