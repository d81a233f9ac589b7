//! The forms in which a header gives a length of time, or a point in it.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// A plain decimal. `f64`'s own parser also takes signs, exponents and `inf`.
pub(super) fn number(text: &str) -> Option<f64> {
    let is_plain = text.bytes().all(|it| it.is_ascii_digit() || it == b'.');
    text.parse().ok().filter(|_| is_plain)
}

/// A number too large to count is a very long wait, not an invalid one.
pub(super) fn seconds(number: f64) -> Duration {
    Duration::try_from_secs_f64(number).unwrap_or(Duration::MAX)
}

/// Seconds from now, or a Unix time in seconds or milliseconds, which only its size gives away.
pub(super) fn reset(text: &str, now: SystemTime) -> Option<Duration> {
    let since_epoch = match number(text)? {
        milliseconds if milliseconds > 1e12 => seconds(milliseconds / 1000.0),
        number if number > 1e9 => seconds(number),
        number => return Some(seconds(number)),
    };
    // At this size an `f64` is exact to the microsecond only.
    let wait = since_epoch.checked_sub(now.duration_since(UNIX_EPOCH).ok()?)?;
    Some(seconds((wait.as_secs_f64() * 1e6).round() / 1e6))
}

/// `20ms`, `1.5s` or `1h2m0s`.
pub(super) fn go_duration(text: &str) -> Option<Duration> {
    /// The longest that Go prints. humantime panics on some sums that are longer.
    const MAX_LEN: usize = "2562047h47m16.854775807s".len();

    (text.len() <= MAX_LEN).then(|| humantime::parse_duration(text).ok())?
}

pub(super) fn until_http_date(text: &str, now: SystemTime) -> Option<Duration> {
    let date = httpdate::parse_http_date(text).ok()?;
    date.duration_since(now).ok()
}

pub(super) fn until_rfc_3339(text: &str, now: SystemTime) -> Option<Duration> {
    // humantime takes UTC only, so an offset such as `+02:00` is applied here.
    let (local, zone) = text.split_at_checked(text.len().checked_sub(6)?)?;
    let offset = || {
        let (hours, minutes) = zone[1..].split_once(':')?;
        Some(seconds(number(hours)? * 3600.0 + number(minutes)? * 60.0))
    };
    let parse = |text| humantime::parse_rfc3339_weak(text).ok();
    let time = match zone.as_bytes()[0] {
        b'+' => parse(local)?.checked_sub(offset()?)?,
        b'-' => parse(local)?.checked_add(offset()?)?,
        _ => parse(text)?,
    };
    time.duration_since(now).ok()
}
