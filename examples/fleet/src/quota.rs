//! One quota for all workers. Redis keeps its charges, by its own clock.

use std::fmt;
use std::num::NonZeroU32;
use std::str::FromStr;
use std::time::Duration;

use redis::{RedisResult, cmd};
use tokio::sync::Mutex;

use crate::queue::Queue;
use crate::scripts::CHARGE;

/// A sorted set of the requests that still count, each with its time.
const CHARGES: &str = "fleet:quota";
/// The request of a worker that dies has reached the API by then.
const MARGIN: Duration = Duration::from_secs(1);
const SHORTEST: Duration = Duration::from_millis(1);
const LONGEST: Duration = Duration::from_secs(366 * 86_400);

/// So many requests in any span of `per`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quota {
    pub requests: NonZeroU32,
    pub per: Duration,
}

impl FromStr for Quota {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let fault = |it: &str| format!("{it}; write it like 500/1s or 100/15min");
        let (requests, per) = text.split_once('/').ok_or_else(|| fault("it has no `/`"))?;
        let requests = (requests.trim().parse())
            .map_err(|_| fault("N must be a whole number from 1 to 4294967295"))?;
        let per = per.trim();
        let per = humantime::parse_duration(per)
            .or_else(|error| humantime::parse_duration(&format!("1{per}")).or(Err(error)))
            .map_err(|error| fault(&format!("PER is no time ({error})")))?;
        if !(SHORTEST..=LONGEST).contains(&per) {
            return Err(fault("PER must be from a millisecond to a year"));
        }
        Ok(Self { requests, per })
    }
}

impl fmt::Display for Quota {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}/{}",
            self.requests,
            humantime::format_duration(self.per)
        )
    }
}

pub struct SharedQuota {
    quota: Quota,
    queue: Queue,
    /// How many charges this worker has made. Its calls line up here, and only the first asks Redis.
    line: Mutex<u64>,
}

/// The name of a request that has been paid for.
pub struct Charge(String);

impl SharedQuota {
    pub fn new(quota: Quota, queue: Queue) -> Self {
        Self {
            quota,
            queue,
            line: Mutex::new(0),
        }
    }

    /// Waits until the quota has room for one request.
    pub async fn charge(&self) -> RedisResult<Charge> {
        let mut count = self.line.lock().await;
        *count += 1;
        let charge = Charge(format!("{}-{count}", self.queue.name()));
        loop {
            match self.tell(&charge, "ask").await? {
                0 => return Ok(charge),
                wait => tokio::time::sleep(Duration::from_micros(wait)).await,
            }
        }
    }

    /// Its request has ended.
    pub async fn settle(&self, charge: Charge) -> RedisResult<()> {
        self.tell(&charge, "done").await.map(drop)
    }

    async fn tell(&self, charge: &Charge, step: &str) -> RedisResult<u64> {
        let limit = (
            self.quota.requests.get(),
            self.quota.per.as_micros(),
            MARGIN.as_micros(),
        );
        self.queue
            .ask(
                cmd("EVAL")
                    .arg((CHARGE, 1, CHARGES, &charge.0, step))
                    .arg(limit),
            )
            .await
    }
}
