//! The two promises of `requeue`, on jobs that end just past the edge of some trouble.

use simulator::{Client, Edge, Figures, Limit, World};

fn run(world: &World) -> Figures {
    world.run([Client::Requeue(1), Client::RequeueAlone][usize::from(world.seed.is_multiple_of(2))])
}

fn drawn(edge: Edge) -> impl Iterator<Item = World> {
    (0..150).map(move |seed| World::draw_at(edge, seed))
}

#[test]
fn trouble_that_ends_within_the_patience_loses_nothing() {
    let edges = [
        Edge::ShortLimit,
        Edge::LargeInputs,
        Edge::Outage,
        Edge::Maintenance,
    ];
    for world in edges.into_iter().flat_map(drawn) {
        let figures = run(&world);

        assert!(
            figures.lost == 0 && figures.is_completed,
            "{figures:?} on {world:?}"
        );
    }
}

#[test]
fn a_job_that_a_limit_has_cost_an_input_is_not_completed() {
    let mut with_losses = 0;
    for world in drawn(Edge::LongLimit).take(30) {
        let figures = run(&world);

        assert_eq!(
            figures.is_completed,
            figures.lost == 0,
            "{figures:?} on {world:?}"
        );
        with_losses += usize::from(figures.lost > 0);
    }
    assert!(with_losses > 10, "{with_losses}");
}

#[test]
fn a_long_limit_loses_nothing_where_max_pause_covers_its_window() {
    for world in drawn(Edge::LongLimit).take(10) {
        let max_pause = Some(match world.limit {
            Limit::Fixed { window, .. } | Limit::Sliding { window, .. } => window + 1.0,
            _ => 86_400.0,
        });
        let world = World { max_pause, ..world };

        let figures = run(&world);

        assert!(
            figures.lost == 0 && figures.is_completed,
            "{figures:?} on {world:?}"
        );
    }
}
