//! A report accounts for every input, and each reason stays with its own.

use std::cell::Cell;
use std::future::ready;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use futures_util::StreamExt;
use tokio::task::yield_now;
use whackamole::batch::Ending;
use whackamole::{Batch, ErrorKind, Outcome, Report, whackamole};
use whackamole_tests::{Reply, Server, answer, client};

#[whackamole(raise = [401])]
pub fn judge(code: u16) -> reqwest::Result<u16> {
    answer(code)
}

#[whackamole(raise = [401])]
async fn fetch(client: &reqwest::Client, url: &str) -> reqwest::Result<u8> {
    client
        .get(url)
        .send()
        .await?
        .error_for_status()?
        .json()
        .await
}

/// The outcomes, as `200`, `suppressed 404`, `raised` or `not started`.
pub fn told<Item, T: ToString, E>(report: &Report<Item, T, E>) -> Vec<String> {
    let tell = |(_, outcome): &(Item, Outcome<T, E>)| match outcome {
        Outcome::Succeeded(value) => value.to_string(),
        Outcome::Suppressed(reason) => format!("suppressed {reason}"),
        Outcome::Raised(_) => "raised".to_owned(),
        _ => "not started".to_owned(),
    };
    report.iter().map(tell).collect()
}

/// A batch drawn at random, which records what is done with it.
struct Scenario {
    /// Each input's status, and how long its call takes.
    plan: Vec<(u16, u64)>,
    limit: usize,
    keep_going: bool,
    give_up_after: usize,
    stop_after: usize,
    started: Mutex<Vec<usize>>,
    running: AtomicUsize,
}

impl Scenario {
    fn new(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let code = |rng: &mut fastrand::Rng| match rng.u8(..30) {
            0 => 401,
            1..12 => rng.u16(500..600),
            _ => rng.u16(200..300),
        };
        Self {
            plan: (0..rng.usize(..40))
                .map(|_| (code(&mut rng), rng.u64(..5)))
                .collect(),
            limit: rng.usize(1..10),
            keep_going: rng.bool(),
            give_up_after: rng.usize(1..12),
            stop_after: rng.usize(..80),
            started: Mutex::default(),
            running: AtomicUsize::new(0),
        }
    }

    fn batch(&self) -> Batch<std::ops::Range<usize>, fn(whackamole::batch::Progress), impl Future> {
        let batch = Batch::new(0..self.plan.len())
            .concurrency(self.limit)
            .give_up_after(self.give_up_after)
            .stop_when(|| self.started.lock().unwrap().len() >= self.stop_after);
        if self.keep_going {
            batch.keep_going()
        } else {
            batch
        }
    }

    fn start(&self, index: usize) -> u64 {
        self.started.lock().unwrap().push(index);
        assert!(self.running.fetch_add(1, SeqCst) < self.limit);
        self.plan[index].1
    }

    fn call(&self, index: usize) -> impl Future<Output = reqwest::Result<Option<u16>>> {
        let ticks = self.start(index);
        async move {
            let result = judge(self.plan[index].0);
            if ticks > 0 {
                tokio::time::sleep(Duration::from_secs(ticks)).await;
            }
            self.running.fetch_sub(1, SeqCst);
            result
        }
    }

    fn check(&self, report: Report<usize, u16, reqwest::Error>) -> Ending {
        let mut started = self.started.lock().unwrap().clone();
        started.sort_unstable();
        assert_eq!(started, Vec::from_iter(0..started.len()));

        let expected = self
            .plan
            .iter()
            .enumerate()
            .map(|(index, (code, _))| match code {
                _ if index >= started.len() => "not started".to_owned(),
                401 => "raised".to_owned(),
                500.. => format!("suppressed {code}"),
                _ => code.to_string(),
            });
        assert_eq!(told(&report), Vec::from_iter(expected));
        assert!(
            report
                .iter()
                .map(|(index, _)| *index)
                .eq(0..self.plan.len())
        );

        let (counts, ending) = (report.counts(), report.ending());
        assert_eq!(counts.not_started(), self.plan.len() - started.len());
        assert_eq!(
            counts.succeeded() + counts.suppressed() + counts.raised(),
            started.len()
        );
        assert!(match ending {
            Ending::Completed =>
                counts.not_started() == 0 && (self.keep_going || counts.raised() == 0),
            Ending::Raised => counts.raised() > 0 && !self.keep_going,
            Ending::GaveUp => counts.suppressed() >= self.give_up_after,
            _ => started.len() >= self.stop_after && counts.not_started() > 0,
        });
        assert_eq!(
            report.into_result().is_ok(),
            ending == Ending::Completed && counts.raised() == 0
        );
        ending
    }
}

