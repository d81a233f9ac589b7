//! The settings of a retry.

use std::time::Duration;

use crate::failure::kind::ErrorKind;
use crate::policy::mistake::SelectionError;
use crate::policy::selection::Selection;

/// When to run a function again, and how long to wait first.
///
/// `retry` in the attribute declares the **whole function** safe to run again. Write the settings
/// in place, as `retry(attempts = 4, delay = 50ms)`, or share them, as `retry = EXPR`. Only the function
/// can make that promise, so a retry is never part of a policy.
///
/// | Setting | Default |
/// |---|---|
/// | [`attempts`](Self::attempts) | `3` |
/// | [`delay`](Self::delay) | `100ms` |
/// | [`max_delay`](Self::max_delay) | `30s` |
/// | [`deadline`](Self::deadline) | None |
/// | [`on`](Self::on) | `[408, throttled, 500, 502..=504, 520..=524, 529, network, !certificate]` |
///
/// ```
/// use std::time::Duration;
/// use whackamole::{Retry, SendChecked, whackamole};
///
/// const IN_TESTS: Retry = Retry::new().delay(Duration::ZERO);
///
/// #[whackamole(retry = retry, suppress = [404])]
/// async fn page(client: &reqwest::Client, url: &str, retry: Retry) -> whackamole::Result<String> {
///     Ok(client.get(url).send_checked().await?.text().await?)
/// }
/// ```
///
#[doc = include_str!("retry.md")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Retry {
    pub(super) attempts: u32,
    pub(super) delay: Duration,
    pub(super) max_delay: Duration,
    pub(super) deadline: Option<Duration>,
    pub(crate) on: Selection,
}

impl Retry {
    const DEFAULT: Self = Self {
        attempts: 3,
        delay: Duration::from_millis(100),
        max_delay: Duration::from_secs(30),
        deadline: None,
        on: Selection::DEFAULT,
    };

    /// The default settings.
    #[inline]
    pub const fn new() -> Self {
        Self::DEFAULT
    }

    /// Sets how often the function may run in all, the first time included.
    ///
    /// # Panics
    ///
    /// If `attempts` is zero. In a const, that is a compile error.
    #[inline]
    #[track_caller]
    pub const fn attempts(mut self, attempts: u32) -> Self {
        assert!(
            attempts > 0,
            "`attempts` counts the first call too, so it must be at least 1"
        );
        self.attempts = attempts;
        self
    }

    /// Sets the first wait, which doubles with each attempt. Jitter takes up to half off each.
    #[inline]
    pub const fn delay(mut self, delay: Duration) -> Self {
        self.delay = delay;
        self
    }

    /// Caps every wait. An asked wait above the cap ends the retries at once, except in a batch,
    /// which sits it out up to its `max_pause`.
    #[inline]
    pub const fn max_delay(mut self, max_delay: Duration) -> Self {
        self.max_delay = max_delay;
        self
    }

    /// Starts no wait that would end later than this after the first attempt began.
    ///
    /// It does not interrupt an attempt: that is the job of the client's timeout.
    #[inline]
    pub const fn deadline(mut self, deadline: Duration) -> Self {
        self.deadline = Some(deadline);
        self
    }

    /// Retries these statuses and kinds instead of the default ones. In a const, use
    /// [`retry!`](crate::retry!).
    ///
    /// # Errors
    ///
    /// If a status is outside 400 to 599.
    pub fn on(
        mut self,
        statuses: impl IntoIterator<Item = u16>,
        kinds: impl IntoIterator<Item = ErrorKind>,
    ) -> Result<Self, SelectionError> {
        self.on = Selection::from_values(statuses, kinds)?;
        Ok(self)
    }
}

impl Default for Retry {
    fn default() -> Self {
        Self::new()
    }
}
