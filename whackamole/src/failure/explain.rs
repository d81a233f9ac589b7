//! What an [`Error`] says of its failure, with none of its secrets.

use std::error::Error as StdError;
use std::fmt;

use reqwest::{StatusCode, Url};

use crate::failure::error::Error;
use crate::failure::find::HttpError;
use crate::failure::kind::ErrorKind;
use crate::failure::{chain, redact};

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
        self.http_error()?.url()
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
                is_json_error = error.is_decode()
                    && error
                        .http_error()
                        .is_some_and(|it| it.kind() == ErrorKind::Decode);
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

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.http_error() {
            Some(failure) => write!(f, "{failure}")?,
            None => f.write_str("the request failed")?,
        }
        self.withheld_causes()
            .iter()
            .try_for_each(|cause| write!(f, ": {}", redact::Escaped(cause)))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let source = format!("{:?}", self.source());
        f.debug_struct("Error")
            .field("message", &self.to_string())
            .field("source", &format_args!("{}", redact::Escaped(&source)))
            .finish_non_exhaustive()
    }
}

// Not thiserror's `#[source]`, which would hand out the very links that must be skipped.
impl StdError for Error {
    /// The network's own errors. reqwest's are left out, since they print the whole URL, and so
    /// are serde's, which quote the body.
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        let failure = self.http_error()?;
        match failure.kind() {
            ErrorKind::Timeout | ErrorKind::Connect | ErrorKind::Transport => {
                chain::innermost(failure.reqwest_error()?).source()
            }
            _ => None,
        }
    }
}
