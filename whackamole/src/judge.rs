//! Judges a result by a policy, and tells whoever listens.

use std::panic::Location;

use crate::selection::Selection;
use crate::{ErrorContext, HttpError, Policy};

/// Where a result came from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub(crate) function: Option<&'static str>,
    pub(crate) location: &'static Location<'static>,
    pub(crate) attempt: u32,
}

impl Call {
    #[inline]
    #[track_caller]
    pub(crate) fn here(function: Option<&'static str>, attempt: u32) -> Self {
        Self {
            function,
            location: Location::caller(),
            attempt,
        }
    }
}

#[inline]
pub(crate) fn judge<T, E: HttpError>(
    result: Result<T, E>,
    policy: &Policy,
    call: Call,
    on_error: Option<impl FnOnce(&ErrorContext<'_>)>,
) -> Result<Option<T>, E> {
    match result {
        Ok(value) => {
            if let Some(hook) = policy.on_success {
                hook();
            }
            Ok(Some(value))
        }
        // Copies made here keep the originals out of memory on the success path.
        Err(error) => match judge_error(error, policy.suppressed, Call { ..call }, on_error) {
            Ok(()) => Ok(None),
            Err(error) => Err(error),
        },
    }
}

#[cold]
#[inline(never)]
fn judge_error<E: HttpError>(
    error: E,
    suppressed: Selection,
    call: Call,
    on_error: Option<impl FnOnce(&ErrorContext<'_>)>,
) -> Result<(), E> {
    let context = error.http_error().map(|failure| ErrorContext {
        failure,
        call,
        suppressed: suppressed.selects(failure),
    });
    if let Some(context) = &context {
        #[cfg(feature = "tracing")]
        crate::events::judged(context);
        if let Some(hook) = on_error {
            hook(context);
        }
    }

    let tolerated = context.filter(ErrorContext::was_suppressed);
    // After the hook, which may make annotated calls of its own.
    #[cfg(feature = "batch")]
    crate::seam::judged(tolerated.map(|context| context.failure));
    if tolerated.is_some() {
        Ok(())
    } else {
        Err(error)
    }
}