#[tokio::test(start_paused = true)]
async fn every_input_appears_once_and_in_order_however_the_batch_goes() {
    let mut endings = std::collections::HashSet::new();
    for seed in 0..600 {
        let scenario = Scenario::new(seed);
        let report = scenario.batch().run(|index| scenario.call(index)).await;
        assert!(
            scenario.started.lock().unwrap().len() <= scenario.stop_after,
            "seed {seed}"
        );
        endings.insert(scenario.check(report));

        let scenario = Scenario::new(seed);
        let stream = scenario.batch().stream(|index| scenario.call(index));
        let mut seen: Vec<_> = stream.map(|(index, _)| index).collect().await;
        seen.sort_unstable();
        assert_eq!(seen, Vec::from_iter(0..scenario.plan.len()), "seed {seed}");
    }
    assert_eq!(endings.len(), 4);
}

#[test]
fn the_same_holds_on_threads() {
    for seed in 0..200 {
        let scenario = Scenario::new(seed);
        scenario.check(scenario.batch().run_blocking(|index| {
            let ticks = scenario.start(index);
            let result = judge(scenario.plan[index].0);
            std::thread::sleep(Duration::from_micros(ticks * 50));
            scenario.running.fetch_sub(1, SeqCst);
            result
        }));
    }
}

#[tokio::test]
async fn a_report_counts_tallies_and_prints() {
    let server = Server::with(|_, head| match head[5..8].parse().unwrap() {
        0 => Reply::cut(200),
        code => Reply::status(code),
    });
    let (client, codes) = (client(), [200, 0, 503, 503, 200]);

    let report = Batch::new(codes)
        .run(async |code| fetch(&client, &format!("{}{code:03}", server.url())).await)
        .await;

    assert_eq!(
        report.to_string(),
        "2 succeeded, 3 suppressed (2 × 503, 1 × transport)"
    );
    assert!((report.success_rate() - 0.4).abs() < f64::EPSILON);
    assert!(report.unfinished().eq(&[0, 503, 503]));
    let reasons = report
        .reasons()
        .map(|(it, count)| (it.kind().unwrap(), it.status().map(u16::from), count));
    assert!(reasons.eq([
        (ErrorKind::Status, Some(503), 2),
        (ErrorKind::Transport, None, 1)
    ]));
    let values = report.into_result().unwrap();
    assert_eq!(
        values,
        [
            (200, Some(7)),
            (0, None),
            (503, None),
            (503, None),
            (200, Some(7))
        ]
    );
}

#[tokio::test]
async fn empty_input_is_a_completed_batch() {
    let reports = [
        Batch::new([]).run(|code| ready(judge(code))).await,
        Batch::new([]).run_blocking(judge),
    ];
    for report in reports {
        assert_eq!(report.to_string(), "0 succeeded");
        assert!((report.success_rate() - 1.0).abs() < f64::EPSILON);
        assert_eq!(report.into_result().unwrap(), []);
    }
}

