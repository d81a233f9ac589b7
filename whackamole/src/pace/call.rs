//! Where the error path meets a batch: a task-local that the batch scopes around each item.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use reqwest::StatusCode;
use reqwest::header::HeaderMap;

use crate::failure::asked_wait::asked_wait;
use crate::failure::found::Failure;
use crate::failure::kind::ErrorKind;

tokio::task_local! {
    pub(crate) static LISTENER: Listener;
}

#[derive(Clone)]
pub(crate) struct Listener {
    /// The item's latest error, if a policy suppressed it.
    pub(crate) suppressed: Cell<Option<(ErrorKind, Option<StatusCode>)>>,
    pub(crate) on_retry_after: Arc<dyn Fn(Duration) + Send + Sync>,
}

pub(crate) fn judged(suppressed: Option<Failure<'_>>) {
    tell(|listener| {
        let reason = suppressed.map(|failure| (failure.kind(), failure.status()));
        listener.suppressed.set(reason);
    });
}

pub(crate) fn received_error(headers: &HeaderMap) {
    tell(|listener| {
        if let Some(wait) = asked_wait(headers, std::time::SystemTime::now()) {
            (listener.on_retry_after)(wait);
        }
    });
}

fn tell(message: impl FnOnce(&Listener)) {
    // Outside a batch nobody listens.
    let _ = LISTENER.try_with(message);
}
