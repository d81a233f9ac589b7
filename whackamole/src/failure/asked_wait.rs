//! The wait that a reply asks for, as a pure function of its headers and the clock.

use std::time::{Duration, SystemTime};

use reqwest::StatusCode;
use reqwest::header::{DATE, HeaderMap, RETRY_AFTER};

use crate::failure::quota::{Quota, quotas, text};
use crate::failure::wait_values::{number, seconds, until_http_date};

/// An explicit wait, or else the longest reset among the quotas with nothing remaining.
pub(crate) fn asked_wait(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    let values = |name| headers.get_all(name).iter().map(text);
    let milliseconds = (values("retry-after-ms").chain(values("x-ms-retry-after-ms")))
        .flat_map(numbers)
        .map(|number| seconds(number / 1000.0));
    let retry_after = headers
        .get_all(RETRY_AFTER)
        .iter()
        .map(text)
        .flat_map(|value| {
            // A date has commas and numbers of its own.
            let dates = value.split_inclusive("GMT").filter_map(|date| {
                until_http_date(date.trim_start_matches([',', ' ']), clock(headers, now))
            });
            numbers(value).map(seconds).chain(dates)
        });
    (milliseconds.max())
        .or_else(|| retry_after.max())
        .or_else(|| spent_quota_wait(headers, now))
}

pub(crate) fn spent_quota_wait(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    let spent = quotas_at(headers, now).filter(|quota| quota.remaining == 0.0);
    spent.map(|quota| quota.reset).max()
}

/// How many more requests the tightest quota allows.
#[cfg(feature = "batch")]
#[expect(
    clippy::cast_possible_truncation,
    clippy::cast_sign_loss,
    reason = "it saturates"
)]
pub(crate) fn remaining_quota(headers: &HeaderMap, now: SystemTime) -> Option<usize> {
    quotas_at(headers, now)
        .map(|quota| quota.remaining as usize)
        .min()
}

/// A 429, or a 403 that asks for a wait, which is how GitHub refuses.
pub(crate) fn is_throttled(
    status: StatusCode,
    headers: Option<&HeaderMap>,
    wait: impl FnOnce() -> Option<Duration>,
) -> bool {
    // A quota that resets within the reply's own second has a wait of zero, but did refuse.
    let is_spent = |headers| spent_quota_wait(headers, SystemTime::now()).is_some();
    status == StatusCode::TOO_MANY_REQUESTS
        || (status == StatusCode::FORBIDDEN
            && (wait() > Some(Duration::ZERO) || headers.is_some_and(is_spent)))
}

fn quotas_at(headers: &HeaderMap, now: SystemTime) -> impl Iterator<Item = Quota> {
    quotas(headers, move || clock(headers, now))
}

/// The server's clock, where the reply shows it.
fn clock(headers: &HeaderMap, now: SystemTime) -> SystemTime {
    let date = headers.get(DATE).map(text).map(httpdate::parse_http_date);
    date.and_then(Result::ok).unwrap_or(now)
}

/// A proxy joins repeated headers with commas. Nothing, unless each part is a number.
fn numbers(value: &str) -> impl Iterator<Item = f64> {
    let parts = value.split(',').map(|part| number(part.trim()));
    let all_valid = parts.clone().all(|part| part.is_some());
    parts.flatten().filter(move |_| all_valid)
}

#[cfg(test)]
mod tests {
    use std::time::UNIX_EPOCH;

    use reqwest::header::HeaderValue;

    use super::*;

    const NAMES: &str = "date retry-after retry-after-ms ratelimit x-ratelimit-remaining \
        x-ratelimit-reset x-ratelimit-reset-after x-ratelimit-remaining-a x-ratelimit-reset-a \
        anthropic-ratelimit-a-remaining anthropic-ratelimit-a-reset remaining";
    const PIECES: &str = "0|0|0|1|9|.|,|;|-|+|:| |\"|\\|µ|é|e|s|ms|h|y|Z|r=0|;t=|1000|1e999|NaN|\
        18446744073709551615|584542046090|1700000000|+99:99|-00:00|9999-12-31T23:59:60|\
        1970-01-01T00:00:00|Fri, 31 Dec 9999 23:59:59 GMT|Thu, 01 Jan 1970 00:00:00 GMT";

    /// Lives here to be handed the clock, and to try more replies than a socket could carry.
    #[test]
    fn no_headers_make_it_panic_or_overflow() {
        let mut rng = fastrand::Rng::with_seed(11);
        let pieces = Vec::from_iter(PIECES.split('|'));
        let mut asked = 0;
        for _ in 0..20_000 {
            let mut headers = HeaderMap::new();
            for name in NAMES.split_whitespace() {
                let parts = (0..rng.usize(..5)).map(|_| pieces[rng.usize(..pieces.len())]);
                let mut value = parts.collect::<String>().into_bytes();
                match rng.u8(..6) {
                    0 if !value.is_empty() => *rng.choice(&mut value).unwrap() = rng.u8(128..),
                    1..3 if name.contains("remaining") => value = b"0".to_vec(),
                    3..5 => continue,
                    _ => {}
                }
                headers.append(name, HeaderValue::from_bytes(&value).unwrap());
            }
            let now = UNIX_EPOCH + Duration::from_secs(rng.u64(..1 << 33));

            asked += usize::from(asked_wait(&headers, now).is_some());
        }
        assert!((1000..19_000).contains(&asked), "{asked} asked for a wait");
    }
}