#[tokio::test]
async fn a_reason_is_the_last_verdict_of_its_own_item() {
    #[whackamole(suppress = [410], on_error = |_| drop(judge(418)))]
    async fn outer(inner: u16, own: u16) -> reqwest::Result<u16> {
        judge(inner)?;
        yield_now().await;
        answer(own)
    }

    let call = async |case| match case {
        0 => outer(404, 410).await,
        1 => outer(404, 200).await,
        2 => Ok(None),
        // The `None` is the closure's own, made of a raised error.
        3 => outer(404, 500).await.or(Ok(None)),
        4 => {
            let own = judge(502);
            Batch::new([503, 504])
                .run(|code| ready(judge(code)))
                .await
                .into_result()
                .unwrap();
            own
        }
        _ => {
            Batch::new([503])
                .run(|code| ready(judge(code)))
                .await
                .into_result()
                .unwrap();
            Ok(None)
        }
    };
    let expected = [
        "suppressed 410",
        "200",
        "suppressed unknown",
        "suppressed unknown",
        "suppressed 502",
        "suppressed unknown",
    ];
    for limit in [1, 6] {
        assert_eq!(
            told(&Batch::new(0..6).concurrency(limit).run(&call).await),
            expected
        );
    }
}

#[test]
fn a_thread_forgets_its_last_items_reason() {
    let report = Batch::new([404, 0])
        .concurrency(1)
        .run_blocking(|code| match code {
            0 => Ok(None),
            code => judge(code),
        });
    assert_eq!(told(&report), ["suppressed 404", "suppressed unknown"]);
}

#[tokio::test]
async fn progress_drives_a_bar_in_one_line() {
    let bar = indicatif::ProgressBar::hidden();
    let batch =
        Batch::new([200, 404, 200]).on_progress(|progress| bar.set_position(progress.done()));
    batch
        .run(|code| ready(judge(code)))
        .await
        .into_result()
        .unwrap();
    assert_eq!(bar.position(), 3);

    let mut seen = Vec::new();
    let batch = Batch::new([200, 404]).concurrency(1);
    let batch =
        batch.on_progress(|it| seen.push((it.done(), it.total(), it.counts().suppressed())));
    batch.run_blocking(judge).into_result().unwrap();
    assert_eq!(seen, [(1, Some(2), 0), (2, Some(2), 1)]);

    let mut totals = Vec::new();
    let batch =
        Batch::new((200..202).filter(|&code| code > 200)).on_progress(|it| totals.push(it.total()));
    batch.run_blocking(judge).into_result().unwrap();
    assert_eq!(totals, [None]);
}

#[tokio::test(start_paused = true)]
async fn a_stream_pulls_lazily_and_yields_in_finishing_order() {
    let pulled = Cell::new(0);
    let seconds = [9, 2, 1]
        .into_iter()
        .chain(20..)
        .inspect(|_| pulled.set(pulled.get() + 1));
    let mut outcomes = Batch::new(seconds).concurrency(2).stream(async |seconds| {
        tokio::time::sleep(Duration::from_secs(seconds)).await;
        judge(200)
    });
    assert_eq!(pulled.get(), 0);

    let first: Vec<_> = outcomes
        .by_ref()
        .take(3)
        .map(|(seconds, _)| seconds)
        .collect()
        .await;

    assert_eq!((first, pulled.get()), (vec![2, 1, 9], 4));
    assert_eq!(
        (outcomes.counts().succeeded(), outcomes.ending()),
        (3, None)
    );
}

#[tokio::test]
async fn borrowed_items_and_a_borrowed_client_can_be_spawned() {
    let server = Server::replying([Reply::status(200)]);
    let urls = vec![server.url(); 2];
    let spawned = tokio::spawn(async move {
        let (client, bar) = (client(), indicatif::ProgressBar::hidden());
        let plain = Batch::new(&urls).run(|url| fetch(&client, url)).await;
        let adapted = Batch::new(
            urls.iter()
                .filter(|url| !url.is_empty())
                .map(|url| url.trim()),
        )
        .on_progress(|progress| bar.set_position(progress.done()))
        .stop_when(|| urls.is_empty())
        .run(|url| async { fetch(&client, url).await })
        .await;
        let mut outcomes =
            Batch::new(urls.iter().map(|url| url.trim())).stream(|url| fetch(&client, url));
        while outcomes.next().await.is_some() {}
        [plain.counts(), adapted.counts(), outcomes.counts()].map(|counts| counts.succeeded())
    });

    assert_eq!(spawned.await.unwrap(), [2; 3]);
}
