//! How long a retry waits.

use std::time::{Duration, SystemTime};

use reqwest::Client;
use tokio::time::Instant;
use whackamole::{Retry, SendChecked, retry, whackamole};
use whackamole_tests::{Reply, Server, answer, checked_error, client};

const AT_ONCE: Retry = Retry::new().delay(Duration::ZERO);

#[tokio::test(start_paused = true)]
async fn waits_double_up_to_the_cap_and_an_error_that_is_not_send_is_not_held_across_them() {
    #[whackamole(retry(attempts = 6, delay = 1s, max_delay = 5s), on_retry = |_, wait| waits.push(wait))]
    async fn fail(waits: &mut Vec<Duration>) -> Result<u16, Box<dyn std::error::Error>> {
        Ok(answer(503)?)
    }

    let start = Instant::now();
    let spawned = tokio::spawn(async {
        let mut waits = Vec::new();
        assert!(fail(&mut waits).await.is_err());
        waits
    });
    let waits = spawned.await.unwrap();

    let full = [1, 2, 4, 5, 5].map(Duration::from_secs);
    assert_eq!(waits.len(), full.len());
    assert!(
        waits
            .iter()
            .zip(full)
            .all(|(wait, full)| (full / 2..=full).contains(wait)),
        "{waits:?}"
    );
    assert_ne!(waits, full, "no jitter");
    let rounding = start.elapsed().checked_sub(waits.iter().sum()).unwrap();
    assert!(rounding <= Duration::from_millis(5));
}

/// The wait after a 503 with this `Retry-After`, or `None` if it ends the retries.
async fn wait_after(value: &str, retry: Retry) -> Option<Duration> {
    #[whackamole(retry = retry, on_retry = |_, wait| *waited = Some(wait))]
    async fn fail_once(
        error: &mut Option<whackamole::Error>,
        retry: Retry,
        waited: &mut Option<Duration>,
    ) -> whackamole::Result<()> {
        error.take().map_or(Ok(()), Err)
    }

    let mut error = Some(checked_error(503, &[("retry-after", value)]));
    let (mut waited, start) = (None, Instant::now());
    let result = fail_once(&mut error, retry, &mut waited).await;
    assert_eq!(result.is_ok(), waited.is_some());
    let rounding = start
        .elapsed()
        .checked_sub(waited.unwrap_or_default())
        .unwrap();
    assert!(rounding <= Duration::from_millis(1));
    waited
}

#[tokio::test(start_paused = true)]
async fn retry_after_in_seconds_is_the_least_wait() {
    let seconds = |n| Some(Duration::from_secs(n));
    for (value, expected) in [
        ("7", seconds(7)),
        ("007", seconds(7)),
        ("30", seconds(30)),
        ("31", None),
        ("18446744073709551615", None),
        ("99999999999999999999999999", None),
        ("0", seconds(0)),
        ("-5", seconds(0)),
        ("+5", seconds(0)),
        ("1.5", Some(Duration::from_millis(1500))),
        ("", seconds(0)),
        ("soon", seconds(0)),
        ("bientôt", seconds(0)),
        ("Sun, 06 Nov 1994 08:49:37 GMT", seconds(0)),
        ("Fri, 31 Dec 9999 23:59:59 GMT", None),
    ] {
        let wait = wait_after(value, AT_ONCE).await;
        let with_jitter = expected.map(|asked| (asked + asked / 10).min(Duration::from_secs(30)));
        assert!(
            (expected..=with_jitter).contains(&wait),
            "{value:?}: {wait:?}"
        );
    }
    assert!(wait_after("1", retry!(delay = 20s)).await >= seconds(10));
    assert_eq!(
        wait_after(
            "99999999999999999999999999",
            AT_ONCE.max_delay(Duration::MAX)
        )
        .await,
        None
    );
}

#[tokio::test(start_paused = true)]
async fn retry_after_in_each_date_format_is_the_least_wait() {
    let hour = Duration::from_secs(3600);
    let standard = httpdate::fmt_http_date(SystemTime::now() + hour);
    let [weekday, day, month, year, time, _] = Vec::from_iter(standard.split(' '))[..] else {
        panic!("{standard}")
    };
    let weekday = &weekday[..3];
    let weekdays = [
        "Monday",
        "Tuesday",
        "Wednesday",
        "Thursday",
        "Friday",
        "Saturday",
        "Sunday",
    ];
    let long_weekday = weekdays.iter().find(|it| it.starts_with(weekday)).unwrap();
    let rfc_850 = format!("{long_weekday}, {day}-{month}-{} {time} GMT", &year[2..]);
    let asctime = format!(
        "{weekday} {month} {:>2} {time} {year}",
        day.trim_start_matches('0')
    );

    for date in [&standard, &rfc_850, &asctime] {
        let wait = wait_after(date, AT_ONCE.max_delay(hour)).await.unwrap();
        assert!((hour / 2..=hour).contains(&wait), "{date}: {wait:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_wait_that_would_pass_the_deadline_is_never_started() {
    #[whackamole(retry(attempts = 100, delay = 2s, max_delay = 2s, deadline = 10s))]
    async fn slow(calls: &mut u8) -> reqwest::Result<u16> {
        *calls += 1;
        tokio::time::sleep(Duration::from_millis(4050)).await;
        answer(503)
    }

    let (mut calls, start) = (0, Instant::now());
    assert!(slow(&mut calls).await.is_err());
    assert_eq!(calls, 2);
    // Two attempts and one wait. After them, not even the shortest wait fits.
    assert!(start.elapsed() <= Duration::from_millis(10_101));

    let retry = AT_ONCE.deadline(Duration::from_secs(5));
    assert_eq!(wait_after("6", retry).await, None);
    assert!(
        wait_after("4", retry).await > Some(Duration::from_secs(4)),
        "no jitter"
    );
    assert_eq!(wait_after("5", retry).await, Some(Duration::from_secs(5)));
}

#[tokio::test]
async fn dropping_the_future_during_a_wait_sends_nothing_more() {
    #[whackamole(retry(delay = 20s), on_retry = |_, _| waiting.notify_one())]
    async fn get(
        client: &Client,
        url: &str,
        waiting: &tokio::sync::Notify,
    ) -> whackamole::Result<()> {
        client.get(url).send_checked().await.map(drop)
    }

    let (server, client) = (Server::replying([Reply::status(503)]), client());
    let (url, waiting) = (server.url(), tokio::sync::Notify::new());
    tokio::select! {
        result = get(&client, &url, &waiting) => panic!("{result:?}"),
        () = waiting.notified() => {}
    }
    tokio::time::pause();
    tokio::time::sleep(Duration::from_secs(600)).await;
    tokio::time::resume();

    // A round trip gives any stray request the time to arrive.
    client.get(&url).send().await.unwrap();
    assert_eq!(server.requests(), 2);
}
