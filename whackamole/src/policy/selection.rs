//! The set of failures that a selector list stands for.

use reqwest::StatusCode;

use crate::failure::found::Failure;
use crate::failure::kind::{Class, ErrorKind};
use crate::failure::refusal::{MAY_BE_THROTTLED, declines_a_retry};
use crate::policy::mistake::{Mistake, SelectionError};

pub(super) const FIRST_STATUS: u16 = 400;
pub(super) const LAST_STATUS: u16 = 599;

/// What is left to tell apart once each status has a bit, and each that may be throttled a second.
/// Every failure has exactly one bit, so that a selector which cuts across kinds is still a plain set.
#[derive(Clone, Copy)]
enum Case {
    Timeout,
    UnsentTimeout,
    /// In the call behind an upload, like `Certificate`.
    Connect,
    UnsentConnect,
    Certificate,
    UnsentCertificate,
    Transport,
    Redirect,
    Decode,
    Builder,
}

/// A set of bits, so a lookup costs the same for any list.
#[doc(hidden)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Selection([u32; 7]);

impl Selection {
    pub const NONE: Self = Self([0; 7]);

    pub const TIMEOUT: Self = Self::case(Case::Timeout).with(Self::case(Case::UnsentTimeout));
    pub const CONNECT: Self = Self::case(Case::Connect)
        .with(Self::case(Case::UnsentConnect))
        .with(Self::CERTIFICATE);
    pub const TRANSPORT: Self = Self::case(Case::Transport);
    pub const NETWORK: Self = Self::TIMEOUT.with(Self::CONNECT).with(Self::TRANSPORT);
    pub const REDIRECT: Self = Self::case(Case::Redirect);
    pub const DECODE: Self = Self::case(Case::Decode);
    pub const BUILDER: Self = Self::case(Case::Builder);
    pub const CERTIFICATE: Self =
        Self::case(Case::Certificate).with(Self::case(Case::UnsentCertificate));
    pub const UNSENT: Self = Self::case(Case::UnsentTimeout)
        .with(Self::case(Case::UnsentConnect))
        .with(Self::case(Case::UnsentCertificate));
    pub const THROTTLED: Self =
        Self::statuses(429, 429).with(Self::throttled_among(FIRST_STATUS, LAST_STATUS));

    /// What a retry's `on` is unless it is set. 520 to 524 are Cloudflare's, and 529 is Anthropic's.
    pub const DEFAULT: Self = Self::statuses(408, 408)
        .with(Self::THROTTLED)
        .with_statuses(500, 500)
        .with_statuses(502, 504)
        .with_statuses(520, 524)
        .with_statuses(529, 529)
        .with(Self::NETWORK)
        .without(Self::CERTIFICATE);

    const STATUSES: Self = Self::statuses(FIRST_STATUS, LAST_STATUS);

    /// What `raise` suppresses unless it is listed.
    pub(crate) const TOLERABLE: Self = Self::STATUSES.with(Self::NETWORK).with(Self::REDIRECT);

    pub(crate) fn from_values(
        statuses: impl IntoIterator<Item = u16>,
        kinds: impl IntoIterator<Item = ErrorKind>,
    ) -> Result<Self, SelectionError> {
        let kinds = kinds
            .into_iter()
            .map(Self::kind)
            .fold(Self::NONE, Self::with);
        statuses.into_iter().try_fold(kinds, |selection, code| {
            if is_error_status(code) {
                Ok(selection.with_statuses(code, code))
            } else {
                Err(SelectionError(Mistake::NotAnErrorStatus(
                    code.to_string().as_str().into(),
                )))
            }
        })
    }

    /// Both ends must be error statuses.
    #[must_use]
    pub const fn statuses(mut first: u16, last: u16) -> Self {
        let mut selection = Self::throttled_among(first, last);
        while first <= last {
            selection = selection.with_bit(status_bit(first));
            first += 1;
        }
        selection
    }

    /// The throttled replies with these statuses, but for a 429.
    pub(super) const fn throttled_among(first: u16, last: u16) -> Self {
        let (mut selection, mut nth) = (Self::NONE, 0);
        while nth < MAY_BE_THROTTLED.len() {
            if first <= MAY_BE_THROTTLED[nth] && MAY_BE_THROTTLED[nth] <= last {
                selection = selection.with_bit(throttled_bit(nth));
            }
            nth += 1;
        }
        selection
    }

    #[must_use]
    pub const fn with_statuses(self, first: u16, last: u16) -> Self {
        self.with(Self::statuses(first, last))
    }

