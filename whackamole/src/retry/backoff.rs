//! How long a retry waits.

use std::time::Duration;

use crate::retry::settings::Retry;

/// Up to a tenth more, so that the refused do not all return together.
pub(super) fn after_asked(asked: Duration) -> Duration {
    asked.saturating_add((asked / 10).mul_f64(fastrand::f64()))
}

/// Jitter only shortens a wait, so that it cannot carry one past `max_delay`.
pub(super) fn backoff(retry: &Retry, failed_attempt: u32) -> Duration {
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
