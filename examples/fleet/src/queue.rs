//! One worker's view of the stream. An entry stays pending in Redis until its outcome is stored.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::Result;
use redis::aio::MultiplexedConnection;
use redis::streams::{
    StreamClaimReply, StreamId, StreamPendingCountReply, StreamPendingReply, StreamReadReply,
};
use redis::{AsyncConnectionConfig, Cmd, FromRedisValue, RedisResult, cmd};

/// A stream whose entries have the field `id`.
pub const JOBS: &str = "fleet:jobs";
/// A hash from id to record.
pub const RESULTS: &str = "fleet:results";
/// A stream whose entries have the fields `id` and `reason`.
pub const DEAD: &str = "fleet:dead";
pub const GROUP: &str = "workers";

pub const HEARTBEAT: Duration = Duration::from_millis(500);
/// An entry that has had no heartbeat for this many milliseconds is a dead worker's.
const ABANDONED: u32 = 2000;
/// An entry that has outlived so many workers may be what kills them.
const MOST_DELIVERIES: usize = 5;
/// Few, so that no worker hoards what others could do.
const AT_ONCE: u32 = 16;

/// Runs the command in its last arguments, and then acknowledges, unless another worker has. A
/// script stops at an error, where `MULTI` would go on and acknowledge.
const FINISH: &str = "
    if #redis.call('XPENDING', KEYS[1], ARGV[1], ARGV[2], ARGV[2], 1) == 1 then
        redis.call(ARGV[3], KEYS[2], unpack(ARGV, 4))
        redis.call('XACK', KEYS[1], ARGV[1], ARGV[2])
    end";

#[derive(Clone)]
pub struct Entry {
    key: String,
    pub id: String,
}

#[derive(Clone)]
pub struct Queue {
    redis: MultiplexedConnection,
    name: String,
    /// The keys of the entries that this worker has, and has not finished.
    held: Arc<Mutex<HashSet<String>>>,
}

pub async fn connect(url: &str) -> RedisResult<MultiplexedConnection> {
    let config = AsyncConnectionConfig::new().set_response_timeout(Some(Duration::from_secs(10)));
    redis::Client::open(url)?
        .get_multiplexed_async_connection_with_config(&config)
        .await
}

impl Queue {
    pub async fn join(url: &str) -> Result<Self> {
        let started = SystemTime::now().duration_since(UNIX_EPOCH)?.as_nanos();
        let queue = Self {
            redis: connect(url).await?,
            name: format!("{}-{started}", std::process::id()),
            held: Arc::default(),
        };
        match queue
            .ask(cmd("XGROUP").arg(&["CREATE", JOBS, GROUP, "0", "MKSTREAM"]))
            .await
        {
            Err(error) if error.code() != Some("BUSYGROUP") => Err(error.into()),
            Ok(()) | Err(_) => Ok(queue),
        }
    }

    /// Abandoned entries first, and then new ones. There may be none.
    pub async fn take(&self) -> RedisResult<Vec<Entry>> {
        let mut taken = self.claim().await?;
        if taken.is_empty() {
            let mut read = cmd("XREADGROUP");
            read.arg((
                "GROUP", GROUP, &self.name, "COUNT", AT_ONCE, "STREAMS", JOBS, ">",
            ));
            let reply: Option<StreamReadReply> = self.ask(&read).await?;
            taken.extend(
                reply
                    .into_iter()
                    .flat_map(|it| it.keys)
                    .flat_map(|it| it.ids),
            );
        }
        let mut entries = Vec::new();
        for raw in taken {
            match entry(&raw) {
                nameless if nameless.id.is_empty() => self.bury(&nameless, "it has no id").await?,
                entry if self.held.lock().unwrap().insert(raw.id) => entries.push(entry),
                _ => {}
            }
        }
        Ok(entries)
    }

    async fn claim(&self) -> RedisResult<Vec<StreamId>> {
        let idle: StreamPendingCountReply = self
            .ask(cmd("XPENDING").arg((JOBS, GROUP, "IDLE", ABANDONED, "-", "+", AT_ONCE)))
            .await?;
        let mut claimed = Vec::new();
        for pending in idle.ids {
            let reply: StreamClaimReply = self
                .ask(cmd("XCLAIM").arg((JOBS, GROUP, &self.name, ABANDONED, &pending.id)))
                .await?;
            for raw in reply.ids {
                if pending.times_delivered < MOST_DELIVERIES {
                    claimed.push(raw);
                } else {
                    self.bury(&entry(&raw), "its workers keep dying").await?;
                }
            }
        }
        Ok(claimed)
    }

    /// Whether any worker, alive or dead, has an entry.
    pub async fn has_pending(&self) -> RedisResult<bool> {
        let pending: StreamPendingReply = self.ask(cmd("XPENDING").arg((JOBS, GROUP))).await?;
        Ok(pending.count() > 0)
    }

    pub async fn store(&self, entry: &Entry, record: &str) -> RedisResult<()> {
        self.finish(entry, RESULTS, &["HSET", &entry.id, record])
            .await
    }

    pub async fn bury(&self, entry: &Entry, reason: &str) -> RedisResult<()> {
        self.finish(
            entry,
            DEAD,
            &["XADD", "*", "id", &entry.id, "reason", reason],
        )
        .await
    }

    async fn finish(&self, entry: &Entry, key: &str, command: &[&str]) -> RedisResult<()> {
        let () = self
            .ask(
                cmd("EVAL")
                    .arg((FINISH, 2, JOBS, key, GROUP, &entry.key))
                    .arg(command),
            )
            .await?;
        self.held.lock().unwrap().remove(&entry.key);
        Ok(())
    }

    /// Keeps others from claiming what waits for its turn here.
    pub async fn heartbeat(&self) -> RedisResult<()> {
        self.mark_held(&[]).await
    }

    /// Lets others claim what is left at once, and with a clean record.
    pub async fn release(&self) -> RedisResult<()> {
        self.mark_held(&[("IDLE", ABANDONED), ("RETRYCOUNT", 0)])
            .await
    }

    async fn mark_held(&self, options: &[(&str, u32)]) -> RedisResult<()> {
        let held = Vec::from_iter(self.held.lock().unwrap().iter().cloned());
        if held.is_empty() {
            return Ok(());
        }
        self.ask(
            cmd("XCLAIM")
                .arg((JOBS, GROUP, &self.name, 0))
                .arg(held)
                .arg(options)
                .arg("JUSTID"),
        )
        .await
    }

    async fn ask<T: FromRedisValue>(&self, command: &Cmd) -> RedisResult<T> {
        command.query_async(&mut self.redis.clone()).await
    }
}

fn entry(raw: &StreamId) -> Entry {
    Entry {
        key: raw.id.clone(),
        id: raw.get("id").unwrap_or_default(),
    }
}
