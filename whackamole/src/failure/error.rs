//! An error that keeps the response's details, and prints none of its secrets.

use std::error::Error as StdError;
use std::fmt;

use reqwest::header::HeaderMap;
use reqwest::{Method, StatusCode, Url};

use crate::failure::chain::{self, Link};
use crate::failure::classify::ErrorKind;
use crate::failure::find::HttpError;
use crate::failure::redact;

/// A `Result` whose error is, by default, this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A `reqwest::Error`, with what [`send_checked`](crate::SendChecked) captured beside it.
///
/// `Display`, `Debug` and the chain of sources are safe to log: they show the root cause, but no
/// user info, query, fragment, headers or body. The accessors return the real values.
///
/// `?` turns a `reqwest::Error` into this. The way back would drop the details, so it has a name:
/// [`into_reqwest`](Self::into_reqwest).
pub struct Error {
    origin: Origin,
    details: Option<Box<Details>>,
}

enum Origin {
    Reqwest(reqwest::Error),
    #[cfg(feature = "middleware")]
    Middleware(Box<dyn StdError + Send + Sync>),
}

/// What a `reqwest::Error` does not keep.
pub(crate) struct Details {
    pub(crate) method: Method,
    pub(crate) response: Option<ErrorResponse>,
}

pub(crate) struct ErrorResponse {
    pub(crate) headers: HeaderMap,
    pub(crate) body: Vec<u8>,
}

impl Details {
    pub(crate) fn headers(&self) -> Option<&HeaderMap> {
        Some(&self.response.as_ref()?.headers)
    }

    pub(crate) fn body(&self) -> Option<&[u8]> {
        Some(&self.response.as_ref()?.body)
    }
}

impl Error {
    /// What went wrong, or `None` if it was no HTTP error, such as a middleware's own.
    #[must_use]
    pub fn kind(&self) -> Option<ErrorKind> {
        Some(self.http_error()?.kind())
    }

    /// The response's status, if the kind is [`ErrorKind::Status`].
    #[must_use]
    pub fn status(&self) -> Option<StatusCode> {
        self.http_error()?.status()
    }

    /// The whole URL, if reqwest recorded it.
    #[must_use]
    pub fn url(&self) -> Option<&Url> {
        self.http_error()?.error().url()
    }

    /// The method that the request was first sent with, before any redirect.
    #[must_use]
    pub fn method(&self) -> Option<&Method> {
        Some(&self.details()?.method)
    }

    /// The error response's headers.
    #[must_use]
    pub fn headers(&self) -> Option<&HeaderMap> {
        self.details()?.headers()
    }

    /// As much of the error response's body as [`send_checked`](crate::SendChecked) could read.
    #[must_use]
    pub fn body(&self) -> Option<&[u8]> {
        self.details()?.body()
    }

    /// Drops the details and returns reqwest's error, which prints its whole URL.
    ///
    /// # Errors
    ///
    /// Gives `self` back if it came from a middleware rather than from reqwest.
    pub fn into_reqwest(self) -> Result<reqwest::Error, Self> {
        match self.origin {
            Origin::Reqwest(error) => Ok(error),
            #[cfg(feature = "middleware")]
            Origin::Middleware(_) => Err(self),
        }
    }

    pub(crate) fn with_details(mut self, method: Method, response: Option<ErrorResponse>) -> Self {
        self.details = Some(Box::new(Details { method, response }));
        self
    }

    pub(crate) fn details(&self) -> Option<&Details> {
        self.details.as_deref()
    }

    pub(crate) fn unredacted(&self) -> Link<'_> {
        match &self.origin {
            Origin::Reqwest(error) => error,
            #[cfg(feature = "middleware")]
            Origin::Middleware(error) => &**error,
        }
    }

    /// The causes that are told in the message, redacted, because `source` cannot give them.
    fn withheld_causes(&self) -> Vec<String> {
        let source = self.source();
        let mut messages = Vec::new();
        let mut is_json_error = false;
        for link in chain::links(self.unredacted()) {
            if let Some(error) = link.downcast_ref::<reqwest::Error>() {
                if source.is_some() && std::ptr::eq(error, chain::innermost(error)) {
                    break;
                }
                is_json_error = error.http_error().map(|f| f.kind()) == Some(ErrorKind::Decode);
                continue;
            }
            let message = link.to_string();
            // Behind a middleware's transparent wrapper, only its position gives serde away.
            messages.push(if is_json_error || redact::position(&message).is_some() {
                redact::json_error(&message)
            } else {
                redact::urls_in(&message)
            });
        }
        // A wrapper often repeats the message of what it wraps.
        messages.dedup();
        messages
    }
}

impl From<reqwest::Error> for Error {
    fn from(error: reqwest::Error) -> Self {
        Self {
            origin: Origin::Reqwest(error),
            details: None,
        }
    }
}

#[cfg(feature = "middleware")]
impl From<reqwest_middleware::Error> for Error {
    fn from(error: reqwest_middleware::Error) -> Self {
        match error {
            reqwest_middleware::Error::Reqwest(error) => error.into(),
            error @ reqwest_middleware::Error::Middleware(_) => Self {
                origin: Origin::Middleware(Box::new(error)),
                details: None,
            },
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.http_error() {
            Some(failure) => write!(f, "{failure}")?,
            None => f.write_str("the request failed")?,
        }
        self.withheld_causes()
            .iter()
            .try_for_each(|cause| write!(f, ": {cause}"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Error")
            .field("message", &self.to_string())
            .field("source", &self.source())
            .finish_non_exhaustive()
    }
}

impl StdError for Error {
    /// The network's own errors. reqwest's are left out, since they print the whole URL, and so
    /// are serde's, which quote the body.
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        let failure = self.http_error()?;
        match failure.kind() {
            ErrorKind::Timeout | ErrorKind::Connect | ErrorKind::Transport => {
                chain::innermost(failure.error()).source()
            }
            _ => None,
        }
    }
}
