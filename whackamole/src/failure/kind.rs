//! The kinds of failure.

use std::fmt;

/// What went wrong with an HTTP call.
///
/// It displays as its selector's word, which is stable enough for a metrics label. To classify an
/// error yourself, go through [`HttpError`](trait@crate::HttpError):
///
/// ```
/// use whackamole::{ErrorKind, HttpError};
///
/// fn timed_out(error: &reqwest::Error) -> bool {
///     error.http_error().is_some_and(|failure| failure.kind() == ErrorKind::Timeout)
/// }
/// ```
///
#[doc = include_str!("kind.md")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The server answered with a 4xx or 5xx.
    Status,
    /// Time ran out: while connecting, waiting for the answer, or reading the body.
    Timeout,
    /// No connection was made: it was refused, or DNS or TLS failed.
    Connect,
    /// The connection died, or what came over it was corrupt, before or within the body.
    Transport,
    /// Redirects looped, or one could not be followed.
    Redirect,
    /// The body arrived whole, but is not the JSON expected.
    Decode,
    /// The request could not be made, as with a bad URL or scheme.
    Builder,
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Status => "status",
            Self::Timeout => "timeout",
            Self::Connect => "connect",
            Self::Transport => "transport",
            Self::Redirect => "redirect",
            Self::Decode => "decode",
            Self::Builder => "builder",
        })
    }
}

/// A kind, with what the selectors that cut across kinds ask.
#[derive(Clone, Copy)]
pub(crate) struct Class {
    pub(crate) kind: ErrorKind,
    pub(crate) is_unsent: bool,
    pub(crate) is_certificate: bool,
}

impl From<ErrorKind> for Class {
    fn from(kind: ErrorKind) -> Self {
        Self {
            kind,
            is_unsent: kind == ErrorKind::Connect,
            is_certificate: false,
        }
    }
}
