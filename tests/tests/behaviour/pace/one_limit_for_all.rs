//! One `Gate` for functions, batches and clients.

use std::sync::Mutex;
use std::time::Duration;

use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use pushback::Rule;
use tokio::time::{Instant, sleep, timeout};
use whackamole::batch::{self, Ending};
use whackamole::{Batch, Gate, SendChecked, retrying, whackamole};
use whackamole_tests::{Reply, Server, answer, checked, client};

const SECOND: Duration = Duration::from_secs(1);
/// What the server allows, with no burst.
const LIMIT: Rule = Rule::Rate {
    rate: 50.0,
    burst: 1.0,
    status: 429,
};

struct Api {
    gate: Gate,
    server: Mutex<pushback::Api>,
    start: Instant,
}

impl Api {
    fn new(gate: Gate, rule: Rule) -> Self {
        Self {
            gate,
            server: Mutex::new(pushback::Api::new(rule, 1)),
            start: Instant::now(),
        }
    }

    fn limited() -> Self {
        Self::new(Gate::new().rate(50, SECOND), LIMIT)
    }

    async fn request(&self) -> reqwest::Result<u16> {
        let status = self
            .server
            .lock()
            .unwrap()
            .answer(0, self.seconds(), 0.0499)
            .status;
        sleep(Duration::from_millis(50)).await;
        answer(status)
    }

    #[whackamole(raise = [401])]
    async fn ungated(&self) -> reqwest::Result<u16> {
        self.request().await
    }

    #[whackamole(suppress = [404], gate = self.gate)]
    async fn once(&self) -> reqwest::Result<u16> {
        self.request().await
    }

    #[retrying(attempts = 5, gate = self.gate)]
    async fn page(&self) -> reqwest::Result<u16> {
        self.request().await
    }

    #[whackamole(raise = [401], gate = &self.gate)]
    async fn three_pages(&self) -> reqwest::Result<u16> {
        self.page().await?;
        Ok(tokio::try_join!(self.page(), self.page())?.0)
    }

