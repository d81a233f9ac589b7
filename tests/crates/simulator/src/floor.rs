//! The fair floor: what a client needs that knows the limit, but must try each dead id five times,
//! be patient before it gives them up, and sit out one ban.

use crate::world::{Fault, Limit, World};

const TRIES_OF_A_DEAD_ID: f64 = 5.0;

impl World {
    pub(crate) fn floor(&self) -> f64 {
        let outage = self.outage.map_or(0.0, |it| it.lasts);
        self.working_time() + outage + self.ban.map_or(0.0, |it| it.lasts) + self.patience()
    }

    /// The least that the manual promises a dead id.
    fn patience(&self) -> f64 {
        let has_dead = (0..self.items).any(|id| self.is_dead(id));
        match self.dead.filter(|_| has_dead).map(|it| it.fault) {
            None => 0.0,
            Some(Fault::Status(429 | 503)) => 70.0,
            Some(Fault::Asking(_, wait)) => wait.max(70.0),
            Some(_) => self.working_time().clamp(15.0, 70.0),
        }
    }

    pub(crate) fn least_requests(&self) -> f64 {
        (0..self.items).map(|id| self.requests_for(id)).sum()
    }

    pub fn working_time(&self) -> f64 {
        let total = |each: &dyn Fn(u32) -> f64| -> f64 {
            (0..self.items)
                .map(|id| self.requests_for(id) * each(id))
                .sum()
        };
        let hangs = self.dead.is_some_and(|it| it.fault == Fault::Hangs);
        let takes = |id| {
            if hangs && self.is_dead(id) {
                self.timeout
            } else {
                self.latency
            }
        };
        let units = total(&|id| self.cost(id));
        let limited = match self.limit {
            Limit::None => 0.0,
            Limit::Bucket { rate, burst } => (units - burst) / rate,
            Limit::Fixed {
                units: each,
                window,
            }
            | Limit::Sliding {
                units: each,
                window,
            } => ((units / each).ceil() - 1.0) * window,
            Limit::InFlight(most) | Limit::Queue(most) => {
                total(&|_| self.latency) / f64::from(most)
            }
        };
        let unhindered = total(&takes) / f64::from(self.concurrency * self.batches);
        let fed = self.feed.unwrap_or_default() * f64::from(self.items.div_ceil(self.batches));
        unhindered.max(limited).max(fed) + self.latency
    }

    /// A call that fails midway starts again from its first request.
    fn requests_for(&self, id: u32) -> f64 {
        if self.is_dead(id) {
            return TRIES_OF_A_DEAD_ID;
        }
        let served = 1.0 - self.random_share();
        (0..self.requests_in_a_call).fold(0.0, |so_far, _| (so_far + 1.0) / served)
    }
}
