//! `adaptive()` against simulated servers, in paused time and with no socket.

use std::cell::RefCell;
use std::time::Duration;

use futures_util::future::join_all;
use pushback::{Api, Rule};
use tokio::time::{Instant, sleep};
use whackamole::batch::Ending;
use whackamole::{Batch, whackamole};
use whackamole_tests::{answer, checked};

#[derive(Clone, Copy, Debug)]
struct Load {
    rule: Rule,
    items: u32,
    latency: f64,
    /// Refusals come back at once, where the limiter stands close to the client.
    refuses_at_once: bool,
    concurrency: u32,
    batches: u32,
    seed: u64,
}

struct Server {
    load: Load,
    api: RefCell<Api>,
    rng: RefCell<fastrand::Rng>,
    start: Instant,
}

impl Server {
    #[whackamole(raise = [401], retry(attempts = 5))]
    async fn get(&self, id: u32) -> whackamole::Result<u16> {
        // tokio's timer rounds up to the millisecond.
        let jittered = self.load.latency * (0.9 + 0.2 * self.rng.borrow_mut().f64());
        let latency = Duration::from_secs_f64((jittered * 1000.0).round() / 1000.0);
        let now = self.start.elapsed().as_secs_f64();
        let reply = self
            .api
            .borrow_mut()
            .answer(id, now, latency.as_secs_f64() - 1e-6);
        if reply.status == 200 || !self.load.refuses_at_once {
            sleep(latency).await;
        }
        match reply.headers.as_slice() {
            [] => Ok(answer(reply.status)?),
            headers => checked(reply.status, headers).await,
        }
    }
}

fn load(rule: Rule, items: u32) -> Load {
    Load {
        rule,
        items,
        latency: 0.02,
        refuses_at_once: false,
        concurrency: 64,
        batches: 1,
        seed: 1,
    }
}

impl Load {
    /// Asserts that nothing is lost, at no more than this share of extra requests and this multiple
    /// of the least possible time.
    async fn costs(self, most_extra: f64, most_time: f64) {
        // For the retries' jitter.
        fastrand::seed(self.seed);
        let server = &Server {
            load: self,
            api: RefCell::new(Api::new(self.rule, self.seed)),
            rng: RefCell::new(fastrand::Rng::with_seed(self.seed)),
            start: Instant::now(),
        };
        let reports = join_all((0..self.batches).map(|nth| {
            Batch::new((nth..self.items).step_by(self.batches as usize))
                .concurrency(self.concurrency as usize)
                .adaptive()
                .run(|id| server.get(id))
        }))
        .await;

        let unfinished = reports.iter().flat_map(whackamole::Report::unfinished);
        let lost = unfinished.filter(|&&id| self.rule.serves(id)).count();
        let requests = u32::try_from(server.api.borrow().arrivals.len()).unwrap();
        let extra = f64::from(requests) / f64::from(self.items) - 1.0;
        let floor = (self.rule).floor(self.items, self.concurrency * self.batches, self.latency);
        let time = server.start.elapsed().as_secs_f64() / floor;
        let figures = format!("{lost} lost, {extra:.3} extra, {time:.2} × floor: {self:?}");
        assert!(
            lost == 0 && extra <= most_extra && time <= most_time,
            "{figures}"
        );
        assert!(reports.iter().all(|it| it.ending() == Ending::Completed));
    }

    async fn costs_either_way(self, most_extra: f64, most_time: f64) {
        for refuses_at_once in [false, true] {
            Self {
                refuses_at_once,
                ..self
            }
            .costs(most_extra, most_time)
            .await;
        }
    }
}

fn bucket(rate: f64, burst: f64) -> Rule {
    Rule::Rate {
        rate,
        burst,
        status: 429,
    }
}

#[tokio::test(start_paused = true)]
async fn a_calm_server_is_not_held_back() {
    load(Rule::Calm, 6400).costs(0.0, 1.02).await;
}

