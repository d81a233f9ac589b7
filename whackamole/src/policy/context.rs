//! What a hook is told.

use std::fmt;
use std::panic::Location;
use std::time::Duration;

use reqwest::header::HeaderMap;
use reqwest::{Method, StatusCode, Url};

use crate::failure::found::Failure;
use crate::failure::kind::ErrorKind;
use crate::failure::redact;

/// An HTTP error and what became of it, as `on_error` and `on_retry` see it.
///
/// `Display` and `Debug` are safe to log: they show the URL without its user info, query and
/// fragment, and no headers or body. The accessors return the real values.
#[derive(Clone, Copy)]
pub struct ErrorContext<'a> {
    pub(crate) failure: Failure<'a>,
    pub(crate) site: Site,
    pub(crate) suppressed: bool,
}

/// Where a result came from.
#[derive(Clone, Copy)]
pub(crate) struct Site {
    pub(crate) function: Option<&'static str>,
    pub(crate) location: &'static Location<'static>,
    pub(crate) attempt: u32,
}

impl<'a> ErrorContext<'a> {
    /// reqwest's own error, which prints its whole URL: see [`Failure::reqwest_error`].
    #[must_use]
    pub fn reqwest_error(&self) -> Option<&'a reqwest::Error> {
        self.failure.reqwest_error()
    }

    /// Like [`reqwest_error`](Self::reqwest_error), with a stand-in where there is none: see
    /// [`Failure::error`].
    #[must_use]
    pub fn error(&self) -> &'a reqwest::Error {
        self.failure.error()
    }

    /// What went wrong.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        self.failure.kind()
    }

    /// The response's status, if the kind is [`ErrorKind::Status`].
    #[must_use]
    pub fn status(&self) -> Option<StatusCode> {
        self.failure.status()
    }

    /// The whole URL. reqwest records none for some errors, such as those of `chunk`.
    #[must_use]
    pub fn url(&self) -> Option<&'a Url> {
        self.failure.url()
    }

    /// Whether the caller gets `Ok(None)` for this error. Always false in `on_retry`.
    #[must_use]
    pub fn was_suppressed(&self) -> bool {
        self.suppressed
    }

    /// The annotated function's name, or `None` under [`Policy::apply`](crate::Policy::apply).
    #[must_use]
    pub fn function(&self) -> Option<&'static str> {
        self.site.function
    }

    /// Where the attribute stands, or where [`Policy::apply`](crate::Policy::apply) was called.
    #[must_use]
    pub fn location(&self) -> &'static Location<'static> {
        self.site.location
    }

    /// Which attempt failed, counting from 1.
    #[must_use]
    pub fn attempt(&self) -> u32 {
        self.site.attempt
    }

    /// The wait that the reply asks for: see [`Failure::retry_after`].
    #[must_use]
    pub fn retry_after(&self) -> Option<Duration> {
        self.failure.retry_after()
    }

    /// The request's method, if [`send_checked`](crate::SendChecked) made the error.
    #[must_use]
    pub fn method(&self) -> Option<&'a Method> {
        self.failure.method
    }

    /// The error response's headers, if [`send_checked`](crate::SendChecked) or the client kept them.
    #[must_use]
    pub fn headers(&self) -> Option<&'a HeaderMap> {
        self.failure.headers()
    }

    /// As much of the error response's body as was kept.
    #[must_use]
    pub fn body(&self) -> Option<&'a [u8]> {
        self.failure.body()
    }
}

/// For example: `fetch: HTTP 404 Not Found for https://example.com/users/7 (suppressed)`.
impl fmt::Display for ErrorContext<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.function() {
            Some(function) => write!(f, "{function}: {}", self.failure)?,
            None => write!(f, "{}: {}", self.location(), self.failure)?,
        }
        if self.attempt() > 1 {
            write!(f, " on attempt {}", self.attempt())?;
        }
        if self.suppressed {
            f.write_str(" (suppressed)")?;
        }
        Ok(())
    }
}

impl fmt::Debug for ErrorContext<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ErrorContext")
            .field("function", &self.function())
            .field("location", &format_args!("{}", self.location()))
            .field("kind", &self.kind())
            .field("status", &self.status())
            .field("method", &self.method())
            .field("url", &self.url().map(redact::Url))
            .field("attempt", &self.attempt())
            .field("was_suppressed", &self.suppressed)
            .finish_non_exhaustive()
    }
}
