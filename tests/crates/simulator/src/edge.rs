//! Draws a small job that ends just past the edge of some trouble, where few answers can follow.

use fastrand::Rng;

use crate::draw::{between, one_of};
use crate::world::{Fault, Limit, Outage, Wait, World};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edge {
    /// A limit of a minute at most, as 429s or 503s.
    ShortLimit,
    /// The same as 429s, where a few inputs cost up to half of it.
    LargeInputs,
    /// A limit of a quarter of an hour or a day, as bare 429s.
    LongLimit,
    /// 503s for under a minute, or another fault for a few seconds.
    Outage,
    /// 503s for under an hour, which say when they will end.
    Maintenance,
}

impl World {
    pub fn draw_at(edge: Edge, seed: u64) -> Self {
        let rng = &mut Rng::with_seed(Rng::with_seed(seed).u64(..));
        let units = between(rng, 5.0, 200.0).round();
        let window = match edge {
            Edge::LongLimit => one_of(rng, &[900.0, 86_400.0]),
            _ => one_of(rng, &[1.0, 5.0, 20.0, 60.0]),
        };
        let bucket = Limit::Bucket {
            rate: units / window,
            burst: units,
        };
        let mut world = Self {
            seed,
            items: units as u32 * rng.u32(1..4) + between(rng, 1.0, units) as u32,
            concurrency: between(rng, 4.0, 200.0) as u32,
            latency: between(rng, 0.01, 3.0),
            transit: between(rng, 0.002, 0.1),
            refuses_at_once: true,
            limit: one_of(
                rng,
                &[
                    Limit::Fixed { units, window },
                    Limit::Sliding { units, window },
                    bucket,
                ],
            ),
            wait: one_of(
                rng,
                &[Wait::None, Wait::None, Wait::True, Wait::Constant(1.0)],
            ),
            ..Self::CALM
        };
        let mut go_down = |rng: &mut Rng, longest: f64, fault, wait| {
            (world.limit, world.wait) = (Limit::None, wait);
            let (from, lasts) = (world.working_time() * rng.f64(), longest * rng.f64());
            world.outage = Some(Outage { from, lasts, fault });
        };
        match edge {
            Edge::Outage if rng.bool() => go_down(rng, 50.0, Fault::Status(503), Wait::None),
            Edge::Outage => {
                let fault = one_of(
                    rng,
                    &[Fault::Status(500), Fault::Status(502), Fault::Dropped],
                );
                go_down(rng, 12.0, fault, Wait::None);
            }
            Edge::Maintenance => go_down(rng, 3500.0, Fault::Status(503), Wait::True),
            Edge::ShortLimit => world.refusal = Fault::Status(one_of(rng, &[429, 503])),
            Edge::LargeInputs => world.large_cost = Some((units * between(rng, 0.1, 0.5)).ceil()),
            Edge::LongLimit => world.wait = Wait::None,
        }
        world
    }
}
