//! What a batch's gates and its scheduler share.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError};

use futures_util::task::AtomicWaker;

use crate::pace::pacer::Pace;
use crate::pace::settings::Pacing;

pub(crate) struct Shared {
    pub(crate) pacing: Pacing,
    pub(crate) attempts: AtomicU64,
    pub(crate) throttled: AtomicU64,
    pub(crate) retries_waiting: AtomicUsize,
    /// Whether the stop signal turned a retry away.
    pub(crate) stopped_a_retry: AtomicBool,
    /// A pause that the progress callback has not heard of.
    pub(crate) new_pause: Mutex<Option<Pace>>,
    /// A call on another task or thread tells the scheduler through this that there is news.
    pub(crate) scheduler: AtomicWaker,
}

impl Shared {
    pub(crate) fn new(pacing: Pacing) -> Self {
        Self {
            pacing,
            attempts: AtomicU64::new(0),
            throttled: AtomicU64::new(0),
            retries_waiting: AtomicUsize::new(0),
            stopped_a_retry: AtomicBool::new(false),
            new_pause: Mutex::new(None),
            scheduler: AtomicWaker::new(),
        }
    }
}

/// A panic in a call ends the whole batch, so nobody goes on with what it left behind.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
