//! Every input is accounted for, in batches drawn at random.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use futures_util::{FutureExt, StreamExt, stream};
use tokio::time::{Instant, sleep};
use whackamole::batch::{Counts, Ending};
use whackamole::{Batch, Outcome, batch};

use crate::batch::calls::{judge, tell};

const LANES: usize = 4;
const SECOND: Duration = Duration::from_secs(1);

type Entry = (usize, Outcome<u16, reqwest::Error>);

#[derive(Clone, Copy, Debug)]
struct Planned {
    code: u16,
    ticks: u32,
    lane: usize,
    is_spawned: bool,
}

/// A batch drawn at random, which records what is done with it.
#[derive(Debug)]
struct Scenario {
    plan: Vec<Planned>,
    limit: usize,
    lane_limit: Option<usize>,
    keep_going: bool,
    give_up_after: usize,
    stop_after: usize,
    seen: Mutex<Seen>,
}

#[derive(Debug, Default)]
struct Seen {
    pulled: usize,
    started: Vec<usize>,
    running: [usize; LANES],
}

/// Sets a batch up as the scenario says, and runs it. Lanes change its type, hence the macro.
macro_rules! run {
    ($scenario:expr, $batch:expr, |$it:ident| $run:expr) => {{
        let batch = $batch
            .concurrency($scenario.limit)
            .give_up_after($scenario.give_up_after);
        let batch = batch.stop_when(|| $scenario.seen().started.len() >= $scenario.stop_after);
        let $it = if $scenario.keep_going {
            batch.keep_going()
        } else {
            batch
        };
        if let Some(limit) = $scenario.lane_limit {
            let $it = $it.lanes(limit, |&index| $scenario.plan[index].lane);
            $run
        } else {
            $run
        }
    }};
}

impl Scenario {
    fn new(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let lane_limit = rng.bool().then(|| rng.usize(1..5));
        let mut plan = Vec::from_iter((0..rng.usize(..40)).map(|_| Planned {
            code: match rng.u8(..30) {
                0 => 401,
                1..12 => rng.u16(500..600),
                _ => rng.u16(200..300),
            },
            ticks: rng.u32(..5),
            lane: lane_limit.map_or(0, |_| rng.usize(..LANES)),
            is_spawned: rng.bool(),
        }));
        if rng.bool() {
            plan.sort_by_key(|it| it.lane);
        }
        Self {
            plan,
            limit: rng.usize(1..10),
            lane_limit,
            keep_going: rng.bool(),
            give_up_after: rng.usize(1..12),
            stop_after: rng.usize(..80),
            seen: Mutex::default(),
        }
    }

    fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap()
    }

    fn inputs(&self) -> impl Iterator<Item = usize> {
        (0..self.plan.len()).inspect(|_| self.seen().pulled += 1)
    }

    /// The same inputs, some of which take a while to come.
    fn listing(&self) -> impl futures_util::Stream<Item = usize> {
        let slowly = async |index| {
            if index % 7 == 3 {
                sleep(SECOND).await;
            }
            index
        };
        let listing = stream::iter(0..self.plan.len()).then(slowly);
        listing.inspect(|_| self.seen().pulled += 1)
    }

    fn start(&self, index: usize) -> Planned {
        let (planned, mut seen) = (self.plan[index], self.seen());
        seen.started.push(index);
        seen.running[planned.lane] += 1;
        assert!(seen.running.iter().sum::<usize>() <= self.limit);
        assert!(seen.running[planned.lane] <= self.lane_limit.unwrap_or(self.limit));
        planned
    }

    fn call(
        self: &Arc<Self>,
        index: usize,
    ) -> impl Future<Output = reqwest::Result<Option<u16>>> + use<> {
        let (planned, scenario) = (self.start(index), self.clone());
        let call = async move {
            let result = judge(planned.code);
            if planned.ticks > 0 {
                sleep(planned.ticks * SECOND).await;
            }
            scenario.seen().running[planned.lane] -= 1;
            result
        };
        if planned.is_spawned {
            batch::spawn(call).left_future()
        } else {
            call.right_future()
        }
    }

    fn check(&self, outcomes: &[&Entry], counts: Counts, ending: Ending, lanes_given_up: usize) {
        let Seen {
            pulled,
            started,
            running,
        } = &*self.seen();
        assert!(outcomes.iter().map(|(index, _)| *index).eq(0..*pulled));
        assert_eq!(*running, [0; LANES]);
        for (index, outcome) in outcomes {
            let expected = match self.plan[*index].code {
                _ if !started.contains(index) => "not started".to_owned(),
                401 => "raised".to_owned(),
                code @ 500.. => format!("suppressed {code}"),
                code => code.to_string(),
            };
            assert_eq!(tell(outcome), expected);
        }
        assert_eq!(counts.not_started(), pulled - started.len());
        assert_eq!(
            counts.succeeded() + counts.suppressed() + counts.raised(),
            started.len()
        );

        // Each lane starts a prefix of its inputs, and all of them unless it gave up.
        let unfinished_lanes = (0..LANES).filter(|&lane| {
            let is_own = |&index: &usize| self.plan[index].lane == lane;
            let all = Vec::from_iter((0..self.plan.len()).filter(is_own));
            let mut begun = Vec::from_iter(started.iter().copied().filter(is_own));
            begun.sort_unstable();
            assert!(all.starts_with(&begun));
            begun != all
        });
        let unfinished_lanes = unfinished_lanes.count();
        let has_raised = counts.raised() > 0 && !self.keep_going;
        assert!(
            match ending {
                Ending::Completed => unfinished_lanes + lanes_given_up == 0 && !has_raised,
                Ending::Raised => has_raised,
                Ending::GaveUp if self.lane_limit.is_some() =>
                    lanes_given_up >= unfinished_lanes.max(1) && !has_raised,
                Ending::GaveUp => counts.suppressed() >= self.give_up_after && lanes_given_up == 0,
                _ => started.len() >= self.stop_after,
            },
            "{ending:?}, {counts:?}, {lanes_given_up}"
        );
        assert!(counts.suppressed() >= lanes_given_up * self.give_up_after);
    }

    fn check_report(&self, report: whackamole::Report<usize, u16, reqwest::Error>) -> Ending {
        let (counts, ending, lanes) = (report.counts(), report.ending(), report.lanes_given_up());
        self.check(&Vec::from_iter(&report), counts, ending, lanes);
        let is_whole = ending == Ending::Completed && counts.raised() == 0;
        assert_eq!(report.into_result().is_ok(), is_whole);
        ending
    }
}

