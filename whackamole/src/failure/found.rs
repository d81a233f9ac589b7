//! A failure, as policies, retries and hooks see it.

use std::fmt;
use std::time::{Duration, SystemTime};

use reqwest::StatusCode;

use crate::failure::asked_wait::{asked_wait, is_throttled};
use crate::failure::error::Details;
use crate::failure::kind::{Class, ErrorKind};
use crate::failure::redact;

/// The HTTP error that [`HttpError`](trait@crate::HttpError) found, classified.
///
/// It prints without the URL's user info, query and fragment.
#[derive(Clone, Copy)]
pub struct Failure<'a> {
    pub(super) error: &'a reqwest::Error,
    pub(crate) class: Class,
    pub(crate) details: Option<&'a Details>,
}

impl<'a> Failure<'a> {
    /// reqwest's own error, which prints its whole URL.
    #[must_use]
    pub fn error(&self) -> &'a reqwest::Error {
        self.error
    }

    /// What went wrong.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        self.class.kind
    }

    /// The response's status, if the kind is [`ErrorKind::Status`].
    #[must_use]
    pub fn status(&self) -> Option<StatusCode> {
        self.error.status()
    }

    /// The wait that the reply asks for, by `Retry-After` or by a quota with nothing remaining.
    ///
    /// It needs the headers, which [`send_checked`](crate::SendChecked) keeps.
    #[must_use]
    pub fn retry_after(&self) -> Option<Duration> {
        asked_wait(self.details?.headers()?, SystemTime::now())
    }

    pub(crate) fn is_throttled(&self) -> bool {
        let headers = self.details.and_then(Details::headers);
        (self.status()).is_some_and(|status| is_throttled(status, headers, || self.retry_after()))
    }
}

impl fmt::Display for Failure<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.status() {
            Some(status) => write!(f, "HTTP {status}")?,
            None => write!(f, "{} error", self.kind())?,
        }
        if let Some(url) = self.error.url() {
            f.write_str(" for ")?;
            if let Some(details) = self.details {
                write!(f, "{} ", details.method)?;
            }
            write!(f, "{}", redact::Url(url))?;
        }
        Ok(())
    }
}

impl fmt::Debug for Failure<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Failure")
            .field("kind", &self.kind())
            .field("status", &self.status())
            .field("method", &self.details.map(|details| &details.method))
            .field("url", &self.error.url().map(redact::Url))
            .finish_non_exhaustive()
    }
}
