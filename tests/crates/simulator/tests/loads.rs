//! Servers that tell a good rule from a poor one, and a few dozen that are drawn.

use simulator::{Ban, Client, Dead, Fault, Limit, Outage, Wait, World, slowdown_after_a_history};

const CALM: World = World::CALM;
/// With and without a retry in each call.
const REQUEUING: [Client; 2] = [Client::Requeue(1), Client::Requeue(5)];

#[track_caller]
fn assert_finishes(world: &World, most_over_floor: f64) {
    for client in REQUEUING {
        let figures = world.run(client);
        let leaves_throttled = world.dead.is_some_and(|it| it.fault == Fault::Status(429));
        assert!(
            figures.lost == 0
                && figures.is_completed != leaves_throttled
                && figures.over_floor <= most_over_floor,
            "{client:?}: {figures:?} on {world:?}"
        );
    }
}

fn with_dead(share: f64, run: u32, fault: Fault) -> World {
    World {
        dead: Some(Dead { share, run, fault }),
        ..CALM
    }
}

fn with_limit(limit: Limit, wait: Wait) -> World {
    World {
        limit,
        wait,
        ..CALM
    }
}

const BUCKET: Limit = Limit::Bucket {
    rate: 50.0,
    burst: 10.0,
};

#[test]
fn dead_ids_slow_nobody_else() {
    for (share, run, fault) in [
        (0.1, 100, Fault::Status(500)),
        (0.1, 1, Fault::Status(500)),
        (0.2, 1, Fault::Status(500)),
        (0.01, 1, Fault::Status(429)),
        (0.05, 1, Fault::Hangs),
        (0.1, 100, Fault::Status(403)),
    ] {
        assert_finishes(&with_dead(share, run, fault), 2.0);
    }
}

#[test]
fn ids_that_ask_for_a_wait_hold_up_nobody_else() {
    let world = World {
        items: 30_000,
        ..with_dead(0.0002, 1, Fault::Asking(503, 5.0))
    };
    assert_finishes(&world, 1.3);
}

#[test]
fn random_faults_cost_only_their_repeats() {
    for fault in [Fault::Status(500), Fault::Status(503), Fault::Dropped] {
        assert_finishes(
            &World {
                random: Some((0.3, fault)),
                ..CALM
            },
            2.0,
        );
    }
}

#[test]
fn an_outage_costs_no_input_its_chance_even_at_the_very_end() {
    for fault in [
        Fault::Status(503),
        Fault::Status(500),
        Fault::Dropped,
        Fault::Hangs,
    ] {
        for from in [5.0, 18.7] {
            let outage = Some(Outage {
                from,
                lasts: 180.0,
                fault,
            });
            assert_finishes(&World { outage, ..CALM }, 1.2);
        }
    }
}

#[test]
fn a_quota_by_the_hour_is_sat_out_with_a_header_or_without() {
    for wait in [Wait::True, Wait::None] {
        assert_finishes(
            &with_limit(
                Limit::Fixed {
                    units: 1000.0,
                    window: 3600.0,
                },
                wait,
            ),
            1.5,
        );
    }
}

#[test]
fn a_wait_just_above_a_minute_is_obeyed() {
    assert_finishes(
        &with_limit(
            Limit::Fixed {
                units: 500.0,
                window: 60.0,
            },
            Wait::Constant(61.0),
        ),
        1.5,
    );
}

#[test]
fn a_server_that_queues_until_calls_time_out_gets_fewer_at_once() {
    assert_finishes(
        &World {
            items: 600,
            concurrency: 64,
            timeout: 2.0,
            ..with_limit(Limit::Queue(1), Wait::None)
        },
        1.3,
    );
}

#[test]
fn a_ban_is_sat_out() {
    for status in [429, 403] {
        let ban = Some(Ban {
            refusals: 20,
            memory: 60.0,
            lasts: 120.0,
            status,
        });
        assert_finishes(
            &World {
                ban,
                ..with_limit(BUCKET, Wait::None)
            },
            2.0,
        );
    }
}

