//! Every input is accounted for, in batches drawn at random.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use futures_util::StreamExt;
use whackamole::batch::Ending;
use whackamole::{Batch, Report};

use crate::batch::calls::{judge, told};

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
