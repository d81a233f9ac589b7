//! Sees through aliases of `Result`, which a macro cannot.

use std::convert::identity;

/// Names the rewritten return type of an alias that has no argument to wrap.
///
/// `CHECK` is where the macro calls [`is_result`]. When that fails, the whole type is an error to
/// rustc, which then says no more about it at each caller.
#[diagnostic::on_unimplemented(
    message = "`#[whackamole]` needs a function that returns a `Result`, not `{Self}`",
    label = "write `Result<{Self}, reqwest::Error>`, or use another error type"
)]
pub trait Fallible<const CHECK: bool = true> {
    type Tolerant;
}

#[diagnostic::do_not_recommend]
impl<T, E, const CHECK: bool> Fallible<CHECK> for Result<T, E> {
    type Tolerant = Result<Option<T>, E>;
}

/// Unlike a bare projection, an alias can hold `impl Trait`.
pub type Tolerant<R, const CHECK: bool = true> = <R as Fallible<CHECK>>::Tolerant;

#[must_use]
pub const fn is_result<R: Fallible>() -> bool {
    true
}

/// Holds where wrapping an alias's first argument gives `Rewritten`, as the macro assumed.
#[diagnostic::on_unimplemented(
    message = "`#[whackamole]` cannot turn `{Self}` into a `Result<Option<_>, _>`",
    label = "write this as `Result<T, E>`, or as an alias whose first argument is `T`"
)]
pub trait Alias<Rewritten, T, E>: Sized {
    const CASTS: Casts<Self, Rewritten, T, E>;
}

#[diagnostic::do_not_recommend]
impl<T, E> Alias<Result<Option<T>, E>, T, E> for Result<T, E> {
    const CASTS: Casts<Self, Result<Option<T>, E>, T, E> = Casts {
        open: identity,
        close: identity,
    };
}

#[derive(Debug)]
pub struct Casts<Written, Rewritten, T, E> {
    pub open: fn(Written) -> Result<T, E>,
    pub close: fn(Result<Option<T>, E>) -> Rewritten,
}

/// Both casts come through this one bound, so that a type that fails it gets one message.
#[inline]
#[must_use]
pub const fn casts<Written: Alias<Rewritten, T, E>, Rewritten, T, E>()
-> Casts<Written, Rewritten, T, E> {
    Written::CASTS
}

/// Holds for any alias of `Result`, which `#[retrying]` leaves as it is.
#[diagnostic::on_unimplemented(
    message = "`#[retrying]` needs a function that returns a `Result`, not `{Self}`",
    label = "write `Result<{Self}, reqwest::Error>`, or use another error type"
)]
pub trait Unchanged<T, E>: Sized {
    const CASTS: SameCasts<Self, T, E>;
}

#[diagnostic::do_not_recommend]
impl<T, E> Unchanged<T, E> for Result<T, E> {
    const CASTS: SameCasts<Self, T, E> = SameCasts {
        open: identity,
        close: identity,
    };
}

#[derive(Debug)]
pub struct SameCasts<Written, T, E> {
    pub open: fn(Written) -> Result<T, E>,
    pub close: fn(Result<T, E>) -> Written,
}

#[inline]
#[must_use]
pub const fn same_casts<Written: Unchanged<T, E>, T, E>() -> SameCasts<Written, T, E> {
    Written::CASTS
}
