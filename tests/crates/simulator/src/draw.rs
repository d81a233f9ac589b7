//! Draws a world from a seed.

use fastrand::Rng;

use crate::world::{Ban, Dead, Fault, Limit, Outage, Wait, World};

/// No job is shorter, or its figures would be those of its first and last second.
const LEAST_TIME: f64 = 10.0;

pub(crate) fn between(rng: &mut Rng, least: f64, most: f64) -> f64 {
    least * (most / least).powf(rng.f64())
}

pub(crate) fn one_of<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

impl World {
    pub fn draw(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(Rng::with_seed(seed).u64(..));
        let latency = between(rng, 0.02, 60.0);
        let mut world = Self {
            seed,
            items: rng.u32(1500..5000),
            concurrency: between(rng, 8.0, 129.0) as u32,
            batches: if rng.f64() < 0.2 { rng.u32(2..=4) } else { 1 },
            requests_in_a_call: if rng.f64() < 0.2 { rng.u32(2..=3) } else { 1 },
            timeout: (latency * between(rng, 4.0, 10.0)).max(2.0),
            latency,
            jitter: 0.5 * rng.f64(),
            most_cost: if rng.f64() < 0.25 { rng.u32(2..=5) } else { 1 },
            refusal: Fault::Status(one_of(rng, &[429, 429, 503])),
            refusals_count: rng.f64() < 0.25,
            refuses_at_once: rng.bool(),
            ..Self::CALM
        };
        let constant = Wait::Constant(between(rng, 1.0, 60.0).round());
        world.wait = one_of(rng, &[Wait::None, Wait::True, constant]);
        world.limit = world.draw_limit(rng);
        let can_refuse = !matches!(world.limit, Limit::None | Limit::Queue(_));
        world.ban = (can_refuse && rng.f64() < 0.2).then(|| Ban {
            refusals: between(rng, 20.0, 200.0) as usize,
            memory: (10.0 * latency).max(60.0),
            lasts: between(rng, 30.0, 600.0),
            status: one_of(rng, &[429, 403]),
        });
        let [crash, busy] = [500, 503].map(Fault::Status);
        let others = [
            Fault::Status(429),
            Fault::Status(403),
            Fault::Asking(503, 5.0),
            Fault::Hangs,
        ];
        world.dead = (rng.f64() < 0.4).then(|| {
            let other = one_of(rng, &others);
            Dead {
                share: 0.3 * rng.f64(),
                run: if rng.bool() { 1 } else { rng.u32(20..300) },
                fault: one_of(rng, &[crash, crash, busy, other]),
            }
        });
        world.random = (rng.f64() < 0.4)
            .then(|| (0.3 * rng.f64(), one_of(rng, &[crash, busy, Fault::Dropped])));

        let stretch = (LEAST_TIME / world.working_time()).max(1.0);
        world.items = (f64::from(world.items) * stretch) as u32;
        world.outage = (rng.f64() < 0.25).then(|| Outage {
            from: latency * f64::from(2 * world.requests_in_a_call)
                + world.working_time() * rng.f64(),
            lasts: between(rng, 5.0, 600.0),
            fault: one_of(rng, &[busy, Fault::Hangs]),
        });
        world.make_awkward(rng);
        world.transit = one_of(rng, &[0.0, 0.02, 0.2]) * latency;
        world
    }

    /// Limits that do not say what they are, and jobs that give little to compare with.
    fn make_awkward(&mut self, rng: &mut Rng) {
        if rng.f64() < 0.2 {
            self.refusal = one_of(
                rng,
                &[Fault::Status(403), Fault::Status(500), Fault::Dropped],
            );
            self.wait = Wait::None;
        }
        let before = self.working_time();
        match rng.u8(..20) {
            0 | 1 => (self.on_disk, self.items) = (one_of(rng, &[1, 7, 20]), self.items.min(1500)),
            2 | 3 => self.items = rng.u32(1..20),
            4 => (self.feed, self.items) = (Some(between(rng, 1.0, 120.0)), rng.u32(1..60)),
            _ => return,
        }
        let share = self.working_time() / before;
        self.outage.iter_mut().for_each(|it| it.from *= share);
    }

    /// It allows from a twentieth to all of what the job could ask for.
    fn draw_limit(&self, rng: &mut Rng) -> Limit {
        let in_flight = f64::from(self.concurrency * self.batches) * between(rng, 0.05, 1.0);
        let most_cost = f64::from(self.most_cost);
        let rate = in_flight / self.latency * (1.0 + most_cost) / 2.0;
        let of_a_call = most_cost * f64::from(self.requests_in_a_call);
        let burst = (rate * between(rng, 0.1, 10.0)).max(2.0 * of_a_call);
        let window = between(rng, 1.0, 60.0).max(10.0 * of_a_call / rate);
        // A job fills several.
        let window = window.min((f64::from(self.items) / rate / 4.0).max(1.0));
        let units = (rate * window).round();
        match rng.u8(..7) {
            0 | 1 => Limit::Bucket { rate, burst },
            2 => Limit::Fixed { units, window },
            3 => Limit::Sliding { units, window },
            4 => Limit::InFlight(in_flight.ceil() as u32),
            5 => Limit::Queue(in_flight.ceil() as u32),
            _ => Limit::None,
        }
    }
}
