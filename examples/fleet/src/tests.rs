//! What becomes of an entry, on a real Redis.

use redis::aio::MultiplexedConnection;
use redis::cmd;
use redis::streams::StreamRangeReply;

use crate::queue::{DEAD, Entry, GROUP, JOBS, Queue, RESULTS};
use crate::server::Server;

struct Fleet {
    server: Server,
    redis: MultiplexedConnection,
}

impl Fleet {
    async fn with_one_entry(field: &str) -> Self {
        let mut server = Server::start().unwrap();
        let mut redis = server.connect().await.unwrap();
        let mut add = cmd("XADD");
        add.arg((JOBS, "1-1", field, 7));
        add.exec_async(&mut redis).await.unwrap();
        Self { server, redis }
    }

    async fn new_worker(&self) -> (Queue, Option<Entry>) {
        let queue = Queue::join(&self.server.url()).await.unwrap();
        let entry = queue.take().await.unwrap().pop();
        (queue, entry)
    }

    /// As if the entry had had no heartbeat for a minute.
    async fn let_time_pass(&mut self) {
        let mut age = cmd("XCLAIM");
        age.arg((JOBS, GROUP, "gone", 0, "1-1", "IDLE", 60_000, "JUSTID"));
        age.exec_async(&mut self.redis).await.unwrap();
    }

    async fn reasons(&mut self) -> Vec<String> {
        let mut range = cmd("XRANGE");
        range.arg((DEAD, "-", "+"));
        let dead: StreamRangeReply = range.query_async(&mut self.redis).await.unwrap();
        dead.ids.iter().filter_map(|it| it.get("reason")).collect()
    }
}

#[tokio::test]
async fn an_entry_that_has_outlived_five_workers_is_a_dead_letter() {
    let mut fleet = Fleet::with_one_entry("id").await;
    for _ in 0..5 {
        assert_eq!(fleet.new_worker().await.1.unwrap().id, "7");
        fleet.let_time_pass().await;
    }

    let (queue, entry) = fleet.new_worker().await;

    assert!(entry.is_none() && !queue.has_pending().await.unwrap());
    assert_eq!(fleet.reasons().await, ["its workers keep dying"]);
}

#[tokio::test]
async fn one_that_is_released_is_taken_at_once_however_often() {
    let fleet = Fleet::with_one_entry("id").await;
    for _ in 0..10 {
        let (queue, entry) = fleet.new_worker().await;
        assert!(entry.is_some());
        queue.release().await.unwrap();
    }
}

#[tokio::test]
async fn a_heartbeat_keeps_it_from_the_others() {
    let mut fleet = Fleet::with_one_entry("id").await;
    let (holder, _) = fleet.new_worker().await;
    fleet.let_time_pass().await;

    holder.heartbeat().await.unwrap();

    assert!(fleet.new_worker().await.1.is_none());
}

#[tokio::test]
async fn of_two_workers_that_both_have_it_only_the_first_outcome_is_stored() {
    let mut fleet = Fleet::with_one_entry("id").await;
    let (slow, late) = fleet.new_worker().await;
    fleet.let_time_pass().await;
    let (quick, early) = fleet.new_worker().await;

    quick.store(&early.unwrap(), "record").await.unwrap();
    slow.bury(&late.unwrap(), "500").await.unwrap();

    let stored = cmd("HGET")
        .arg((RESULTS, 7))
        .query_async(&mut fleet.redis)
        .await;
    assert_eq!(stored, Ok("record".to_owned()));
    assert!(fleet.reasons().await.is_empty());
}

#[tokio::test]
async fn one_that_cannot_be_stored_stays_pending() {
    let mut fleet = Fleet::with_one_entry("id").await;
    let (queue, entry) = fleet.new_worker().await;
    let mut spoil = cmd("SET");
    spoil.arg((RESULTS, "no hash"));
    spoil.exec_async(&mut fleet.redis).await.unwrap();

    assert!(queue.store(&entry.unwrap(), "record").await.is_err());
    assert!(queue.has_pending().await.unwrap());
}

#[tokio::test]
async fn one_with_no_id_is_a_dead_letter() {
    let mut fleet = Fleet::with_one_entry("name").await;

    assert!(fleet.new_worker().await.1.is_none());
    assert_eq!(fleet.reasons().await, ["it has no id"]);
}
