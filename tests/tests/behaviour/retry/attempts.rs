//! What is retried, how often, and after what wait.

use std::time::{Duration, SystemTime};

use reqwest::Client;
use tokio::runtime::Runtime;
use tokio::time::Instant;
use whackamole::{ErrorContext, ErrorKind, Retry, SendChecked, retry, whackamole};
use whackamole_tests::{Reply, Server, answer, blocking_client, checked_error, client};

const AT_ONCE: Retry = Retry::new().delay(Duration::ZERO);

#[derive(Debug, Default, PartialEq)]
struct Log(Vec<String>);

impl Log {
    fn note(&mut self, what: &str, ctx: &ErrorContext<'_>) {
        let cause = ctx
            .status()
            .map_or(ctx.kind().to_string(), |it| it.as_str().to_owned());
        self.0.push(format!("{what} {cause} #{}", ctx.attempt()));
    }

    #[whackamole(suppress = [404], retry = retry, on_retry = |ctx, _| self.note("retry", ctx), on_error = |ctx| self.note("error", ctx))]
    async fn get(&mut self, client: &Client, url: String, retry: Retry) -> whackamole::Result<u8> {
        Ok(client.get(&url).send_checked().await?.json().await?)
    }

    #[whackamole(suppress = [404], retry = retry, on_retry = |ctx, _| self.note("retry", ctx), on_error = |ctx| self.note("error", ctx))]
    fn get_blocking(&mut self, url: &str, retry: Retry) -> anyhow::Result<u8> {
        Ok(blocking_client()
            .get(url)
            .send()?
            .error_for_status()?
            .json()?)
    }
}

/// `expected` is `None` for a raised error.
#[track_caller]
#[allow(clippy::option_option)]
fn assert_run(
    retry: Retry,
    replies: &[Reply],
    expected: Option<Option<u8>>,
    requests: usize,
    hooks: &[&str],
) {
    let server = Server::replying(replies.to_vec());
    let url = server.url();
    let spawned = async move {
        let mut log = Log::default();
        (log.get(&client(), url, retry).await.ok(), log)
    };
    let runtime = Runtime::new().unwrap();
    let (result, log) = runtime.block_on(runtime.spawn(spawned)).unwrap();
    assert_eq!((result, server.requests()), (expected, requests));
    assert_eq!(log.0, hooks);

    let (server, mut log) = (Server::replying(replies.to_vec()), Log::default());
    let result = log.get_blocking(&server.url(), retry).ok();
    assert_eq!((result, server.requests()), (expected, requests));
    assert_eq!(log.0, hooks);
}

#[test]
fn a_fault_that_heals_is_only_told_to_on_retry() {
    let replies = [Reply::status(503), Reply::cut(200), Reply::status(200)];
    assert_run(
        AT_ONCE,
        &replies,
        Some(Some(7)),
        3,
        &["retry 503 #1", "retry transport #2"],
    );
}

#[test]
fn a_fault_that_never_heals_is_judged_once() {
    let hooks = ["retry 503 #1", "retry 503 #2", "error 503 #3"];
    assert_run(AT_ONCE, &[Reply::status(503)], None, 3, &hooks);
    assert_run(
        AT_ONCE.attempts(1),
        &[Reply::status(503)],
        None,
        1,
        &["error 503 #1"],
    );
}

#[test]
fn lasting_faults_are_never_retried() {
    assert_run(AT_ONCE, &[Reply::status(401)], None, 1, &["error 401 #1"]);
    assert_run(
        AT_ONCE,
        &[Reply::status(404)],
        Some(None),
        1,
        &["error 404 #1"],
    );
    assert_run(AT_ONCE, &[Reply::status(501)], None, 1, &["error 501 #1"]);
    assert_run(
        AT_ONCE,
        &[Reply::whole(200, &[], "[]")],
        None,
        1,
        &["error decode #1"],
    );
}

#[test]
fn the_policy_sees_only_the_last_error() {
    let on_404 = AT_ONCE.on([404], []).unwrap();
    let [missing, down] = [404, 503].map(Reply::status);
    assert_run(
        AT_ONCE,
        &[down.clone(), missing.clone()],
        Some(None),
        2,
        &["retry 503 #1", "error 404 #2"],
    );
    assert_run(
        on_404,
        &[missing, down],
        None,
        2,
        &["retry 404 #1", "error 503 #2"],
    );
}

