//! Builds policies in consts. A list that holds paths can only be checked here.

use http::StatusCode;

use crate::policy::definition::Policy;
use crate::policy::selection::{Selection, is_error_status};

#[inline]
pub const fn suppress(list: Selection) -> Policy {
    Policy::suppressing(list)
}

#[inline]
pub const fn raise(list: Selection) -> Policy {
    Policy::raising(list)
}

#[cfg(feature = "retry")]
#[inline]
pub const fn retry_on(
    mut retry: crate::retry::settings::Retry,
    list: Selection,
) -> crate::retry::settings::Retry {
    retry.on = list;
    retry
}

#[must_use]
#[track_caller]
pub const fn status(status: StatusCode) -> Selection {
    let code = status.as_u16();
    assert!(
        is_error_status(code),
        "this is not an error status: reqwest makes errors of 400 to 599 only"
    );
    Selection::statuses(code, code)
}

#[must_use]
#[track_caller]
pub const fn exclusion(included: Selection, excluded: Selection) -> Selection {
    assert!(
        included.overlaps(excluded),
        "this `!` removes nothing: the rest of the list does not include it"
    );
    excluded
}

#[must_use]
#[track_caller]
pub const fn non_empty(list: Selection) -> Selection {
    assert!(
        !list.is_empty(),
        "each selector is taken out again by a `!`, which leaves this list empty"
    );
    list
}
