//! The ways that a server pushes back. It is handed the time, in seconds, so it needs no socket.

#![allow(
    clippy::cast_possible_truncation,
    clippy::cast_sign_loss,
    clippy::must_use_candidate
)]

#[derive(Clone, Copy, Debug)]
pub enum Rule {
    Calm,
    /// A token bucket, which refuses with this status and no header.
    Rate {
        rate: f64,
        burst: f64,
        status: u16,
    },
    /// A bucket of a fifth of a second, whose rate is multiplied at one moment.
    Step {
        rate: f64,
        at: f64,
        factor: f64,
    },
    /// So many requests a window, refused by 403, with the quota's headers on every reply.
    Quota {
        requests: u32,
        window: f64,
    },
    /// So many requests a window, refused by a 429 with no header.
    Window {
        requests: u32,
        window: f64,
    },
    /// A 503 beyond this many requests in flight.
    InFlight(usize),
    /// This status for every request in between. 0 stands for a dropped connection.
    Outage {
        from: f64,
        to: f64,
        status: u16,
    },
    /// A 503 for this share of requests.
    Random(f64),
    /// A 404 for the ids from 1,000 to 1,999, and a 500 for about this share of the others.
    DeadIds(f64),
}

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
}

#[derive(Debug)]
pub struct Api {
    rule: Rule,
    /// When each request arrived.
    pub arrivals: Vec<f64>,
    /// Tokens taken from the bucket, or requests made in the window.
    used: f64,
    busy_until: Vec<f64>,
    rng: fastrand::Rng,
}

impl Rule {
    /// Whether any client could fetch this id.
    pub fn serves(self, id: u32) -> bool {
        self.status_of(id) == 200
    }

    /// The requests a second that it allows then, where it has such a limit.
    pub fn limit_at(self, now: f64) -> Option<f64> {
        match self {
            Self::Step { rate, at, factor } if now >= at => Some(rate * factor),
            Self::Rate { rate, .. } | Self::Step { rate, .. } => Some(rate),
            _ => None,
        }
    }

    /// The least time that it allows for `items`, with `concurrency` requests of `latency` at once.
    pub fn floor(self, items: u32, concurrency: u32, latency: f64) -> f64 {
        let items = f64::from(items);
        let unhindered = items * latency / f64::from(concurrency);
        unhindered.max(match self {
            Self::Calm | Self::DeadIds(_) => 0.0,
            Self::Rate { rate, burst, .. } => (items - burst) / rate + latency,
            Self::Step { rate, at, factor } => at + (items - rate * (at + 0.2)) / (rate * factor),
            Self::Quota { requests, window } | Self::Window { requests, window } => {
                ((items / f64::from(requests)).ceil() - 1.0) * window
            }
            Self::InFlight(cap) => items * latency / f64::from(cap as u32),
            Self::Outage { from, to, .. } => unhindered + to - from,
            Self::Random(share) => unhindered / (1.0 - share),
        })
    }

    fn status_of(self, id: u32) -> u16 {
        match self {
            Self::DeadIds(_) if (1000..2000).contains(&id) => 404,
            Self::DeadIds(share) if fastrand::Rng::with_seed(id.into()).f64() < share => 500,
            _ => 200,
        }
    }
}

impl Api {
    pub fn new(rule: Rule, seed: u64) -> Self {
        Self {
            rule,
            arrivals: Vec::new(),
            used: 0.0,
            busy_until: Vec::new(),
            rng: fastrand::Rng::with_seed(seed),
        }
    }

    /// A request for `id`, which keeps the server busy for `latency` if it is served.
    pub fn answer(&mut self, id: u32, now: f64, latency: f64) -> Answer {
        let last = self.arrivals.last().copied().unwrap_or(now);
        self.arrivals.push(now);
        let refill = (now - last) * self.rule.limit_at(now).unwrap_or(0.0);
        self.used = (self.used - refill).max(0.0);

        if let Rule::Quota { window, .. } | Rule::Window { window, .. } = self.rule {
            self.used *= f64::from((now / window).floor() <= (last / window).floor());
        }

        let mut headers = Vec::new();
        let refusal = match self.rule {
            Rule::Calm | Rule::DeadIds(_) => None,
            Rule::Rate { burst, status, .. } => self.take(burst, status),
            Rule::Step { rate, .. } => self.take(rate / 5.0, 429),
            Rule::Quota { requests, window } => {
                let refusal = self.take(requests.into(), 403);
                let remaining = f64::from(requests) - self.used;
                headers.push(("x-ratelimit-remaining", remaining.to_string()));
                headers.push((
                    "x-ratelimit-reset",
                    (window - now % window).ceil().to_string(),
                ));
                refusal
            }
            Rule::Window { requests, .. } => self.take(requests.into(), 429),
            Rule::InFlight(cap) => {
                self.busy_until.retain(|&until| until > now);
                let is_full = self.busy_until.len() >= cap;
                self.busy_until.extend((!is_full).then_some(now + latency));
                is_full.then_some(503)
            }
            Rule::Outage { from, to, status } => (from..to).contains(&now).then_some(status),
            Rule::Random(share) => (self.rng.f64() < share).then_some(503),
        };
        let status = refusal.unwrap_or_else(|| self.rule.status_of(id));
        Answer { status, headers }
    }

    fn take(&mut self, capacity: f64, refusal: u16) -> Option<u16> {
        // The margin forgives rounding, for a client at exactly the rate.
        let is_spent = self.used + 1.0 > capacity + 1e-6;
        self.used += f64::from(!is_spent);
        is_spent.then_some(refusal)
    }
}
