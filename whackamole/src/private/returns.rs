//! Sees through aliases of `Result`, which a macro cannot.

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
pub trait Alias<Rewritten> {
    type Value;
    type Error;

    fn open(self) -> Result<Self::Value, Self::Error>;
    fn close(result: Result<Option<Self::Value>, Self::Error>) -> Rewritten;
}

#[diagnostic::do_not_recommend]
impl<T, E> Alias<Result<Option<T>, E>> for Result<T, E> {
    type Value = T;
    type Error = E;

    #[inline]
    fn open(self) -> Self {
        self
    }

    #[inline]
    fn close(result: Result<Option<T>, E>) -> Result<Option<T>, E> {
        result
    }
}
