//! Keeps a retried error through the wait, which a batch's stop signal may end.
//!
//! An error that is not `Send` would cost the user's future its own `Send`, so that one is dropped.
//! Generated code knows the error's type, and method lookup chooses: `probe(&result).keep(result)`.

use std::convert::{Infallible, identity};
use std::marker::PhantomData;
use std::ops::Deref;

/// `Held` is `E`, or `Infallible` for an error that had to be dropped.
#[doc(hidden)]
#[derive(Debug)]
pub struct Kept<Held, E> {
    pub(super) error: Option<Held>,
    pub(super) restore: fn(Held) -> E,
}

#[doc(hidden)]
#[derive(Debug)]
pub struct Probe<E>(PhantomData<fn() -> E>);

#[doc(hidden)]
#[derive(Debug)]
pub struct NotSend;

#[doc(hidden)]
#[inline]
#[must_use]
pub fn probe<T, E>(_: &Result<T, E>) -> Probe<E> {
    Probe(PhantomData)
}

impl<E: Send> Probe<E> {
    #[inline]
    pub fn keep<T>(&self, result: Result<T, E>) -> Kept<E, E> {
        Kept {
            error: result.err(),
            restore: identity,
        }
    }
}

impl<E> Deref for Probe<E> {
    type Target = NotSend;

    fn deref(&self) -> &NotSend {
        &NotSend
    }
}

impl NotSend {
    #[inline]
    #[must_use]
    pub fn keep<T, E>(&self, _: Result<T, E>) -> Kept<Infallible, E> {
        Kept {
            error: None,
            restore: |never| match never {},
        }
    }
}
