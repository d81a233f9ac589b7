//! Walks an error's causes.

use std::error::Error;
use std::{io, iter};

pub(crate) type Link<'a> = &'a (dyn Error + 'static);

/// `error` and all its causes, with those that a plain walk of `source()` steps over.
pub(crate) fn links(error: Link<'_>) -> impl Iterator<Item = Link<'_>> {
    iter::successors(Some(error), |&link| wrapped(link).or_else(|| link.source()))
}

/// The deepest of the errors that reqwest nests in one another, or `error` itself.
pub(crate) fn innermost(error: &reqwest::Error) -> &reqwest::Error {
    links(error)
        .filter_map(|link| link.downcast_ref())
        .last()
        .unwrap_or(error)
}

/// The error inside a wrapper whose `source()` skips to that error's own source.
fn wrapped(link: Link<'_>) -> Option<Link<'_>> {
    #[cfg(feature = "middleware")]
    if let Some(error) = link.downcast_ref() {
        return Some(match error {
            reqwest_middleware::Error::Reqwest(error) => error,
            reqwest_middleware::Error::Middleware(error) => &**error,
        });
    }
    if let Some(error) = link.downcast_ref::<crate::failure::error::Error>() {
        return Some(error.unredacted());
    }
    Some(link.downcast_ref::<io::Error>()?.get_ref()?)
}
