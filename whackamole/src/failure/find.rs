//! Finds the HTTP error inside a function's error.

use std::error::Error as StdError;
use std::io;
use std::sync::Arc;

use crate::failure::chain::{self, Link};
use crate::failure::classify::{Finding, classify};
use crate::failure::error::Error;
use crate::failure::found::Failure;

/// An error type that may hold an HTTP error.
///
/// A policy judges only what this finds. Everything else is raised, and runs no hook.
///
/// [Derive](derive@crate::HttpError) it, or hand the question on to the field that may hold one:
///
/// ```
/// use whackamole::{Failure, HttpError};
///
/// enum SyncError {
///     Fetch(reqwest::Error),
///     Corrupt,
/// }
///
/// impl HttpError for SyncError {
///     fn http_error(&self) -> Option<Failure<'_>> {
///         match self {
///             Self::Fetch(error) => error.http_error(),
///             Self::Corrupt => None,
///         }
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not implement `whackamole::HttpError`",
    label = "a policy cannot look inside this type",
    note = "for a type of your own, add `#[derive(whackamole::HttpError)]` and mark the field that holds the HTTP error with `#[http]`",
    note = "for anyhow, eyre or reqwest-middleware, enable whackamole's feature `anyhow`, `eyre` or `middleware`",
    note = "if this is `reqwest::Error`, the build has a second version of reqwest: whackamole uses 0.13 (see `cargo tree --duplicates`)"
)]
pub trait HttpError {
    /// Returns the HTTP error inside, if there is one.
    fn http_error(&self) -> Option<Failure<'_>>;
}

/// Finds nothing where the fault may be the caller's own, such as a full disk under `copy_to`, no
/// file descriptor left, or a cause that is not recognised. An upload whose source was another call
/// gives that call's failure.
impl HttpError for reqwest::Error {
    fn http_error(&self) -> Option<Failure<'_>> {
        match classify(self)? {
            Finding::Known(class) => Some(Failure {
                error: self,
                class,
                details: None,
            }),
            Finding::InSource(cause) => search(cause).map(|mut failure| {
                // Whatever became of the inner call, the upload had begun.
                failure.class.is_unsent = false;
                failure
            }),
        }
    }
}

impl HttpError for Error {
    fn http_error(&self) -> Option<Failure<'_>> {
        let failure = search(self.unredacted())?;
        // The call inside a middleware, or behind an upload, may have brought details of its own.
        let is_another_call =
            (self.unredacted().downcast_ref()).is_some_and(|own| !std::ptr::eq(own, failure.error));
        let details = failure
            .details
            .or(self.details().filter(|_| !is_another_call));
        Some(Failure { details, ..failure })
    }
}

/// The outermost HTTP error among `error` and its causes.
fn search(error: Link<'_>) -> Option<Failure<'_>> {
    chain::links(error).find_map(known)?.http_error()
}

fn known(link: Link<'_>) -> Option<&dyn HttpError> {
    fn bare_or_wrapped<E: HttpError + StdError + 'static>(link: Link<'_>) -> Option<&E> {
        link.downcast_ref()
            .or_else(|| link.downcast_ref().map(Box::as_ref))
            .or_else(|| link.downcast_ref().map(Arc::as_ref))
    }

    match bare_or_wrapped::<reqwest::Error>(link) {
        Some(error) => Some(error),
        None => Some(bare_or_wrapped::<Error>(link)?),
    }
}

type SharedError = dyn StdError + Send + Sync;

/// anyhow and eyre hide a boxed error behind a wrapper that only their own downcast sees through.
#[cfg(any(feature = "anyhow", feature = "eyre"))]
#[expect(clippy::borrowed_box, reason = "the box is the downcast's target")]
fn boxed_or<'a>(boxed: Option<&'a Box<SharedError>>, error: Link<'a>) -> Link<'a> {
    boxed.map_or(error, |boxed| &**boxed)
}

macro_rules! search_causes {
    ($($(#[$cfg:meta])* $type:ty => |$error:ident| $link:expr;)*) => {$(
        /// Searches the error and its causes.
        $(#[$cfg])*
        impl HttpError for $type {
            fn http_error(&self) -> Option<Failure<'_>> {
                let $error = self;
                search($link)
            }
        }
    )*};
}

search_causes! {
    io::Error => |error| error;
    dyn StdError => |error| error;
    dyn StdError + Send => |error| error;
    SharedError => |error| error;
    #[cfg(feature = "anyhow")]
    anyhow::Error => |error| boxed_or(error.downcast_ref(), &**error);
    #[cfg(feature = "eyre")]
    eyre::Report => |error| boxed_or(error.downcast_ref(), &**error);
    #[cfg(feature = "middleware")]
    reqwest_middleware::Error => |error| error;
}

impl<E: HttpError + ?Sized> HttpError for Box<E> {
    fn http_error(&self) -> Option<Failure<'_>> {
        E::http_error(self)
    }
}

impl<E: HttpError + ?Sized> HttpError for Arc<E> {
    fn http_error(&self) -> Option<Failure<'_>> {
        E::http_error(self)
    }
}