#[tokio::test(start_paused = true)]
async fn a_limit_of_hundreds_is_found_whatever_its_burst() {
    for burst in [3.0, 50.0, 400.0] {
        load(bucket(400.0, burst), 4500)
            .costs_either_way(0.03, 1.15)
            .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_limit_below_one_call_in_flight_is_found() {
    for burst in [2.0, 20.0] {
        load(bucket(20.0, burst), 280)
            .costs_either_way(0.3, 1.2)
            .await;
    }
    load(bucket(0.5, 1.0), 400)
        .costs_either_way(0.3, 1.25)
        .await;
}

#[tokio::test(start_paused = true)]
async fn a_limit_that_moves_is_followed() {
    let step = |rate, factor| Rule::Step {
        rate,
        at: 5.0,
        factor,
    };
    load(step(200.0, 4.0), 5000)
        .costs_either_way(0.03, 1.25)
        .await;
    load(step(800.0, 0.1), 5000)
        .costs_either_way(0.04, 1.15)
        .await;
}

#[tokio::test(start_paused = true)]
async fn a_limit_that_refuses_with_503_is_found_too() {
    for (rate, items, extra) in [(30.0, 600, 0.3), (400.0, 4500, 0.1), (2500.0, 10_000, 0.1)] {
        for share in [0.07, 0.5] {
            let rule = Rule::Rate {
                rate,
                burst: rate * share,
                status: 503,
            };
            load(rule, items).costs_either_way(extra, 1.25).await;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_quota_in_the_headers_is_used_up_and_not_overrun() {
    for (requests, window, items, extra) in [
        (500, 2.0, 3000, 0.02),
        (150, 1.0, 1800, 0.02),
        (20, 5.0, 400, 0.15),
    ] {
        load(Rule::Quota { requests, window }, items)
            .costs_either_way(extra, 1.25)
            .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_cap_on_calls_in_flight_loses_nothing_wherever_it_lies() {
    for cap in [4, 16, 48, 60] {
        load(Rule::InFlight(cap as usize), (300 * cap).max(2000))
            .costs_either_way(0.1, 1.3)
            .await;
    }
}

#[tokio::test(start_paused = true)]
async fn an_outage_is_sat_out() {
    for (from, to) in [(2.0, 6.0), (0.0, 5.0), (1.0, 45.0)] {
        load(
            Rule::Outage {
                from,
                to,
                status: 503,
            },
            19_200,
        )
        .costs_either_way(0.02, 1.3)
        .await;
    }
    let few = Load {
        concurrency: 8,
        ..load(
            Rule::Outage {
                from: 2.0,
                to: 6.0,
                status: 503,
            },
            2400,
        )
    };
    few.costs_either_way(0.02, 1.3).await;
}

#[tokio::test(start_paused = true)]
async fn random_faults_and_dead_ids_do_not_slow_the_rest() {
    load(Rule::Random(0.03), 20_000)
        .costs_either_way(0.05, 1.2)
        .await;
    load(Rule::Random(0.08), 10_000)
        .costs_either_way(0.1, 1.8)
        .await;
    // The retries' own backoff takes 1.6 × of this, and the last of them 0.2 × more.
    load(Rule::DeadIds(0.01), 20_000)
        .costs_either_way(0.05, 1.8)
        .await;
}

#[tokio::test(start_paused = true)]
#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss)]
async fn any_rate_and_latency_is_found_by_batches_that_share_the_quota() {
    for seed in 0..20 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (rate, latency) = (
            5.0 * 1000_f64.powf(rng.f64()),
            0.001 * 1000_f64.powf(rng.f64()),
        );
        let load = Load {
            rule: bucket(rate, (rate * rng.f64()).max(2.0)),
            items: (rate * (8.0 + 30.0 * latency)).max(1000.0) as u32,
            latency,
            refuses_at_once: rng.bool(),
            concurrency: (2.0 * rate * latency).max(64.0) as u32,
            batches: rng.u32(1..=3),
            seed,
        };
        // The quota is not shared evenly, so the last batch to finish has it to itself for a while.
        let most_time = if load.batches == 1 { 1.15 } else { 2.0 };
        load.costs(0.35, most_time).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_window_with_no_header_loses_nothing() {
    for (requests, window, items) in [
        (10, 1.0, 400),
        (300, 1.0, 4500),
        (100, 10.0, 1000),
        (600, 50.0, 6000),
    ] {
        load(Rule::Window { requests, window }, items)
            .costs_either_way(0.35, 1.5)
            .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_quota_whose_replies_overtake_each_other_is_refused_once_a_window_at_most() {
    use tokio::time::{Instant, sleep};

    #[whackamole::whackamole(raise = [401], retry(attempts = 5))]
    async fn get(
        api: &std::cell::RefCell<pushback::Api>,
        start: Instant,
    ) -> whackamole::Result<u16> {
        let answer = api
            .borrow_mut()
            .answer(0, start.elapsed().as_secs_f64(), 0.0);
        sleep(std::time::Duration::from_millis(fastrand::u64(20..120))).await;
        let headers = Vec::from_iter(answer.headers.iter().map(|it| (it.0, &*it.1)));
        whackamole_tests::checked(answer.status, &headers).await
    }

    for seed in 0..40 {
        fastrand::seed(seed);
        let (requests, windows) = (fastrand::u32(20..60), 10);
        let api = pushback::Api::new(
            pushback::Rule::Quota {
                requests,
                window: 10.0,
            },
            0,
        )
        .into();
        let start = Instant::now();

        let batch = whackamole::Batch::new(0..requests * windows).adaptive();
        let report = batch.run(|_| get(&api, start)).await;

        assert_eq!(report.counts().suppressed(), 0);
        assert!(
            report.throttled() <= windows.into(),
            "seed {seed}: {}",
            report.throttled()
        );
    }
}