    pub(super) const fn kind(kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::Status => Self::STATUSES,
            ErrorKind::Timeout => Self::TIMEOUT,
            ErrorKind::Connect => Self::CONNECT,
            ErrorKind::Transport => Self::TRANSPORT,
            ErrorKind::Redirect => Self::REDIRECT,
            ErrorKind::Decode => Self::DECODE,
            ErrorKind::Builder => Self::BUILDER,
        }
    }

    const fn case(case: Case) -> Self {
        Self::NONE.with_bit(case_bit(case))
    }

    #[must_use]
    pub const fn with(self, other: Self) -> Self {
        let (Self(mut words), mut i) = (self, 0);
        while i < words.len() {
            words[i] |= other.0[i];
            i += 1;
        }
        Self(words)
    }

    #[must_use]
    pub const fn without(self, other: Self) -> Self {
        let (Self(mut words), mut i) = (self, 0);
        while i < words.len() {
            words[i] &= !other.0[i];
            i += 1;
        }
        Self(words)
    }

    pub(crate) const fn is_empty(self) -> bool {
        matches!(self, Self([0, 0, 0, 0, 0, 0, 0]))
    }

    pub(crate) const fn overlaps(self, other: Self) -> bool {
        !self.without(self.without(other)).is_empty()
    }

    pub(super) const fn contains(self, other: Self) -> bool {
        other.without(self).is_empty()
    }

    /// For a status that may be throttled, this speaks of one that is not.
    pub(super) const fn has_status(&self, status: StatusCode) -> bool {
        is_error_status(status.as_u16()) && self.has_bit(status_bit(status.as_u16()))
    }

    /// No list selects a fatal failure.
    pub(crate) fn selects(&self, failure: &Failure<'_>) -> bool {
        if failure.is_fatal {
            return false;
        }
        if failure.is_marked_throttled {
            return self.has_status(StatusCode::TOO_MANY_REQUESTS);
        }
        let Class {
            kind,
            is_unsent,
            is_certificate,
        } = failure.class;
        let case = match (failure.status(), kind) {
            (status, ErrorKind::Status) => {
                let nth = MAY_BE_THROTTLED
                    .iter()
                    .position(|&code| status.is_some_and(|it| it == code));
                return match nth.filter(|_| failure.is_throttled()) {
                    Some(nth) => self.has_bit(throttled_bit(nth)),
                    None => status.is_some_and(|it| self.has_status(it)),
                };
            }
            (_, ErrorKind::Timeout) if is_unsent => Case::UnsentTimeout,
            (_, ErrorKind::Timeout) => Case::Timeout,
            (_, ErrorKind::Connect) if is_certificate && is_unsent => Case::UnsentCertificate,
            (_, ErrorKind::Connect) if is_certificate => Case::Certificate,
            (_, ErrorKind::Connect) if is_unsent => Case::UnsentConnect,
            (_, ErrorKind::Connect) => Case::Connect,
            (_, ErrorKind::Transport) => Case::Transport,
            (_, ErrorKind::Redirect) => Case::Redirect,
            (_, ErrorKind::Decode) => Case::Decode,
            (_, ErrorKind::Builder) => Case::Builder,
        };
        self.has_bit(case_bit(case))
    }

    /// Whether a retry's list selects it. One that holds the whole default list heeds the server too.
    pub(crate) fn retries(&self, failure: &Failure<'_>) -> bool {
        let is_declined = || failure.headers().is_some_and(declines_a_retry);
        let is_passing = || self.has_status(StatusCode::REQUEST_TIMEOUT) && failure.is_passing();
        (self.selects(failure) || is_passing()) && !(self.contains(Self::DEFAULT) && is_declined())
    }

    const fn with_bit(mut self, bit: usize) -> Self {
        self.0[bit / 32] |= 1 << (bit % 32);
        self
    }

    const fn has_bit(&self, bit: usize) -> bool {
        self.0[bit / 32] & (1 << (bit % 32)) != 0
    }
}

pub(crate) const fn is_error_status(code: u16) -> bool {
    FIRST_STATUS <= code && code <= LAST_STATUS
}

const fn status_bit(code: u16) -> usize {
    (code - FIRST_STATUS) as usize
}

const fn throttled_bit(nth: usize) -> usize {
    status_bit(LAST_STATUS) + 1 + nth
}

const fn case_bit(case: Case) -> usize {
    throttled_bit(MAY_BE_THROTTLED.len()) + case as usize
}