#[tokio::test(start_paused = true)]
async fn every_input_appears_once_and_in_order_however_the_batch_goes() {
    let mut endings = HashSet::new();
    for seed in 0..600 {
        let scenario = Arc::new(Scenario::new(seed));

        let batch = Batch::new(scenario.inputs());
        let report = run!(scenario, batch, |it| it
            .run(|index| scenario.call(index))
            .await);

        assert_eq!(scenario.seen().pulled, scenario.plan.len(), "seed {seed}");
        assert!(
            scenario.seen().started.len() <= scenario.stop_after,
            "seed {seed}"
        );
        let counts = report.counts();
        assert!(report.ending() != Ending::Stopped || counts.not_started() > 0);
        endings.insert((scenario.check_report(report), scenario.lane_limit.is_some()));
    }
    assert_eq!(endings.len(), 8);
}

#[tokio::test(start_paused = true)]
async fn the_same_holds_from_a_stream() {
    for seed in 0..200 {
        let scenario = Arc::new(Scenario::new(seed));

        let batch = Batch::from_stream(scenario.listing());
        let report = run!(scenario, batch, |it| it
            .run(|index| scenario.call(index))
            .await);

        scenario.check_report(report);
    }
}

#[tokio::test(start_paused = true)]
async fn the_same_holds_from_a_stream_to_a_stream() {
    for seed in 0..600 {
        let scenario = Arc::new(Scenario::new(seed));
        run!(scenario, Batch::from_stream(scenario.listing()), |it| {
            let mut stream = it.stream(|index| scenario.call(index));
            let (mut outcomes, mut pulled_at_the_end) = (Vec::new(), None);
            while let Some(entry) = stream.next().await {
                outcomes.push(entry);
                pulled_at_the_end =
                    pulled_at_the_end.or(stream.ending().map(|_| scenario.seen().pulled));
            }
            assert!(pulled_at_the_end.is_none_or(|pulled| pulled == outcomes.len()));
            outcomes.sort_by_key(|(index, _)| *index);
            let ending = stream.ending().unwrap();
            scenario.check(
                &Vec::from_iter(&outcomes),
                stream.counts(),
                ending,
                stream.lanes_given_up(),
            );
        });
    }
}

#[tokio::test(start_paused = true)]
async fn no_slot_stays_free_while_a_lane_could_use_it() {
    for seed in 0..300 {
        let scenario = Arc::new(Scenario {
            keep_going: true,
            give_up_after: usize::MAX,
            stop_after: usize::MAX,
            ..Scenario::new(seed)
        });
        let watch = async {
            // Between the seconds at which calls end.
            let mut ticks = tokio::time::interval_at(Instant::now() + SECOND / 2, SECOND);
            loop {
                ticks.tick().await;
                let seen = scenario.seen();
                let mut waiting = (0..scenario.plan.len()).filter(|it| !seen.started.contains(it));
                let is_full = |index: usize| {
                    Some(seen.running[scenario.plan[index].lane]) == scenario.lane_limit
                };
                let is_busy = seen.running.iter().sum::<usize>() == scenario.limit;
                assert!(is_busy || waiting.all(is_full), "seed {seed}");
            }
        };
        run!(
            scenario,
            Batch::new(scenario.inputs()),
            |it| tokio::select! {
                report = it.run(|index| scenario.call(index)) => assert_eq!(report.ending(), Ending::Completed),
                () = watch => {}
            }
        );
    }
}

#[tokio::test(start_paused = true)]
async fn no_task_outlives_a_batch_that_is_dropped_at_any_point() {
    for seed in 0..300_u32 {
        let scenario = Arc::new(Scenario::new(seed.into()));
        run!(scenario, Batch::from_stream(scenario.listing()), |it| {
            let running = it.run(|index| scenario.call(index));
            let _ = tokio::time::timeout(seed % 20 * SECOND / 2, running).await;
        });

        sleep(Duration::from_millis(1)).await;

        // Each call holds the scenario.
        assert_eq!(Arc::strong_count(&scenario), 1, "seed {seed}");
    }
}

#[test]
fn the_same_holds_on_threads() {
    for seed in 0..200 {
        let scenario = Scenario::new(seed);
        let call = |index| {
            let planned = scenario.start(index);
            let result = judge(planned.code);
            std::thread::sleep(planned.ticks * Duration::from_micros(50));
            scenario.seen().running[planned.lane] -= 1;
            result
        };
        let batch = Batch::new(scenario.inputs());
        let report = run!(scenario, batch, |it| it.run_blocking(call));
        assert!(report.ending() != Ending::Stopped || report.counts().not_started() > 0);
        scenario.check_report(report);
        assert_eq!(scenario.seen().pulled, scenario.plan.len());
    }
}
