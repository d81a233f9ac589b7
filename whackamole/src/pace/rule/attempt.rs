//! One attempt's way through a gate, and what its input has been through.

use std::ops::{Index, IndexMut};
use std::time::Duration;

use reqwest::StatusCode;

use crate::failure::found::Failure;
use crate::failure::kind::ErrorKind;

pub(crate) type Cause = (ErrorKind, Option<StatusCode>);

/// Who asks for a start.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Arrival {
    /// Whether an attempt of the same call has failed before it.
    pub(crate) is_retry: bool,
    pub(crate) record: Record,
    /// Whether its caller can put it off, and so loses nothing by a doubt or by a wait of its own.
    pub(crate) can_wait: bool,
}

/// What is known of one input.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Record {
    pub(crate) failures: u32,
    /// Those outside a silence.
    pub(crate) strikes: BySymptom<u8>,
    /// Those after which another attempt was answered.
    pub(crate) witnessed: BySymptom<u8>,
    /// The last strike, if it is not among those yet: its attempt's number, and its symptom.
    pub(crate) unwitnessed: Option<(u64, Symptom)>,
    /// How it failed in an earlier run. To fail so again is no news of the server.
    pub(crate) known_fault: Option<Cause>,
}

impl Record {
    /// `answered` is the number of the latest attempt that was.
    pub(crate) fn call_witness(&mut self, answered: Option<u64>) {
        if let Some((_, symptom)) = self.unwitnessed.take_if(|it| Some(it.0) < answered) {
            self.witnessed[symptom] = self.witnessed[symptom].saturating_add(1);
        }
    }

    /// Whether it has failed while others were answered.
    pub(crate) fn is_suspect(&self) -> bool {
        self.witnessed.0.iter().any(|&it| it > 0)
    }
}

#[derive(Clone, Copy, Debug)]
#[expect(clippy::struct_excessive_bools, reason = "the facts are independent")]
pub(crate) struct Attempt {
    /// Its place among all that passed its gate, from 0.
    pub(crate) number: u64,
    /// On the gate's clock.
    pub(crate) began: Duration,
    /// With itself.
    pub(super) in_flight: usize,
    /// Those of its input.
    pub(super) failures: u32,
    /// Whether its input has failed among answers, so that another failure proves nothing of the server.
    pub(super) is_suspect: bool,
    pub(super) suspected_of: Option<Symptom>,
    /// Whether the rate was what it had to wait for.
    pub(super) was_spaced: bool,
    /// Whether it went out while the server was silent.
    pub(super) is_probe: bool,
    pub(crate) is_retry: bool,
    /// Whether the gate learns from its reply.
    pub(crate) is_watched: bool,
}

/// What an attempt has shown of the server.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Reply {
    #[default]
    Nothing,
    /// Less than nothing: it made no request.
    NotAsked,
    Answer,
    Failure(Symptom),
}

/// How an attempt failed. Each has statistics of its own, so that dead ids hide no rate limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Symptom {
    Throttled,
    /// A 503 or a 529.
    Unavailable,
    /// The same with an asked wait.
    Deferred,
    /// A gateway's error, or a connection that failed.
    Broken,
    /// A 500 or the like, which is more often the input's doing than the load's.
    Crashed,
    TimedOut,
    /// A plain 403, which is an answer unless there is a wall of them.
    Forbidden,
}

impl Symptom {
    pub(crate) const ALL: [Self; 7] = [
        Self::Throttled,
        Self::Unavailable,
        Self::Deferred,
        Self::Broken,
        Self::Crashed,
        Self::TimedOut,
        Self::Forbidden,
    ];

    /// Whether servers are known to enforce a limit with it.
    pub(crate) fn may_be_a_refusal(self) -> bool {
        matches!(self, Self::Throttled | Self::Unavailable | Self::Deferred)
    }

    /// `None` for an answer, such as a 404.
    pub(crate) fn of(failure: &Failure<'_>) -> Option<Self> {
        Some(match (failure.status().map(u16::from), failure.kind()) {
            // No slower rate would mend these.
            _ if failure.is_fatal || failure.class.is_certificate => return None,
            _ if failure.is_throttled() => Self::Throttled,
            _ if failure.is_passing() => Self::Broken,
            (Some(403), _) => Self::Forbidden,
            (Some(503 | 529), _) if failure.retry_after().is_some() => Self::Deferred,
            (Some(503 | 529), _) => Self::Unavailable,
            (Some(408 | 502 | 504 | 520..=524), _)
            | (None, ErrorKind::Connect | ErrorKind::Transport) => Self::Broken,
            (Some(500..), _) => Self::Crashed,
            (None, ErrorKind::Timeout) => Self::TimedOut,
            _ => return None,
        })
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BySymptom<T>(pub(crate) [T; Symptom::ALL.len()]);

impl<T> Index<Symptom> for BySymptom<T> {
    type Output = T;

    fn index(&self, symptom: Symptom) -> &T {
        &self.0[symptom as usize]
    }
}

impl<T> IndexMut<Symptom> for BySymptom<T> {
    fn index_mut(&mut self, symptom: Symptom) -> &mut T {
        &mut self.0[symptom as usize]
    }
}
