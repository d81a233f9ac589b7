//! The set of errors that a selector list stands for.

use std::fmt;

use reqwest::StatusCode;

use crate::failure::found::Failure;
use crate::failure::kind::ErrorKind;

const FIRST_STATUS: u16 = 400;
const LAST_STATUS: u16 = 599;

const KINDS_WITHOUT_STATUS: [ErrorKind; 6] = [
    ErrorKind::Timeout,
    ErrorKind::Connect,
    ErrorKind::Transport,
    ErrorKind::Redirect,
    ErrorKind::Decode,
    ErrorKind::Builder,
];

/// One bit for each error status and each kind, so a lookup costs the same for any list.
#[doc(hidden)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Selection([u64; 4]);

impl Selection {
    pub const NONE: Self = Self([0; 4]);

    pub const TIMEOUT: Self = Self::NONE.with_kind(ErrorKind::Timeout);
    pub const CONNECT: Self = Self::NONE.with_kind(ErrorKind::Connect);
    pub const TRANSPORT: Self = Self::NONE.with_kind(ErrorKind::Transport);
    pub const NETWORK: Self = Self::TIMEOUT.with(Self::CONNECT).with(Self::TRANSPORT);
    pub const REDIRECT: Self = Self::NONE.with_kind(ErrorKind::Redirect);
    pub const DECODE: Self = Self::NONE.with_kind(ErrorKind::Decode);
    pub const BUILDER: Self = Self::NONE.with_kind(ErrorKind::Builder);

    const STATUSES: Self = Self::statuses(FIRST_STATUS, LAST_STATUS);

    /// What `raise` suppresses unless it is listed.
    pub(crate) const TOLERABLE: Self = Self::STATUSES
        .with(Self::NETWORK)
        .with_kind(ErrorKind::Redirect);

    pub(crate) fn from_values(
        statuses: impl IntoIterator<Item = u16>,
        kinds: impl IntoIterator<Item = ErrorKind>,
    ) -> Result<Self, SelectionError> {
        let kinds = kinds.into_iter().fold(Self::NONE, Self::with_kind);
        statuses.into_iter().try_fold(kinds, |selection, code| {
            if is_error_status(code) {
                Ok(selection.with_statuses(code, code))
            } else {
                Err(SelectionError(Mistake::NotAnErrorStatus(code)))
            }
        })
    }

    /// Both ends must be error statuses.
    #[must_use]
    pub const fn statuses(first: u16, last: u16) -> Self {
        Self::NONE.with_statuses(first, last)
    }

    #[must_use]
    pub const fn with_statuses(mut self, mut first: u16, last: u16) -> Self {
        while first <= last {
            self = self.with_bit(status_bit(first));
            first += 1;
        }
        self
    }

    #[must_use]
    pub const fn with_kind(self, kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::Status => self.with(Self::STATUSES),
            _ => self.with_bit(kind_bit(kind)),
        }
    }

    #[must_use]
    pub const fn with(self, other: Self) -> Self {
        let (Self(a), Self(b)) = (self, other);
        Self([a[0] | b[0], a[1] | b[1], a[2] | b[2], a[3] | b[3]])
    }

    #[must_use]
    pub const fn without(self, other: Self) -> Self {
        let (Self(a), Self(b)) = (self, other);
        Self([a[0] & !b[0], a[1] & !b[1], a[2] & !b[2], a[3] & !b[3]])
    }

    pub(crate) const fn is_empty(self) -> bool {
        matches!(self.0, [0, 0, 0, 0])
    }

    pub(crate) const fn overlaps(self, other: Self) -> bool {
        !self.without(self.without(other)).is_empty()
    }

    pub(crate) const fn has_status(&self, status: StatusCode) -> bool {
        is_error_status(status.as_u16()) && self.has_bit(status_bit(status.as_u16()))
    }

    pub(crate) const fn has_kind(&self, kind: ErrorKind) -> bool {
        match kind {
            ErrorKind::Status => Self::STATUSES.without(*self).is_empty(),
            _ => self.has_bit(kind_bit(kind)),
        }
    }

    pub(crate) fn selects(&self, failure: Failure<'_>) -> bool {
        match failure.status() {
            Some(status) => self.has_status(status),
            None => self.has_kind(failure.kind()),
        }
    }

    const fn with_bit(mut self, bit: usize) -> Self {
        self.0[bit / 64] |= 1 << (bit % 64);
        self
    }

    const fn has_bit(&self, bit: usize) -> bool {
        self.0[bit / 64] & (1 << (bit % 64)) != 0
    }
}

pub(crate) const fn is_error_status(code: u16) -> bool {
    FIRST_STATUS <= code && code <= LAST_STATUS
}

const fn status_bit(code: u16) -> usize {
    (code - FIRST_STATUS) as usize
}

const fn kind_bit(kind: ErrorKind) -> usize {
    status_bit(LAST_STATUS) + 1 + kind as usize
}

/// Prints a selector list: `[404, 500..=504, timeout]`.
impl fmt::Debug for Selection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut entries = f.debug_list();
        let codes: Vec<u16> = (FIRST_STATUS..=LAST_STATUS)
            .filter(|&code| self.has_bit(status_bit(code)))
            .collect();
        for run in codes.chunk_by(|code, next| code + 1 == *next) {
            match run {
                [first, .., last] => entries.entry(&(first..=last)),
                single => entries.entries(single),
            };
        }
        for kind in KINDS_WITHOUT_STATUS {
            if self.has_kind(kind) {
                entries.entry(&format_args!("{kind}"));
            }
        }
        entries.finish()
    }
}

/// A list of statuses and kinds, given at run time, that the attribute would not compile.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(transparent)]
pub struct SelectionError(pub(crate) Mistake);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Mistake {
    #[error("{0} is not an error status: use 400 to 599")]
    NotAnErrorStatus(u16),
    #[error(
        "a policy with nothing to raise would suppress nearly every error: \
         if that is meant, list them with `Policy::suppress`"
    )]
    NothingToRaise,
}
