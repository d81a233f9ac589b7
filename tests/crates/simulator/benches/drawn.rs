//! Each client against a thousand drawn servers. A number picks another first seed. Words pick
//! parts: a client as printed, `history`, `workers` or `unlimited`.

#![allow(clippy::cast_precision_loss)]

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use simulator::{Client, Figures, Limit, World, slowdown_after_a_history};

/// The rule was tuned on the seeds below 10,000.
const FIRST_SEED: u64 = 12_000_000;
const SERVERS: u64 = 1000;

fn main() {
    let first = std::env::args()
        .find_map(|it| it.parse().ok())
        .unwrap_or(FIRST_SEED);
    let parts = std::env::args().skip(1);
    let parts = Vec::from_iter(parts.filter(|it| it.starts_with(char::is_alphabetic)));
    let is_picked = |part: &str| parts.is_empty() || parts.iter().any(|it| it == part);
    let worlds = Vec::from_iter((first..first + SERVERS).map(World::draw));

    println!("{SERVERS} servers, from seed {first}");
    for client in [
        Client::Requeue(1),
        Client::Requeue(5),
        Client::OneGate,
        Client::Pages,
        Client::Callers,
        Client::Adaptive,
        Client::Unpaced,
        Client::Backon,
    ] {
        if is_picked(&format!("{client:?}")) {
            print_row(client, &run_all(&worlds, client));
        }
    }
    if is_picked("history") {
        print_histories(first);
    }
    if is_picked("workers") {
        print_workers();
    }
    if is_picked("unlimited") {
        print_unlimited(&worlds);
    }
}

fn print_histories(first: u64) {
    let slowdowns = sorted((first..first + SERVERS).map(slowdown_after_a_history));
    println!(
        "\nGates with a history: {} take at most 3 × a new gate's time, and the worst {:.1} ×",
        slowdowns.iter().filter(|&&it| it <= 3.0).count(),
        slowdowns[slowdowns.len() - 1],
    );
}

fn print_unlimited(worlds: &[World]) {
    println!("\nAdaptive × Unpaced in time, where slowing cannot help");
    for (name, run) in [
        ("scattered dead ids and random faults", 1..=1),
        ("runs of dead ids", 2..=u32::MAX),
    ] {
        let unlimited = worlds.iter().map(|&world| World {
            limit: Limit::None,
            ban: None,
            outage: None,
            ..world
        });
        let has_faults = |it: &World| it.dead.is_some() || it.random.is_some();
        let picked = unlimited
            .filter(|it| has_faults(it) && run.contains(&it.dead.map_or(1, |dead| dead.run)));
        let picked = Vec::from_iter(picked);
        let [adaptive, unpaced] =
            [Client::Adaptive, Client::Unpaced].map(|it| run_all(&picked, it));
        let ratios = sorted(
            adaptive
                .iter()
                .zip(&unpaced)
                .map(|(a, b)| a.seconds / b.seconds),
        );
        println!(
            "{name}, {} servers: median {:.2}, most {:.2}, {} above 2, {} gave up",
            ratios.len(),
            ratios[ratios.len() / 2],
            ratios[ratios.len() - 1],
            ratios.iter().filter(|&&it| it > 2.0).count(),
            adaptive.iter().filter(|it| !it.is_completed).count(),
        );
    }
}

/// Many batches on one limit: each by itself, as on many machines, and all at one gate.
fn print_workers() {
    println!("\nWorkers on one limit of 400 a second");
    for (batches, concurrency) in [(1, 16), (4, 16), (8, 16), (100, 16), (100, 2)] {
        let limit = Limit::Bucket {
            rate: 400.0,
            burst: 40.0,
        };
        let world = World {
            limit,
            items: 100_000,
            latency: 0.02,
            batches,
            concurrency,
            ..World::CALM
        };
        for client in [Client::Requeue(1), Client::OneGate] {
            let Figures {
                lost,
                extra,
                over_floor,
                ..
            } = world.run(client);
            let extra = 100.0 * extra;
            println!(
                "{batches} × {concurrency} in flight, {client:?}: {lost} lost, {extra:.1}% extra, {over_floor:.2} × the floor"
            );
        }
    }
}

fn run_all(worlds: &[World], client: Client) -> Vec<Figures> {
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let done = AtomicUsize::new(0);
    let run = &|world: &World| {
        let figures = world.run(client);
        match done.fetch_add(1, Relaxed) + 1 {
            done if done == worlds.len() => eprint!("{:32}\r", ""),
            done if done % 20 == 0 => eprint!("{done} of {} servers\r", worlds.len()),
            _ => {}
        }
        figures
    };
    std::thread::scope(|scope| {
        let parts = worlds.chunks(worlds.len().div_ceil(threads));
        let parts = parts.map(|part| scope.spawn(move || Vec::from_iter(part.iter().map(run))));
        Vec::from_iter(parts)
            .into_iter()
            .flat_map(|it| it.join().unwrap())
            .collect()
    })
}

fn print_row(client: Client, all: &[Figures]) {
    let percent = |holds: fn(&&Figures) -> bool| {
        100.0 * all.iter().filter(holds).count() as f64 / all.len() as f64
    };
    println!(
        "{client:?}: nothing lost on {:.1}%, within 1.5 × the floor too on {:.1}%, median {:.2} ×, \
         median extra requests {:.1}%, {} of {} items lost, {} lost some and `Completed`, {} above 10 ×",
        percent(|it| it.lost == 0),
        percent(|it| it.lost == 0 && it.over_floor <= 1.5),
        sorted(all.iter().map(|it| it.over_floor))[all.len() / 2],
        100.0 * sorted(all.iter().map(|it| it.extra))[all.len() / 2],
        all.iter().map(|it| it.lost).sum::<usize>(),
        all.iter().map(|it| it.live).sum::<usize>(),
        all.iter()
            .filter(|it| it.lost > 0 && it.is_completed)
            .count(),
        all.iter().filter(|it| it.over_floor > 10.0).count(),
    );
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values
}
