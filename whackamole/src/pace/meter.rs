//! Measures how many answers a server gives a second, and how many seconds each takes.

use tokio::time::Instant;

/// How long an answer counts, unless answers take longer than that.
const MEMORY: f64 = 0.5;
/// A first burst is spread over at least this long, since it only shows what was saved up.
const LEAST_SPAN: f64 = 0.1;
/// How many answers the latency is averaged over.
const LATENCY_MEMORY: f64 = 8.0;

pub(super) struct Meter {
    started: Instant,
    updated: Instant,
    /// Each fades exponentially with its age.
    answers: f64,
    latency: Option<f64>,
}

impl Meter {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            started: now,
            updated: now,
            answers: 0.0,
            latency: None,
        }
    }

    pub(super) fn answered(&mut self, began: Instant, now: Instant) {
        (self.answers, self.updated) = (self.answers_at(now) + 1.0, now);
        let took = (now - began).as_secs_f64();
        let latency = self.latency.get_or_insert(took);
        *latency += (took - *latency) / LATENCY_MEMORY;
    }

    pub(super) fn latency(&self) -> Option<f64> {
        self.latency
    }

    /// The best guess so far, which a short run can only extrapolate.
    pub(super) fn rate(&self, now: Instant) -> f64 {
        let span = (now - self.started).as_secs_f64().max(LEAST_SPAN);
        self.lasting_rate(now) / (1.0 - (-span / self.memory()).exp())
    }

    /// The rate that the server has shown it can keep up.
    pub(super) fn lasting_rate(&self, now: Instant) -> f64 {
        self.answers_at(now) / self.memory()
    }

    fn answers_at(&self, now: Instant) -> f64 {
        self.answers * (-(now - self.updated).as_secs_f64() / self.memory()).exp()
    }

    fn memory(&self) -> f64 {
        MEMORY.max(self.latency.unwrap_or_default())
    }
}
