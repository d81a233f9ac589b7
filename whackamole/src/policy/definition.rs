//! Which errors are tolerated, and who hears of them.

use std::fmt;

use reqwest::StatusCode;

use crate::failure::kind::ErrorKind;
use crate::policy::context::ErrorContext;
use crate::policy::key::Key;
use crate::policy::mistake::{Mistake, SelectionError};
use crate::policy::selection::Selection;

/// Which HTTP errors to suppress, and the hooks to tell.
///
/// Build one with [`policy!`](crate::policy!), from run-time values with
/// [`suppress`](Self::suppress) or [`raise`](Self::raise), or [from text](#impl-FromStr-for-Policy).
/// The default raises everything. `Display` gives a text that parses to the same policy, without its
/// hooks, though it may be spelled otherwise.
///
/// ```
/// use reqwest::StatusCode;
/// use whackamole::{ErrorKind, Policy};
///
/// let policy = Policy::raise([401, 429], [])?.on_error(|ctx| eprintln!("{ctx}"));
///
/// assert!(policy.suppresses_status(StatusCode::SERVICE_UNAVAILABLE));
/// assert!(policy.suppresses_kind(ErrorKind::Timeout));
/// assert!(!policy.suppresses_kind(ErrorKind::Decode));
/// # Ok::<(), whackamole::SelectionError>(())
/// ```
#[derive(Clone, Copy)]
#[must_use]
pub struct Policy {
    pub(crate) suppressed: Selection,
    /// Which of the two lists it is displayed as.
    pub(super) key: Key,
    pub(crate) on_error: Option<fn(&ErrorContext<'_>)>,
    on_success: Option<fn()>,
}

impl Policy {
    pub(crate) const fn suppressing(suppressed: Selection) -> Self {
        Self {
            suppressed,
            key: Key::Suppress,
            on_error: None,
            on_success: None,
        }
    }

    pub(crate) const fn raising(raised: Selection) -> Self {
        Self {
            key: Key::Raise,
            ..Self::suppressing(Selection::TOLERABLE.without(raised))
        }
    }

    /// Suppresses these statuses and kinds, like `suppress = [..]`.
    ///
    /// [`ErrorKind::Status`] stands for every status.
    ///
    /// # Errors
    ///
    /// If a status is outside 400 to 599.
    pub fn suppress(
        statuses: impl IntoIterator<Item = u16>,
        kinds: impl IntoIterator<Item = ErrorKind>,
    ) -> Result<Self, SelectionError> {
        Selection::from_values(statuses, kinds).map(Self::suppressing)
    }

    /// Raises these statuses and kinds, and `Decode` and `Builder` errors, like `raise = [..]`.
    ///
    /// [`ErrorKind::Status`] stands for every status.
    ///
    /// # Errors
    ///
    /// If a status is outside 400 to 599, or if nothing more is listed than is always raised: a
    /// missing setting must not suppress a 401.
    pub fn raise(
        statuses: impl IntoIterator<Item = u16>,
        kinds: impl IntoIterator<Item = ErrorKind>,
    ) -> Result<Self, SelectionError> {
        let raised = Selection::from_values(statuses, kinds)?;
        if raised.overlaps(Selection::TOLERABLE) {
            Ok(Self::raising(raised))
        } else {
            Err(SelectionError(Mistake::NothingToRaise))
        }
    }

    /// Sets the hook that hears of each HTTP error, suppressed or raised.
    pub const fn on_error(mut self, hook: fn(&ErrorContext<'_>)) -> Self {
        self.on_error = Some(hook);
        self
    }

    /// Sets the hook that hears of each success.
    pub const fn on_success(mut self, hook: fn()) -> Self {
        self.on_success = Some(hook);
        self
    }

    /// Whether a response with this status is suppressed. False outside 400 to 599.
    ///
    /// For a status that may be `throttled`, such as 403, it speaks of one that is not.
    #[must_use]
    pub const fn suppresses_status(&self, status: StatusCode) -> bool {
        self.suppressed.has_status(status)
    }

    /// Whether every error of this kind is suppressed.
    #[must_use]
    pub const fn suppresses_kind(&self, kind: ErrorKind) -> bool {
        self.suppressed.contains(Selection::kind(kind))
    }

    #[inline]
    pub(crate) fn tell_success(&self) {
        if let Some(hook) = self.on_success {
            hook();
        }
    }
}

impl Default for Policy {
    fn default() -> Self {
        Self::suppressing(Selection::NONE)
    }
}

#[expect(clippy::missing_fields_in_debug, reason = "the key changes no verdict")]
impl fmt::Debug for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Policy")
            .field("suppress", &self.suppressed)
            .field("on_error", &self.on_error.is_some())
            .field("on_success", &self.on_success.is_some())
            .finish()
    }
}