#[test]
fn the_default_statuses_are_the_documented_ones() {
    #[whackamole(retry(delay = 0ms))]
    fn get(code: u16, calls: &mut u8) -> reqwest::Result<u16> {
        *calls += 1;
        answer(code)
    }

    let retried = (400..600).filter(|&code| {
        let mut calls = 0;
        get(code, &mut calls).is_err() && calls == 3
    });
    assert_eq!(Vec::from_iter(retried), [408, 429, 500, 502, 503, 504]);
}

#[test]
fn the_grammar_and_the_builder_agree() {
    const WRITTEN: Retry = retry!(
        attempts = 4,
        delay = 1.5s,
        max_delay = 2500ms,
        deadline = Duration::from_secs(60),
        on = [503, timeout],
    );
    let built = Retry::default()
        .attempts(4)
        .delay(Duration::from_millis(1500))
        .max_delay(Duration::from_millis(2500))
        .deadline(Duration::from_secs(60));

    assert_eq!(built.on([503], [ErrorKind::Timeout]), Ok(WRITTEN));
    assert_eq!(
        Retry::new(),
        retry!(
            attempts = 3,
            delay = 100ms,
            max_delay = 30s,
            on = [408, 429, 500, 502..=504, network]
        )
    );
    assert!(built.on([200], []).is_err());
}

#[test]
#[should_panic(expected = "`attempts` counts the first call too, so it must be at least 1")]
fn zero_attempts_are_refused_at_run_time_too() {
    let _ = Retry::new().attempts(0);
}

#[test]
fn an_error_without_an_http_error_is_not_retried() {
    #[whackamole(retry)]
    fn fail(calls: &mut u8) -> anyhow::Result<()> {
        *calls += 1;
        anyhow::bail!("503")
    }

    let mut calls = 0;
    assert!(fail(&mut calls).is_err() && calls == 1);
}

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
        ("1.5", seconds(0)),
        ("", seconds(0)),
        ("soon", seconds(0)),
        ("bientôt", seconds(0)),
        ("Sun, 06 Nov 1994 08:49:37 GMT", seconds(0)),
        ("Fri, 31 Dec 9999 23:59:59 GMT", None),
    ] {
        assert_eq!(wait_after(value, AT_ONCE).await, expected, "{value:?}");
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

#[test]
fn retry_after_never_adds_an_attempt() {
    let busy = |code| [Reply::whole(code, &[("retry-after", "0")], "")];
    assert_run(
        AT_ONCE.attempts(2),
        &busy(429),
        None,
        2,
        &["retry 429 #1", "error 429 #2"],
    );
    assert_run(AT_ONCE, &busy(403), None, 1, &["error 403 #1"]);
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
    assert_eq!(wait_after("4", retry).await, Some(Duration::from_secs(4)));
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

#[test]
fn every_receiver_that_can_be_used_twice_is_retried() {
    use std::cell::Cell;
    use std::pin::Pin;
    use std::rc::Rc;

    #[derive(Default)]
    struct Flaky(Cell<u16>);

    macro_rules! receivers {
        ($($name:ident $this:ident ($($receiver:tt)*) $flaky:expr;)*) => {$(
            impl Flaky {
                #[whackamole(retry = AT_ONCE)]
                async fn $name($($receiver)*) -> reqwest::Result<u16> {
                    answer([503, 201][usize::from($this.0.replace(1))])
                }
            }
            assert_eq!(Runtime::new().unwrap().block_on($flaky.$name()).unwrap(), Some(201));
        )*};
    }
    receivers! {
        shared self (&self) Flaky::default();
        unique self (&mut self) Flaky::default();
        owned self (self) Flaky::default();
        boxed self (self: Box<Self>) Box::new(Flaky::default());
        counted self (self: Rc<Self>) Rc::new(Flaky::default());
        pinned self (self: Pin<&mut Self>) Pin::new(&mut Flaky::default());
    }
}
