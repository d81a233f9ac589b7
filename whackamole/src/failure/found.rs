//! A failure, as policies, retries and hooks see it.

use std::fmt;
use std::time::{Duration, SystemTime};

use reqwest::header::HeaderMap;
use reqwest::{Method, StatusCode, Url};

use crate::failure::asked_wait::asked_wait;
use crate::failure::kind::{Class, ErrorKind};
use crate::failure::redact;
use crate::failure::refusal::{is_passing, is_throttled};
use crate::failure::stand_in::stand_in;

/// The HTTP failure inside an error, classified.
///
/// [`HttpError`](trait@crate::HttpError) finds one. For the error of an API client, build one in a
/// function, and give that to the attribute as `find`:
///
/// ```
/// use whackamole::{Failure, HttpError};
/// # mod sdk {
/// #     pub struct Reply { pub status: reqwest::StatusCode, pub headers: reqwest::header::HeaderMap }
/// #     pub enum Error { Response(Reply), Request(reqwest::Error), Other }
/// # }
///
/// fn in_sdk(error: &sdk::Error) -> Option<Failure<'_>> {
///     match error {
///         sdk::Error::Response(it) => Some(Failure::from_status(it.status)?.with_headers(&it.headers)),
///         sdk::Error::Request(error) => error.http_error(),
///         _ => None,
///     }
/// }
/// ```
///
/// It prints no header or body, and the URL without its user info, query and fragment.
///
#[doc = include_str!("failure.md")]
#[derive(Clone, Copy)]
pub struct Failure<'a> {
    pub(crate) class: Class,
    pub(super) status: Option<StatusCode>,
    pub(crate) is_fatal: bool,
    /// Whether the user says that it is a refusal.
    pub(crate) is_marked_throttled: bool,
    /// Whether the user built it, from an error whose own message may quote the reply.
    pub(crate) is_foreign: bool,
    pub(super) error: Option<&'a reqwest::Error>,
    pub(crate) method: Option<&'a Method>,
    pub(super) url: Option<&'a Url>,
    pub(super) headers: Option<&'a HeaderMap>,
    pub(super) body: Option<&'a [u8]>,
    retry_after: Option<Duration>,
}

impl<'a> Failure<'a> {
    pub(super) fn new(class: Class, status: Option<StatusCode>) -> Self {
        Self {
            class,
            status,
            is_fatal: false,
            is_marked_throttled: false,
            is_foreign: false,
            error: None,
            method: None,
            url: None,
            headers: None,
            body: None,
            retry_after: None,
        }
    }

    /// A reply with this status, or `None` outside 400 to 599.
    #[must_use]
    pub fn from_status(status: StatusCode) -> Option<Self> {
        let is_error = status.is_client_error() || status.is_server_error();
        is_error.then(|| Self::new(ErrorKind::Status.into(), Some(status)).foreign())
    }

    /// A failure of this kind, or `None` for [`ErrorKind::Status`], which needs its status.
    ///
    /// [`ErrorKind::Connect`] says that nothing was sent, so `unsent` selects it.
    #[must_use]
    pub fn from_kind(kind: ErrorKind) -> Option<Self> {
        (kind != ErrorKind::Status).then(|| Self::new(kind.into(), None).foreign())
    }

    /// Adds the reply's headers, through which the wait that it asks for reaches retries and batches.
    #[must_use]
    pub fn with_headers(mut self, headers: &'a HeaderMap) -> Self {
        self.headers = Some(headers);
        self.foreign()
    }

    /// Adds the reply's body, for hooks, and for the refusals and waits that only a body tells of.
    #[must_use]
    pub fn with_body(mut self, body: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        self.body = Some(body.as_ref());
        self.foreign()
    }

    /// Adds the request's URL, for hooks and logs.
    #[must_use]
    pub fn with_url(mut self, url: &'a Url) -> Self {
        self.url = Some(url);
        self
    }

    /// Sets the wait that the reply asks for, whatever its headers say.
    #[must_use]
    pub fn with_retry_after(mut self, wait: Duration) -> Self {
        self.retry_after = Some(wait);
        self
    }

    /// Makes it a failure that is never retried and never suppressed, such as a 429 whose body says
    /// that the account is out of credit. `on_error` still hears of it.
    #[must_use]
    pub fn fatal(mut self) -> Self {
        self.is_fatal = true;
        self
    }

    /// Makes it a refusal for asking too often, whatever its status. Lists then select it as they do
    /// a 429, so it is `throttled`, and a batch slows down. Hooks still see its own status.
    #[must_use]
    pub fn throttled(mut self) -> Self {
        self.is_marked_throttled = true;
        self
    }

    fn foreign(mut self) -> Self {
        self.is_foreign = true;
        self
    }

    /// reqwest's own error, which prints its whole URL. Another client's failure has none, and nor
    /// has one of reqwest 0.12.
    #[must_use]
    pub fn reqwest_error(&self) -> Option<&'a reqwest::Error> {
        self.error
    }

    /// Like [`reqwest_error`](Self::reqwest_error), but where there is none it gives a stand-in.
    /// That has the status, if there is one, and says nothing else that is true.
    #[must_use]
    pub fn error(&self) -> &'a reqwest::Error {
        self.error.unwrap_or_else(|| stand_in(self.status))
    }

    /// What went wrong.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        self.class.kind
    }

    /// The response's status, if the kind is [`ErrorKind::Status`].
    #[must_use]
    pub fn status(&self) -> Option<StatusCode> {
        self.status
    }

    /// The whole URL, if it is known.
    #[must_use]
    pub fn url(&self) -> Option<&'a Url> {
        self.url
    }

    /// The reply's headers, if [`send_checked`](crate::SendChecked) or the client kept them.
    #[must_use]
    pub fn headers(&self) -> Option<&'a HeaderMap> {
        self.headers
    }

    /// As much of the reply's body as was kept.
    #[must_use]
    pub fn body(&self) -> Option<&'a [u8]> {
        self.body
    }

    /// The wait that the reply asks for, as by `Retry-After` or a quota with nothing remaining.
    #[must_use]
    pub fn retry_after(&self) -> Option<Duration> {
        if self.retry_after.is_some() || (self.headers.is_none() && self.body.is_none()) {
            return self.retry_after;
        }
        asked_wait(
            self.status,
            self.headers,
            self.body.unwrap_or_default(),
            SystemTime::now(),
        )
    }

    /// Whether it is a 400 that is repeated as a 408 is.
    pub(crate) fn is_passing(&self) -> bool {
        let body = self.body.unwrap_or_default();
        !self.is_fatal
            && self
                .status
                .is_some_and(|it| is_passing(it, self.headers, body))
    }

    pub(crate) fn is_throttled(&self) -> bool {
        let body = self.body.unwrap_or_default();
        self.is_marked_throttled
            || (self.status).is_some_and(|status| {
                is_throttled(status, self.headers, body, || self.retry_after())
            })
    }
}

impl fmt::Display for Failure<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.status {
            Some(status) => write!(f, "HTTP {status}")?,
            None => write!(f, "{} error", self.kind())?,
        }
        if let Some(url) = self.url {
            f.write_str(" for ")?;
            if let Some(method) = self.method {
                write!(f, "{method} ")?;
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
            .field("status", &self.status)
            .field("method", &self.method)
            .field("url", &self.url.map(redact::Url))
            .finish_non_exhaustive()
    }
}
