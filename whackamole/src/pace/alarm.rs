//! Lets a thread sleep until it is woken, with no runtime.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::task::Wake;
use std::time::Duration;

use tokio::time::Instant;

use crate::pace::shared::lock;

/// Not `thread::park`, whose one token the user's own code may take.
pub(crate) struct Alarm {
    has_rung: Mutex<bool>,
    bell: Condvar,
    created: (Instant, std::time::Instant),
}

impl Alarm {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self {
            has_rung: Mutex::new(false),
            bell: Condvar::new(),
            created: (Instant::now(), std::time::Instant::now()),
        })
    }

    /// A test may have paused tokio's clock, which a blocked thread would then wait on for ever.
    pub(crate) fn now(&self) -> Instant {
        Instant::now().max(self.created.0 + self.created.1.elapsed())
    }

    pub(crate) fn sleep(&self, at_most: Duration) {
        let woken =
            (self.bell).wait_timeout_while(lock(&self.has_rung), at_most, |has_rung| !*has_rung);
        *woken.unwrap_or_else(PoisonError::into_inner).0 = false;
    }
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        *lock(&self.has_rung) = true;
        self.bell.notify_one();
    }
}
