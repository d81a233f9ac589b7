//! Holds a batch back after a `Retry-After`.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

const MAX_RAMP: Duration = Duration::from_secs(5);
/// Keeps an uncapped pause within what an `Instant` can hold.
const FOREVER: Duration = Duration::from_secs(10 * 365 * 24 * 60 * 60);

#[derive(Default)]
pub(crate) struct Pause(Mutex<Option<Resume>>);

#[derive(Clone, Copy)]
struct Resume {
    at: Instant,
    /// How long concurrency takes to climb back to its limit.
    ramp: Duration,
}

impl Pause {
    pub(crate) fn extend(&self, wait: Duration) {
        if wait.is_zero() {
            return;
        }
        let at = Instant::now() + wait.min(FOREVER);
        let mut resume = self.lock();
        if resume.is_none_or(|resume| resume.at < at) {
            let ramp = wait.min(MAX_RAMP);
            *resume = Some(Resume { at, ramp });
        }
    }

    /// How long one more call must wait, while `in_flight` of `limit` are running.
    pub(crate) fn remaining(&self, in_flight: usize, limit: usize) -> Option<Duration> {
        let mut resume = self.lock();
        let Resume { at, ramp } = (*resume)?;
        let now = Instant::now();
        if now >= at + ramp {
            *resume = None;
        }
        #[expect(clippy::cast_precision_loss, reason = "a share needs no more")]
        let turn = at + ramp.mul_f64(in_flight as f64 / limit as f64);
        (now < turn).then(|| turn - now)
    }

    fn lock(&self) -> MutexGuard<'_, Option<Resume>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
