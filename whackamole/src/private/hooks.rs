//! Checks hooks that are given by path, so that a wrong one is explained in our words.

use std::time::Duration;

use crate::policy::context::ErrorContext;

/// A trait rather than `-> ()`, whose mismatch `on_unimplemented` could not reword.
pub trait Unit {}

impl Unit for () {}

#[inline]
pub fn on_error(hook: impl OnError, context: &ErrorContext<'_>) {
    hook.call(context);
}

#[inline]
pub fn on_success(hook: impl OnSuccess) {
    hook.call();
}

#[inline]
pub fn on_retry(hook: impl OnRetry, context: &ErrorContext<'_>, wait: Duration) {
    hook.call(context, wait);
}

macro_rules! hook {
    ($Trait:ident, ($($arg:ident: $Arg:ty),*), $message:literal, $label:literal) => {
        #[diagnostic::on_unimplemented(
            message = $message,
            label = $label,
            note = "hooks are synchronous: to do async work, send what it needs through a channel"
        )]
        pub trait $Trait {
            fn call(self, $($arg: $Arg),*);
        }

        #[diagnostic::do_not_recommend]
        impl<F: FnOnce($($Arg),*) -> R, R: Unit> $Trait for F {
            #[inline]
            fn call(self, $($arg: $Arg),*) {
                self($($arg),*);
            }
        }
    };
}

hook!(
    OnError,
    (context: &ErrorContext<'_>),
    "this cannot be an `on_error` hook",
    "expected a sync `fn(&ErrorContext<'_>)` that returns nothing"
);
hook!(
    OnSuccess,
    (),
    "this cannot be an `on_success` hook",
    "expected a sync `fn()` that returns nothing"
);
hook!(
    OnRetry,
    (context: &ErrorContext<'_>, wait: Duration),
    "this cannot be an `on_retry` hook",
    "expected a sync `fn(&ErrorContext<'_>, Duration)` that returns nothing"
);
