//! A server, and the job that is run against it.

#[derive(Clone, Copy, Debug)]
pub struct World {
    pub seed: u64,
    pub items: u32,
    /// Of each batch.
    pub concurrency: u32,
    /// They share the items and the server, and know nothing of each other.
    pub batches: u32,
    pub requests_in_a_call: u32,
    /// After each item come so many inputs that succeed with no request.
    pub on_disk: u32,
    /// The items come from a stream, this far apart.
    pub feed: Option<f64>,
    /// The client's.
    pub timeout: f64,
    pub latency: f64,
    /// Each reply takes up to this share more or less.
    pub jitter: f64,
    /// Each request takes up to this long to get there, so that it may overtake others.
    pub transit: f64,
    pub max_pause: Option<f64>,
    pub limit: Limit,
    /// An id costs from 1 to this much of a bucket or a window.
    pub most_cost: u32,
    /// One id in 25 costs this much instead.
    pub large_cost: Option<f64>,
    pub refusal: Fault,
    pub wait: Wait,
    pub refusals_count: bool,
    /// Refusals and an outage's 503s come from a proxy, in a twentieth of the latency.
    pub refuses_at_once: bool,
    pub ban: Option<Ban>,
    pub dead: Option<Dead>,
    /// The share of calls that fail at random, and how.
    pub random: Option<(f64, Fault)>,
    pub outage: Option<Outage>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Limit {
    None,
    Bucket {
        rate: f64,
        burst: f64,
    },
    Fixed {
        units: f64,
        window: f64,
    },
    Sliding {
        units: f64,
        window: f64,
    },
    InFlight(u32),
    /// So many workers. It never refuses, and serves even those who have left.
    Queue(u32),
}

/// What a refusal asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wait {
    None,
    /// The whole seconds until the request would be served.
    True,
    Constant(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Status(u16),
    /// A status that asks for this wait.
    Asking(u16, f64),
    Dropped,
    Hangs,
}

#[derive(Clone, Copy, Debug)]
pub struct Ban {
    /// So many refusals within `memory` bring it on.
    pub refusals: usize,
    pub memory: f64,
    pub lasts: f64,
    pub status: u16,
}

/// Ids that always fail.
#[derive(Clone, Copy, Debug)]
pub struct Dead {
    pub share: f64,
    /// How many stand together.
    pub run: u32,
    pub fault: Fault,
}

/// With `Wait::True`, its 503s say when it will end, as those of maintenance do.
#[derive(Clone, Copy, Debug)]
pub struct Outage {
    pub from: f64,
    pub lasts: f64,
    pub fault: Fault,
}

impl World {
    pub const CALM: Self = Self {
        seed: 1,
        items: 3000,
        concurrency: 32,
        batches: 1,
        requests_in_a_call: 1,
        timeout: 10.0,
        latency: 0.2,
        jitter: 0.1,
        transit: 0.0,
        max_pause: None,
        limit: Limit::None,
        large_cost: None,
        most_cost: 1,
        refusal: Fault::Status(429),
        on_disk: 0,
        feed: None,
        wait: Wait::None,
        refusals_count: false,
        refuses_at_once: false,
        ban: None,
        dead: None,
        random: None,
        outage: None,
    };

    pub fn is_dead(&self, id: u32) -> bool {
        (self.dead).is_some_and(|dead| self.chance(1, id / dead.run) < dead.share)
    }

    pub(crate) fn cost(&self, id: u32) -> f64 {
        let large = self.large_cost.filter(|_| self.chance(3, id) < 0.04);
        large.unwrap_or(1.0 + (self.chance(2, id) * f64::from(self.most_cost)).floor())
    }

    /// The share of single requests that fail at random.
    pub(crate) fn random_share(&self) -> f64 {
        let of_calls = self.random.map_or(0.0, |(share, _)| share);
        1.0 - (1.0 - of_calls).powf(f64::from(self.requests_in_a_call).recip())
    }

    /// From 0 to 1, and the same each time.
    fn chance(&self, purpose: u64, id: u32) -> f64 {
        let key = fastrand::Rng::with_seed(self.seed << 2 | purpose).u64(..);
        fastrand::Rng::with_seed(key ^ u64::from(id).wrapping_mul(0x9e37_79b9_7f4a_7c15)).f64()
    }
}
