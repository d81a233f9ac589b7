//! The lanes that wait at their gates, until a time or until the gate wakes them.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex};
use std::task::{Wake, Waker};

use tokio::time::Instant;

use crate::batch::keys::LaneId;
use crate::pace::shared::{Shared, lock};

pub(super) struct Waiting {
    by_time: BTreeSet<(Instant, LaneId)>,
    by_lane: HashMap<LaneId, Instant>,
    woken: Arc<Woken>,
}

struct Woken {
    lanes: Mutex<BTreeSet<LaneId>>,
    batch: Arc<Shared>,
}

struct LaneWaker(LaneId, Arc<Woken>);

impl Wake for LaneWaker {
    fn wake(self: Arc<Self>) {
        lock(&self.1.lanes).insert(self.0);
        self.1.batch.scheduler.wake();
    }
}

impl Waiting {
    pub(super) fn new(batch: Arc<Shared>) -> Self {
        Self {
            by_time: BTreeSet::new(),
            by_lane: HashMap::new(),
            woken: Arc::new(Woken {
                lanes: Mutex::default(),
                batch,
            }),
        }
    }

    pub(super) fn waker(&self, lane: LaneId) -> Waker {
        Arc::new(LaneWaker(lane, self.woken.clone())).into()
    }

    pub(super) fn insert(&mut self, lane: LaneId, until: Instant) {
        self.by_lane.insert(lane, until);
        self.by_time.insert((until, lane));
    }

    /// Returns whether it was waiting.
    pub(super) fn remove(&mut self, lane: LaneId) -> bool {
        (self.by_lane.remove(&lane)).is_some_and(|until| self.by_time.remove(&(until, lane)))
    }

    /// When the next is due, which for one that was woken is `now`.
    pub(super) fn next_due(&self, now: Instant) -> Option<Instant> {
        let &(until, _) = self.by_time.first()?;
        Some(if lock(&self.woken.lanes).is_empty() {
            until
        } else {
            now
        })
    }

    pub(super) fn pop_due(&mut self, now: Instant) -> Option<LaneId> {
        loop {
            let &(until, first) = self.by_time.first()?;
            let lane = (until <= now)
                .then_some(first)
                .or_else(|| lock(&self.woken.lanes).pop_first())?;
            if self.remove(lane) {
                return Some(lane);
            }
        }
    }
}
