//! All that generated code calls. Not public API: any release may change it.

#![allow(clippy::missing_errors_doc, clippy::missing_panics_doc)]

#[cfg(feature = "gate")]
mod gates;
mod hooks;
mod lists;
mod returns;
mod then;
pub mod words;

pub use std::boxed::Box;

#[cfg(feature = "gate")]
pub use self::gates::*;
pub use self::hooks::*;
pub use self::lists::*;
pub use self::returns::*;
pub use self::then::*;
pub use crate::policy::selection::Selection;
#[cfg(feature = "retry")]
pub use crate::retry::attempts::Attempts;
#[cfg(feature = "retry")]
pub use crate::retry::kept::{Kept, NotSend, Probe, probe};

use crate::failure::find::HttpError;
use crate::failure::found::Failure;
use crate::policy::context::ErrorContext;
use crate::policy::definition::Policy;
use crate::policy::judge::{self, ErrorHook, PolicyHook};
#[cfg(feature = "retry")]
use crate::retry::settings::Retry;

/// Runs a sync body. `FnOnce` lets it return what it borrows mutably.
#[inline]
pub fn run<R>(body: impl FnOnce() -> R) -> R {
    body()
}

/// Not `Copy`, so that a block which is not `move` takes it by value.
#[derive(Debug)]
pub struct Hoisted<T>(pub T);

#[cfg(feature = "retry")]
#[inline]
#[must_use]
pub const fn hoist_retry(retry: &Retry) -> Hoisted<Retry> {
    Hoisted(*retry)
}

/// A place to coerce `&EXPR`, where that is a reference or a `LazyLock` itself.
#[inline]
pub const fn policy(policy: &Policy) -> &Policy {
    policy
}

#[inline]
#[track_caller]
pub fn judge<T, E: HttpError>(
    result: Result<T, E>,
    policy: &Policy,
    function: &&'static str,
    attempt: u32,
) -> Result<Option<T>, E> {
    judge::judge(
        result,
        policy,
        Some(function),
        attempt,
        PolicyHook,
        E::http_error,
    )
}

#[inline]
#[track_caller]
pub fn judge_with_hook<T, E: HttpError>(
    result: Result<T, E>,
    policy: &Policy,
    function: &&'static str,
    attempt: u32,
    on_error: impl FnOnce(&ErrorContext<'_>),
) -> Result<Option<T>, E> {
    judge::judge(
        result,
        policy,
        Some(function),
        attempt,
        on_error,
        E::http_error,
    )
}

#[inline]
#[track_caller]
pub fn judge_with_find<T, E>(
    find: impl FnOnce(&E) -> Option<Failure<'_>>,
    result: Result<T, E>,
    policy: &Policy,
    function: &&'static str,
    attempt: u32,
    on_error: impl FnOnce(&ErrorContext<'_>),
) -> Result<Option<T>, E> {
    judge::judge(result, policy, Some(function), attempt, on_error, find)
}

/// The bound is what lets a `find` closure go without type annotations.
#[inline]
pub fn finder<T, E, F>(_: &Result<T, E>, find: F) -> F
where
    F: FnOnce(&E) -> Option<Failure<'_>>,
{
    find
}

/// A `find` given by path is called through this, so that a wrong one is reported once.
#[inline]
pub fn find<E, F>(error: &E, find: F) -> Option<Failure<'_>>
where
    F: FnOnce(&E) -> Option<Failure<'_>>,
{
    find(error)
}

#[inline]
pub fn tell_error(policy: &Policy, context: &ErrorContext<'_>) {
    PolicyHook.tell(policy, context);
}

#[inline]
pub fn tell_success<T, E>(result: &Result<T, E>, policy: &Policy) {
    if result.is_ok() {
        policy.tell_success();
    }
}

#[inline]
pub fn tell_success_to_hook<T, E>(result: &Result<T, E>, on_success: impl FnOnce()) {
    if result.is_ok() {
        on_success();
    }
}

// A stable macro can warn only by using something deprecated.

#[deprecated = "this reads the body without checking the status, so an error page would come back \
                as data: call `.error_for_status()?` first, or send with `.send_checked()`"]
pub const UNCHECKED_STATUS: () = ();

#[deprecated = "`#[whackamole]` runs the body in a closure, which `#[track_caller]` does not \
                reach: remove it, or pass `Location::caller()` in from a wrapper"]
pub const TRACK_CALLER: () = ();