#[test]
fn batches_that_share_a_sliding_window_lose_nothing() {
    assert_finishes(
        &World {
            batches: 4,
            ..with_limit(
                Limit::Sliding {
                    units: 300.0,
                    window: 10.0,
                },
                Wait::None,
            )
        },
        1.5,
    );
}

#[test]
fn ids_that_crash_do_not_make_workers_on_one_limit_put_up_with_its_refusals() {
    let mut extra = 0.0;
    for (batches, seed) in [3, 8].into_iter().cycle().zip(0..6) {
        let world = World {
            seed,
            batches,
            items: 10_000,
            concurrency: 16,
            latency: 0.02,
            limit: Limit::Bucket {
                rate: 500.0,
                burst: 50.0,
            },
            ..with_dead(0.005, 1, Fault::Status(500))
        };

        let figures = world.run(Client::Requeue(1));

        assert!(
            figures.lost == 0 && figures.is_completed,
            "{figures:?} on {world:?}"
        );
        extra += figures.extra / 6.0;
    }
    assert!(extra <= 0.05, "{extra}");
}

#[test]
fn adaptive_alone_is_not_slowed_where_slowing_cannot_help() {
    let random = |fault| World {
        random: Some((0.3, fault)),
        ..CALM
    };
    for (world, most) in [
        (with_dead(0.1, 1, Fault::Status(500)), 1.2),
        (with_dead(0.2, 1, Fault::Status(500)), 1.2),
        // So many 503s are at first taken for a limit.
        (with_dead(0.2, 1, Fault::Status(503)), 2.5),
        (with_dead(0.01, 1, Fault::Status(429)), 1.3),
        (with_dead(0.002, 1, Fault::Asking(503, 5.0)), 1.0),
        (random(Fault::Status(503)), 2.0),
        (random(Fault::Dropped), 2.0),
    ] {
        for latency in [0.02, 0.2, 5.0] {
            let world = World { latency, ..world };
            let [adaptive, unpaced] = [Client::Adaptive, Client::Unpaced].map(|it| world.run(it));
            assert!(
                adaptive.is_completed && adaptive.seconds <= most * unpaced.seconds,
                "{adaptive:?}, {unpaced:?} on {world:?}"
            );
        }
    }
}

#[test]
fn adaptive_alone_walks_through_a_run_of_dead_ids_before_it_gives_up() {
    let figures = with_dead(0.1, 100, Fault::Status(500)).run(Client::Adaptive);

    assert_eq!((figures.lost, figures.is_completed), (0, true));
}

#[test]
fn nearly_all_drawn_servers_lose_nothing_and_most_finish_near_the_floor() {
    let all = Vec::from_iter(
        (2000..)
            .map(World::draw)
            .filter(|it| it.items <= 3000)
            .take(40)
            .map(|it| it.run(Client::Requeue(1))),
    );
    let whole = Vec::from_iter(all.iter().filter(|it| it.lost == 0 && it.is_completed));

    assert!(whole.len() >= 37, "{all:?}");
    assert!(
        whole.iter().filter(|it| it.over_floor <= 1.5).count() >= 25,
        "{all:?}"
    );
}

#[test]
fn one_adaptive_gate_finds_a_plain_limit_for_callers_pages_and_batches() {
    for (client, requests_in_a_call) in [
        (Client::Callers, 1),
        (Client::Pages, 20),
        (Client::OneGate, 1),
    ] {
        let world = World {
            items: 6000 / requests_in_a_call,
            requests_in_a_call,
            batches: 4,
            concurrency: 8,
            ..with_limit(BUCKET, Wait::None)
        };

        let figures = world.run(client);

        assert!(
            figures.lost == 0 && figures.extra <= 0.05 && figures.over_floor <= 1.2,
            "{client:?}: {figures:?}"
        );
    }
}

#[test]
fn inputs_that_need_no_request_hide_neither_a_limit_nor_an_outage() {
    let with_outage = |from, fault| World {
        outage: Some(Outage {
            from,
            lasts: 120.0,
            fault,
        }),
        ..CALM
    };
    for world in [
        with_limit(BUCKET, Wait::None),
        with_outage(1.0, Fault::Status(503)),
        with_outage(0.0, Fault::Dropped),
    ] {
        let figures = World {
            on_disk: 7,
            ..world
        }
        .run(Client::Requeue(1));

        assert!(figures.lost == 0 && figures.is_completed, "{figures:?}");
    }
}

