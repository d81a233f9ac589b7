//! One request's way through a gate, and what the server made of it.

use reqwest::StatusCode;
use tokio::time::Instant;

use crate::failure::found::Failure;
use crate::failure::kind::ErrorKind;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Attempt {
    /// Its place among all that passed its gate, from 0.
    pub(super) number: u64,
    pub(super) began: Instant,
    pub(super) is_first: bool,
    pub(super) follows_a_retry: bool,
    /// Whether the rate was what it had to wait for.
    pub(super) was_spaced: bool,
}

/// What a reply says of the server, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reply {
    /// A 404 is an answer too.
    Answered,
    Faulted,
    Throttled,
}

impl Reply {
    pub(super) fn of(failure: &Failure<'_>) -> Self {
        match (failure.status(), failure.kind()) {
            // No slower rate would mend these.
            _ if failure.is_fatal || failure.class.is_certificate => Self::Answered,
            _ if failure.is_throttled() => Self::Throttled,
            (Some(status), _)
                if status.is_server_error() || status == StatusCode::REQUEST_TIMEOUT =>
            {
                Self::Faulted
            }
            (None, ErrorKind::Timeout | ErrorKind::Connect | ErrorKind::Transport) => Self::Faulted,
            _ => Self::Answered,
        }
    }
}
