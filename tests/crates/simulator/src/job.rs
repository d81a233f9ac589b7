//! The same job, written each way.

use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use tokio::time::sleep;
use whackamole::batch::Ending;
use whackamole::{Batch, Gate, Retry, retrying, whackamole};

use crate::server::Server;
use crate::world::{Fault, World};

const ATTEMPTS: u32 = 5;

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
    pub over_floor: f64,
    pub is_completed: bool,
}

impl Server {
    async fn call(&self, id: u32) -> Result<(), Fault> {
        for _ in 0..self.world.requests_in_a_call {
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
        for _ in 0..self.world.requests_in_a_call {
            self.page(id, gate).await?;
        }
        Ok(())
    }

    /// The ids that were not fetched, and whether the ending says that all were tried.
    async fn batch(
        &self,
        client: Client,
        gate: &Gate,
        ids: impl Iterator<Item = u32>,
    ) -> (Vec<u32>, bool) {
        let concurrency = self.world.concurrency as usize;
        let batch = Batch::new(ids).concurrency(concurrency);
        let (batch, attempts) = match client {
            Client::Backon | Client::Callers => unreachable!("it is no batch"),
            Client::OneGate => (batch.requeue().gate(gate), 1),
            Client::Pages => (batch.requeue(), 1),
            Client::Unpaced => (batch, ATTEMPTS),
            Client::Adaptive => (batch.adaptive(), ATTEMPTS),
            Client::Requeue(attempts) => (batch.adaptive().requeue(), attempts),
        };
        let report = match client {
            Client::Pages => batch.run(|id| self.paged(id, gate)).await,
            _ => batch.run(|id| self.judged(id, attempts)).await,
        };
        (
            report.unfinished().copied().collect(),
            report.ending() == Ending::Completed,
        )
    }

    async fn callers(&self, gate: &Gate, ids: impl Iterator<Item = u32>) -> (Vec<u32>, bool) {
        let floor = self.world.floor();
        let calls = ids.map(async |id| {
            sleep(Duration::from_secs_f64(floor * fastrand::f64())).await;
            (!matches!(self.paged(id, gate).await, Ok(Some(())))).then_some(id)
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
                .is_err()
                .then_some(id)
        });
        let missed = calls.buffer_unordered(self.world.concurrency as usize);
        (missed.filter_map(std::future::ready).collect().await, true)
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
                match client {
                    Client::Backon => server.with_backon(ids).await,
                    Client::Callers => server.callers(&gate, ids).await,
                    _ => server.batch(client, &gate, ids).await,
                }
            }))
            .await;
            let missed = batches.iter().flat_map(|(missed, _)| missed);
            let seconds = server.start.elapsed().as_secs_f64();
            Figures {
                live: (0..self.items).filter(|&id| !self.is_dead(id)).count(),
                lost: missed.filter(|&&id| !self.is_dead(id)).count(),
                extra: server.requests.get() as f64 / self.least_requests() - 1.0,
                seconds,
                over_floor: seconds / self.floor(),
                is_completed: batches.iter().all(|&(_, is_completed)| is_completed),
            }
        })
    }
}
