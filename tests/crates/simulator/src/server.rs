//! Answers requests as its world says.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::{Instant, sleep};
use whackamole::{ErrorKind, Failure, HttpError};

use crate::checked::Checked;
use crate::limiter::Limiter;
use crate::world::{Fault, Wait, World};

impl HttpError for Fault {
    fn http_error(&self) -> Option<Failure<'_>> {
        match self {
            Self::Status(code) => code.http_error(),
            Self::Asking(code, wait) => Some(
                code.http_error()?
                    .with_retry_after(Duration::from_secs_f64(*wait)),
            ),
            Self::Dropped => Failure::from_kind(ErrorKind::Transport),
            Self::Hangs => Failure::from_kind(ErrorKind::Timeout),
        }
    }
}

pub(crate) struct Server {
    pub(crate) world: World,
    pub(crate) requests: Cell<u64>,
    pub(crate) start: Instant,
    pub(crate) last_answer: Cell<f64>,
    state: RefCell<State>,
}

struct State {
    rng: fastrand::Rng,
    limiter: Limiter,
    refusals: VecDeque<f64>,
    banned_until: f64,
}

impl Server {
    pub(crate) fn new(world: &World) -> Self {
        Self {
            world: *world,
            requests: Cell::new(0),
            start: Instant::now(),
            last_answer: Cell::new(0.0),
            state: RefCell::new(State {
                rng: fastrand::Rng::with_seed(world.seed),
                limiter: Limiter::default(),
                refusals: VecDeque::new(),
                banned_until: 0.0,
            }),
        }
    }

    pub(crate) async fn request(&self, id: u32) -> Result<(), Fault> {
        self.requests.set(self.requests.get() + 1);
        if self.world.transit > 0.0 {
            let transit = self.world.transit * self.state.borrow_mut().rng.f64();
            sleep(Duration::from_secs_f64(transit)).await;
        }
        let now = self.start.elapsed().as_secs_f64();
        let (takes, result) = self.state.borrow_mut().answer(&self.world, id, now);
        let times_out = result == Err(Fault::Hangs) || takes > self.world.timeout;
        let takes = if times_out { self.world.timeout } else { takes };
        sleep(Duration::from_millis((takes * 1000.0).round() as u64)).await;
        let result = if times_out { Err(Fault::Hangs) } else { result };
        if result.is_ok() {
            self.last_answer.set(self.start.elapsed().as_secs_f64());
        }
        if self.world.on_disk > 0 {
            let checked = result.map_or(Checked::Fails, |()| Checked::Succeeds);
            checked.send().await;
        }
        result
    }
}

impl State {
    fn answer(&mut self, world: &World, id: u32, now: f64) -> (f64, Result<(), Fault>) {
        let jittered = world.latency * (1.0 + world.jitter * (2.0 * self.rng.f64() - 1.0));
        // tokio's timer counts in milliseconds.
        let takes = (jittered * 1000.0).round() / 1000.0;
        let to_refuse = if world.refuses_at_once {
            takes / 20.0
        } else {
            takes
        };
        let refusal = |fault, true_wait: f64| match (fault, world.wait) {
            (Fault::Status(status @ (429 | 503)), Wait::True) => {
                Fault::Asking(status, true_wait.ceil())
            }
            (Fault::Status(status @ (429 | 503)), Wait::Constant(wait)) => {
                Fault::Asking(status, wait)
            }
            _ => fault,
        };

        if let Some(outage) =
            (world.outage).filter(|it| (it.from..it.from + it.lasts).contains(&now))
        {
            let announced = (world.wait == Wait::True)
                .then(|| refusal(outage.fault, outage.from + outage.lasts - now));
            return (to_refuse, Err(announced.unwrap_or(outage.fault)));
        }
        if let Some(ban) = world.ban.filter(|_| now < self.banned_until) {
            return (
                to_refuse,
                Err(refusal(Fault::Status(ban.status), self.banned_until - now)),
            );
        }
        let queued = match (self.limiter).admit(
            world.limit,
            now,
            world.cost(id),
            takes,
            world.refusals_count,
        ) {
            Ok(queued) => queued,
            Err(true_wait) => {
                self.count_refusal(world, now);
                return (to_refuse, Err(refusal(world.refusal, true_wait)));
            }
        };
        let dead = world.dead.filter(|_| world.is_dead(id)).map(|it| it.fault);
        let random = world
            .random
            .filter(|_| self.rng.f64() < world.random_share());
        (
            queued + takes,
            dead.or(random.map(|it| it.1)).map_or(Ok(()), Err),
        )
    }

    fn count_refusal(&mut self, world: &World, now: f64) {
        let Some(ban) = world.ban else { return };
        self.refusals.retain(|&then| now - then < ban.memory);
        self.refusals.push_back(now);
        if self.refusals.len() >= ban.refusals {
            self.refusals.clear();
            self.banned_until = now + ban.lasts;
        }
    }
}