#[test]
fn a_limit_loses_nothing_however_it_refuses_and_though_refusals_count() {
    for refusal in [
        Fault::Status(403),
        Fault::Status(500),
        Fault::Status(503),
        Fault::Dropped,
    ] {
        let world = World {
            items: 500,
            refusal,
            refusals_count: true,
            ..with_limit(BUCKET, Wait::None)
        };

        let figures = world.run(Client::Requeue(1));

        assert!(
            figures.lost == 0 && figures.is_completed,
            "{refusal:?}: {figures:?}"
        );
    }
}

#[test]
fn nearly_all_gates_are_as_quick_as_new_after_a_history() {
    let slowdowns = Vec::from_iter((2000..2020).map(slowdown_after_a_history));

    assert!(
        slowdowns.iter().filter(|&&it| it <= 3.0).count() >= 18,
        "{slowdowns:?}"
    );
}

#[test]
fn a_limit_so_low_that_every_input_has_failed_is_not_hammered() {
    let limit = Limit::Bucket {
        rate: 0.5,
        burst: 5.0,
    };
    let world = World {
        items: 200,
        concurrency: 64,
        refusal: Fault::Status(503),
        ..with_limit(limit, Wait::None)
    };

    let figures = world.run(Client::Requeue(1));

    assert!(figures.lost == 0 && figures.extra <= 5.0, "{figures:?}");
}

#[test]
fn a_batch_at_a_shared_gate_gets_past_long_runs_of_dead_ids() {
    for (share, run) in [(0.16, 200), (0.3, 500)] {
        let figures = with_dead(share, run, Fault::Status(500)).run(Client::OneGate);

        assert!(
            figures.lost == 0 && figures.is_completed && figures.over_floor <= 5.0,
            "{figures:?}"
        );
    }
}

#[test]
fn ids_that_ask_for_a_wait_are_told_from_a_limit_with_the_same_status() {
    for seed in 1..4 {
        let world = World {
            seed,
            items: 2000,
            limit: BUCKET,
            refusal: Fault::Status(503),
            ..with_dead(0.1, 1, Fault::Asking(503, 5.0))
        };

        let figures = world.run(Client::Requeue(1));

        // The patience depends on whether a dead id happens to come last.
        assert!(
            figures.lost == 0
                && figures.last_answer <= 2.0 * world.working_time()
                && figures.seconds <= figures.last_answer + 360.0,
            "{figures:?}"
        );
    }
}

#[test]
fn a_refusal_during_the_last_word_says_nothing_of_ids_that_fail_otherwise() {
    let limit = Limit::Fixed {
        units: 100.0,
        window: 60.0,
    };
    for seed in 1..=12 {
        let world = World {
            seed,
            items: 2000,
            limit,
            ..with_dead(0.1, 1, Fault::Asking(503, 5.0))
        };

        let figures = world.run(Client::Requeue(1));

        assert!(figures.lost == 0 && figures.is_completed, "{figures:?}");
    }
}

#[test]
fn a_limit_that_goes_on_refusing_is_not_forgotten() {
    let limit = Limit::Fixed {
        units: 100.0,
        window: 60.0,
    };
    let all = Vec::from_iter((1..=10).map(|seed| {
        let dead = with_dead(0.3, 1, Fault::Status(429));
        World {
            seed,
            items: 2000,
            limit,
            ..dead
        }
        .run(Client::Requeue(1))
    }));

    // Dead ids that refuse as the limit does can hold the rate at its least, or hide the last live ones.
    let near_the_floor = all.iter().filter(|it| it.over_floor <= 3.0);
    assert!(near_the_floor.count() >= 8, "{all:?}");
    assert!(
        all.iter()
            .all(|it| 50 * it.lost < it.live && !it.is_completed),
        "{all:?}"
    );
}
