//! The same job, written each way.

use std::collections::HashSet;
use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use futures_util::future::join_all;
use futures_util::{FutureExt, StreamExt, stream};
use tokio::time::sleep;
use whackamole::batch::Ending;
use whackamole::{Batch, Gate, Outcome, Retry, retrying, whackamole};

use crate::server::Server;
use crate::world::{Fault, World};

const ATTEMPTS: u32 = 5;
const ON_DISK: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Client {
    /// `buffer_unordered`, with five attempts.
    Backon,
    /// A batch with five attempts, which obeys asked waits and no more.
    Unpaced,
    /// The same with `adaptive()`.
    Adaptive,
    /// `adaptive().requeue()`, with so many attempts in each call.
    Requeue(u32),
    /// `requeue()` with no pacing.
    RequeueAlone,
    /// `requeue()`, and all the batches at one adaptive gate.
    OneGate,
    /// The same, with the gate and five attempts on each request of a call.
    Pages,
    /// No batch. Calls with five attempts arrive at one adaptive gate, at random over the floor's time.
    Callers,
}

#[derive(Clone, Copy, Debug)]
pub struct Figures {
    /// The items that could have been fetched.
    pub live: usize,
    pub lost: usize,
    /// The requests beyond those of the fair floor, as a share of those.
    pub extra: f64,
    pub seconds: f64,
    /// The second of the last success.
    pub last_answer: f64,
    pub over_floor: f64,
    pub is_completed: bool,
}

/// The trait that both kinds of input share cannot be named, hence the macro.
macro_rules! run_batch {
    ($server:expr, $batch:expr, $client:expr, $gate:expr) => {{
        let mut batch = $batch.concurrency($server.world.concurrency as usize);
        if let Some(max_pause) = $server.world.max_pause {
            batch = batch.max_pause(Duration::from_secs_f64(max_pause));
        }
        let (batch, attempts) = match $client {
            Client::Backon | Client::Callers => unreachable!("it is no batch"),
            Client::OneGate => (batch.requeue().gate($gate), 1),
            Client::Pages | Client::RequeueAlone => (batch.requeue(), 1),
            Client::Unpaced => (batch, ATTEMPTS),
            Client::Adaptive => (batch.adaptive(), ATTEMPTS),
            Client::Requeue(attempts) => (batch.adaptive().requeue(), attempts),
        };
        let report = match $client {
            Client::Pages => batch.run(|id| $server.paged(id, $gate)).await,
            _ => batch.run(|id| $server.judged(id, attempts)).await,
        };
        let fetched = report
            .iter()
            .filter(|it| matches!(it.1, Outcome::Succeeded(())));
        (
            fetched.map(|it| it.0).collect(),
            report.ending() == Ending::Completed,
        )
    }};
}

impl Server {
    fn requests_for(&self, id: u32) -> u32 {
        if id == ON_DISK {
            0
        } else {
            self.world.requests_in_a_call
        }
    }

    async fn call(&self, id: u32) -> Result<(), Fault> {
        for _ in 0..self.requests_for(id) {
            self.request(id).await?;
        }
        Ok(())
    }

    #[whackamole(raise = [401], retry = Retry::new().attempts(attempts))]
    async fn judged(&self, id: u32, attempts: u32) -> Result<(), Fault> {
        self.call(id).await
    }

    #[retrying(attempts = ATTEMPTS, gate = gate)]
    async fn page(&self, id: u32, gate: &Gate) -> Result<(), Fault> {
        self.request(id).await
    }

    #[whackamole(raise = [401])]
    async fn paged(&self, id: u32, gate: &Gate) -> Result<(), Fault> {
        for _ in 0..self.requests_for(id) {
            self.page(id, gate).await?;
        }
        Ok(())
    }

    /// The ids that were fetched, and whether the ending says that all were tried.
    async fn batch(
        &self,
        client: Client,
        gate: &Gate,
        ids: impl Iterator<Item = u32>,
    ) -> (Vec<u32>, bool) {
        match self.world.feed {
            Some(gap) => {
                let feed = stream::iter(ids)
                    .then(|id| sleep(Duration::from_secs_f64(gap)).map(move |()| id));
                let batch = Batch::from_stream(feed);
                run_batch!(self, batch, client, gate)
            }
            None => {
                let batch = Batch::new(ids.collect::<Vec<_>>());
                run_batch!(self, batch, client, gate)
            }
        }
    }

    async fn callers(&self, gate: &Gate, ids: impl Iterator<Item = u32>) -> (Vec<u32>, bool) {
        let floor = self.world.floor();
        let calls = ids.map(async |id| {
            sleep(Duration::from_secs_f64(floor * fastrand::f64())).await;
            matches!(self.paged(id, gate).await, Ok(Some(()))).then_some(id)
        });
        (join_all(calls).await.into_iter().flatten().collect(), true)
    }

    async fn with_backon(&self, ids: impl Iterator<Item = u32>) -> (Vec<u32>, bool) {
        let calls = stream::iter(ids).map(async |id| {
            let backoff = ExponentialBuilder::new()
                .with_jitter()
                .with_jitter_seed(id.into())
                .with_min_delay(Duration::from_millis(100))
                .with_max_times(ATTEMPTS as usize - 1);
            (|| self.call(id))
                .retry(backoff)
                .await
                .is_ok()
                .then_some(id)
        });
        let fetched = calls.buffer_unordered(self.world.concurrency as usize);
        (fetched.filter_map(std::future::ready).collect().await, true)
    }
}

impl World {
    pub fn run(&self, client: Client) -> Figures {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let runtime = runtime.enable_time().start_paused(true).build().unwrap();
        // For the library's own jitter.
        fastrand::seed(self.seed);
        runtime.block_on(async {
            let server = Server::new(self);
            let gate = Gate::new()
                .adaptive()
                .concurrency((self.concurrency * self.batches) as usize)
                .max_pause(Duration::from_secs(3600));
            let batches = join_all((0..self.batches).map(async |nth| {
                let ids = (nth..self.items).step_by(self.batches as usize);
                let on_disk = std::iter::repeat_n(ON_DISK, self.on_disk as usize);
                let ids = ids.flat_map(|id| std::iter::once(id).chain(on_disk.clone()));
                match client {
                    Client::Backon => server.with_backon(ids).await,
                    Client::Callers => server.callers(&gate, ids).await,
                    _ => server.batch(client, &gate, ids).await,
                }
            }))
            .await;
            let fetched =
                HashSet::<&u32>::from_iter(batches.iter().flat_map(|(fetched, _)| fetched));
            let seconds = server.start.elapsed().as_secs_f64();
            Figures {
                live: (0..self.items).filter(|&id| !self.is_dead(id)).count(),
                lost: (0..self.items)
                    .filter(|id| !self.is_dead(*id) && !fetched.contains(id))
                    .count(),
                extra: server.requests.get() as f64 / self.least_requests() - 1.0,
                seconds,
                last_answer: server.last_answer.get(),
                over_floor: seconds / self.floor(),
                is_completed: batches.iter().all(|&(_, is_completed)| is_completed),
            }
        })
    }
}
