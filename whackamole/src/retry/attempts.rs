//! Decides, after each attempt of one call, whether and when to make another.

use std::panic::Location;
use std::time::Duration;

use tokio::time::Instant;

use crate::failure::find::HttpError;
use crate::failure::found::Failure;
use crate::policy::context::Call;
use crate::policy::context::ErrorContext;
use crate::retry::settings::Retry;

#[doc(hidden)]
#[derive(Debug)]
pub struct Attempts {
    retry: Retry,
    number: u32,
    /// The clock is read only where there is a deadline.
    start: Option<Instant>,
}

impl Attempts {
    #[inline]
    #[must_use]
    pub fn start(retry: &Retry) -> Self {
        Self {
            retry: *retry,
            number: 1,
            start: retry.deadline.map(|_| Instant::now()),
        }
    }

    #[inline]
    #[must_use]
    pub fn number(&self) -> u32 {
        self.number
    }

    /// The wait before the next attempt, or `None` if `result` is final.
    #[inline]
    #[track_caller]
    pub fn wait_after<T, E: HttpError>(
        &mut self,
        result: &Result<T, E>,
        function: &'static str,
        on_retry: impl FnOnce(&ErrorContext<'_>, Duration),
    ) -> Option<Duration> {
        let Err(error) = result else { return None };
        self.wait_after_error(error, function, on_retry)
    }

    #[cold]
    #[track_caller]
    fn wait_after_error(
        &mut self,
        error: &impl HttpError,
        function: &'static str,
        on_retry: impl FnOnce(&ErrorContext<'_>, Duration),
    ) -> Option<Duration> {
        let failure = error.http_error()?;
        let wait = self.allowed_wait(failure)?;
        let context = ErrorContext {
            failure,
            call: Call {
                function: Some(function),
                location: Location::caller(),
                attempt: self.number,
            },
            suppressed: false,
        };
        #[cfg(feature = "tracing")]
        crate::policy::events::retrying(&context, wait);
        on_retry(&context, wait);
        self.number += 1;
        Some(wait)
    }

    fn allowed_wait(&self, failure: Failure<'_>) -> Option<Duration> {
        if self.number >= self.retry.attempts || !self.retry.on.selects(&failure) {
            return None;
        }
        let asked = failure.retry_after();
        let wait = backoff(&self.retry, self.number).max(asked.unwrap_or_default());
        let in_time = (self.start.zip(self.retry.deadline))
            .is_none_or(|(start, deadline)| start.elapsed().saturating_add(wait) <= deadline);
        // A wait too long even to count would never end, whatever the cap.
        (wait <= self.retry.max_delay && in_time && asked != Some(Duration::MAX)).then_some(wait)
    }
}

/// Jitter only shortens a wait, so that it cannot carry one past `max_delay`.
fn backoff(retry: &Retry, failed_attempt: u32) -> Duration {
    let factor = 2_u128.saturating_pow(failed_attempt - 1);
    let full = (retry.delay.as_nanos().saturating_mul(factor)).min(retry.max_delay.as_nanos());
    let nanos = fastrand::u128(full / 2..=full);
    Duration::from_nanos(nanos.try_into().unwrap_or(u64::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Lives here because no caller could wait for attempt four billion.
    #[test]
    fn no_settings_or_attempt_overflow_or_pass_the_cap() {
        let mut rng = fastrand::Rng::with_seed(5);
        let duration = |rng: &mut fastrand::Rng| match rng.u8(..5) {
            0 => Duration::ZERO,
            1 => Duration::MAX,
            2 => Duration::from_nanos(rng.u64(..) >> rng.u32(..64)),
            _ => Duration::new(rng.u64(..) >> rng.u32(..64), rng.u32(..1_000_000_000)),
        };
        for _ in 0..50_000 {
            let (delay, max_delay) = (duration(&mut rng), duration(&mut rng));
            let attempt = (rng.u32(..) >> rng.u32(..32)).max(1);
            let doubled = (1..attempt.min(130)).fold(delay, |wait, _| wait.saturating_mul(2));
            let full = doubled.min(max_delay);

            let wait = backoff(&Retry::new().delay(delay).max_delay(max_delay), attempt);

            let least = (full / 2).min(Duration::from_nanos(u64::MAX));
            assert!(
                (least..=full).contains(&wait),
                "{wait:?} for {delay:?}, {max_delay:?}, attempt {attempt}"
            );
        }
    }
}