    fn seconds(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    fn requests(&self) -> usize {
        self.server.lock().unwrap().arrivals.len()
    }

    /// So many requests were made, none was refused, and no turn was wasted.
    #[track_caller]
    fn assert_took_one_turn_each(&self, requests: u16) {
        assert_eq!(self.requests(), usize::from(requests));
        let floor = f64::from(requests - 1) / 50.0 + 0.05;
        assert!(
            (floor..floor + 0.1).contains(&(self.seconds() + 1e-6)),
            "{}",
            self.seconds()
        );
    }
}

#[tokio::test(start_paused = true)]
async fn callers_with_no_batch_share_one_rate() {
    let api = Api::limited();

    let results = join_all((0..300).map(|_| api.once())).await;

    assert!(results.iter().all(|it| matches!(it, Ok(Some(200)))));
    api.assert_took_one_turn_each(300);
}

#[tokio::test(start_paused = true)]
async fn there_is_one_turn_for_each_innermost_attempt() {
    let api = Api::new(Gate::new().rate(50, SECOND).concurrency(8), LIMIT);

    let report = Batch::new(0..80)
        .gate(&api.gate)
        .run(|_| api.three_pages())
        .await;

    assert_eq!(report.to_string(), "80 succeeded");
    api.assert_took_one_turn_each(240);
}

#[tokio::test(start_paused = true)]
async fn a_retry_takes_one_turn_at_a_gate_that_its_batch_has_too_and_one_at_any_other() {
    const DOWN: Rule = Rule::Outage {
        from: 0.0,
        to: 60.0,
        status: 502,
    };
    #[whackamole(raise = [401], retry(attempts = 5, delay = 0ms), gate = api.gate)]
    async fn get(api: &Api) -> reqwest::Result<u16> {
        api.request().await
    }

    for is_the_same in [true, false] {
        let gate = Gate::new().rate(1, SECOND);
        let api = Api::new(
            if is_the_same {
                gate.clone()
            } else {
                Gate::new()
            },
            DOWN,
        );

        let _ = Batch::new([&api]).gate(&gate).run(get).await;

        assert_eq!((api.requests(), api.start.elapsed().as_millis()), (5, 4050));
    }
}

#[tokio::test(start_paused = true)]
async fn a_wrong_url_behind_a_slow_gate_is_given_up_within_twenty_requests() {
    #[whackamole(raise = [401], retry(attempts = attempts, delay = 0ms))]
    async fn get(attempts: u32) -> reqwest::Result<u16> {
        answer(502)
    }

    for attempts in [1, 20] {
        let (gate, start) = (Gate::new().rate(1, 30 * SECOND), Instant::now());
        let batch = Batch::new([attempts; 100]).concurrency(1).gate(&gate);

        let report = batch.requeue().run(get).await;

        assert_eq!(report.ending(), Ending::GaveUp);
        assert!(start.elapsed() < 600 * SECOND, "{:?}", start.elapsed());
    }
}

#[tokio::test(start_paused = true)]
async fn an_id_that_a_batch_has_found_at_fault_pauses_its_functions_gate_no_more() {
    #[whackamole(raise = [401], gate = gate)]
    async fn get(gate: &Gate, id: u32) -> whackamole::Result<u16> {
        sleep(SECOND / 10).await;
        checked(if id == 10 { 503 } else { 200 }, &[("retry-after", "5")]).await
    }

    let (gate, start) = (Gate::new().adaptive(), Instant::now());
    let batch = Batch::new(0..2000).concurrency(4).requeue();

    let outcomes = batch.stream(|id| get(&gate, id)).take(1999);
    let succeeded = outcomes
        .filter(|it| std::future::ready(it.0 != 10))
        .count()
        .await;

    // Fifty seconds of calls, and a pause for the first failure alone.
    assert_eq!(succeeded, 1999);
    assert!(start.elapsed() < 60 * SECOND, "{:?}", start.elapsed());
}

#[tokio::test(start_paused = true)]
async fn a_refusal_that_no_policy_sees_pauses_the_gate_and_the_batch() {
    #[whackamole(gate = gate)]
    async fn shrug(gate: &Gate) -> whackamole::Result<bool> {
        Ok(checked(429, &[("retry-after", "5")]).await.is_ok())
    }

    let (gate, start) = (Gate::new(), Instant::now());
    shrug(&gate).await.unwrap();
    assert_eq!(gate.pause(), Some(5 * SECOND));

    let batch = Batch::new([Gate::new(), Gate::new()]).concurrency(1);
    let _ = batch.run(async |gate| shrug(&gate).await).await;
    assert_eq!(start.elapsed(), 5 * SECOND);
}

#[tokio::test(start_paused = true)]
async fn a_pause_beyond_the_deadline_ends_the_retries_at_once() {
    #[retrying(attempts = 2, deadline = 6s, gate = gate)]
    async fn get(gate: &Gate, takes: Duration, wait: &str) -> whackamole::Result<u16> {
        sleep(takes).await;
        checked(503, &[("retry-after", wait)]).await
    }

    let (gate, start) = (Gate::new(), Instant::now());

    let _ = tokio::join!(get(&gate, SECOND, "10"), get(&gate, 2 * SECOND, "0"));

    assert_eq!(start.elapsed(), 2 * SECOND);
}

#[tokio::test(start_paused = true)]
async fn nested_turns_do_not_deadlock_at_a_concurrency_of_one() {
    #[whackamole(raise = [401], gate = api.gate)]
    async fn nested(api: &'static Api) -> reqwest::Result<usize> {
        let inner = Batch::new(0..3)
            .gate(&api.gate)
            .run(|_| batch::spawn(api.three_pages()));
        Ok(inner.await.counts().succeeded())
    }

    let api = Box::leak(Box::new(Api::new(
        Gate::new().concurrency(1),
        Rule::InFlight(1),
    )));

    let batch = Batch::new(0..5).gate(&api.gate).run(|_| nested(api));
    let report = timeout(60 * SECOND, batch).await.unwrap();

    assert!(
        report
            .into_result()
            .unwrap()
            .iter()
            .all(|it| it.1 == Some(3))
    );
    assert_eq!(api.requests(), 45);
}

#[tokio::test(start_paused = true)]
async fn a_listing_two_batches_and_their_lanes_share_one_quota() {
    let api = &Api::limited();
    let listing = stream::iter(0..10)
        .then(|_| api.page())
        .flat_map(|_| stream::iter(0..9));

    let (fed, laned) = tokio::join!(
        Batch::from_stream(listing)
            .gate(&api.gate)
            .run(|_| api.ungated()),
        Batch::new(0..150)
            .lanes(2, |it| it % 5)
            .gate(&api.gate)
            .run(|_| api.ungated()),
    );

    assert_eq!(
        [fed.to_string(), laned.to_string()],
        ["90 succeeded", "150 succeeded"]
    );
    api.assert_took_one_turn_each(250);
}

#[tokio::test(start_paused = true)]
async fn the_stop_signal_ends_the_wait_of_a_batch() {
    let api = Api::new(Gate::new().rate(1, 3600 * SECOND), Rule::Calm);

    let batch = Batch::new(0..5).gate(&api.gate).stop_on(sleep(2 * SECOND));
    let report = batch.run(|_| api.ungated()).await;

    assert_eq!(
        (report.ending(), report.counts().not_started()),
        (Ending::Stopped, 4)
    );
    assert_eq!((api.start.elapsed(), api.gate.waiting()), (2 * SECOND, 0));
}

#[tokio::test(start_paused = true)]
async fn requeue_judges_by_what_the_gate_has_heard() {
    #[whackamole(raise = [401])]
    fn dead() -> reqwest::Result<u16> {
        answer(502)
    }

    let api = Api::new(Gate::new().rate(10, SECOND), Rule::Calm);
    let batch = Batch::new(0..2)
        .requeue()
        .gate(&api.gate)
        .run(async |_| dead());

    let (report, ()) = tokio::join!(
        batch,
        stream::iter(0..600).for_each(async |_| drop(api.once().await))
    );

    assert_eq!(report.to_string(), "0 succeeded, 2 suppressed (2 × 502)");
}

#[tokio::test(start_paused = true)]
async fn it_shows_its_rate_its_pause_and_its_line() {
    #[retrying(max_delay = 1s, gate = gate)]
    async fn get(gate: &Gate, statuses: &mut Vec<u16>) -> whackamole::Result<u16> {
        checked(statuses.remove(0), &[("retry-after", "40")]).await
    }

    let (gate, start) = (Gate::new().rate(4, SECOND), Instant::now());
    let mut statuses = [vec![429, 200], vec![200], vec![200]];
    let calls = join_all(statuses.iter_mut().map(|it| get(&gate, it)));

    let (results, seen) = tokio::join!(calls, async {
        sleep(10 * SECOND).await;
        (gate.current_rate(), gate.pause(), gate.waiting())
    });

    assert_eq!(seen, (Some(4.0), Some(30 * SECOND), 2));
    assert!(results.iter().all(Result::is_ok) && start.elapsed() < 45 * SECOND);
    assert_eq!(
        (Gate::new().current_rate(), gate.pause(), gate.waiting()),
        (None, None, 0)
    );
}

#[tokio::test(start_paused = true)]
async fn a_pause_that_ends_just_at_the_deadline_is_sat_out() {
    #[retrying(attempts = 2, deadline = 5s, gate = gate)]
    async fn get(gate: &Gate, wait: &str) -> whackamole::Result<u16> {
        sleep(SECOND).await;
        checked(503, &[("retry-after", wait)]).await
    }

    let (gate, start) = (Gate::new(), Instant::now());
    let timed = async |wait| {
        let _ = get(&gate, wait).await;
        start.elapsed()
    };

    let waited = tokio::join!(timed("4"), timed("0"));

    assert!(waited.0.min(waited.1) >= 5 * SECOND, "{waited:?}");
}

#[tokio::test(start_paused = true)]
async fn a_deadline_ends_the_wait_of_a_retry() {
    #[retrying(deadline = 5s, gate = gate)]
    async fn down(gate: &Gate) -> reqwest::Result<u16> {
        answer(503)
    }

    let (gate, start) = (Gate::new().rate(1, 60 * SECOND), Instant::now());

    assert_eq!(down(&gate).await.unwrap_err().status().unwrap(), 503);
    assert_eq!((start.elapsed(), gate.waiting()), (5 * SECOND, 0));
}

#[tokio::test(start_paused = true)]
async fn it_comes_back_after_an_outage_of_a_day() {
    let day = 86_400.0;
    let api = Api::new(
        Gate::new().adaptive(),
        Rule::Outage {
            from: 1.0,
            to: day,
            status: 503,
        },
    );
    let caller = async || {
        while api.once().await.is_err() || api.seconds() < day {}
    };

    join_all((0..20).map(|_| caller())).await;

    assert!(api.seconds() < day + 20.0, "{}", api.seconds());
    assert!(api.requests() < 7000, "{}", api.requests());
}

#[tokio::test]
async fn as_a_middleware_it_shares_the_turn_of_a_function_and_hears_each_reply() {
    #[retrying(attempts = 1, gate = gate)]
    async fn get(
        client: &reqwest_middleware::ClientWithMiddleware,
        url: &str,
        gate: &Gate,
    ) -> whackamole::Result<u8> {
        Ok(client.get(url).send_checked().await?.json().await?)
    }

    let server = Server::replying([
        Reply::status(200),
        Reply::whole(429, &[("retry-after", "3000")], ""),
    ]);
    let gate = Gate::new().concurrency(1).max_pause(3600 * SECOND);
    let client = reqwest_middleware::ClientBuilder::new(client())
        .with(gate.clone())
        .build();

    assert_eq!(get(&client, &server.url(), &gate).await.unwrap(), 7);
    assert_eq!(client.get(server.url()).send().await.unwrap().status(), 429);

    assert!(gate.pause().unwrap() > 2900 * SECOND);
    let mut next = Box::pin(client.get(server.url()).send());
    assert!(futures_util::poll!(&mut next).is_pending());
    assert_eq!(gate.waiting(), 1);
}

#[test]
fn settings_of_zero_are_refused() {
    let makers: [fn() -> Gate; 3] = [
        || Gate::new().rate(0, SECOND),
        || Gate::new().rate(1, Duration::ZERO),
        || Gate::new().concurrency(0),
    ];

    assert!(
        makers
            .into_iter()
            .all(|make| std::panic::catch_unwind(make).is_err())
    );
}
