//! A value is only given to the job, and the occurrence, that it came from.

use std::cell::Cell;

use whackamole::Journal;

use crate::journal::scratch::{HEADER, Scratch};

fn named(job: &str, input: u8) -> Vec<u8> {
    let scratch = Scratch::new();
    drop(Journal::open_for(&scratch.path, (job, 1)).unwrap());
    let _ = scratch.run([input], |&it| Ok(Some(it)));
    scratch.bytes()
}

#[test]
fn another_jobs_file_is_refused_and_left_as_it_was() {
    for job in ["secret".to_owned(), "secret".repeat(20_000)] {
        let contents = [&named(&job, 1)[..], b"{\"inp"].concat();
        let scratch = Scratch::holding(&contents);

        let error = Journal::open_for(&scratch.path, (&job, 2))
            .unwrap_err()
            .to_string();

        assert!(
            error.contains("line 1: it holds the results of another job")
                && !error.contains("secret"),
            "{error}"
        );
        assert_eq!(scratch.bytes(), contents);
        drop(Journal::open_for(&scratch.path, (&job, 1)).unwrap());
        assert_eq!(scratch.bytes(), named(&job, 1));
    }
}

#[test]
fn a_file_with_no_name_is_accepted_and_gets_one() {
    let scratch = Scratch::holding(format!("{HEADER}{{\"input\":1,\"value\":2}}"));

    drop(Journal::open_for(&scratch.path, "small").unwrap());

    assert!(Journal::open_for(&scratch.path, "large").is_err());
    assert_eq!(scratch.results::<u8, u8>(), [(1, 2)]);
}

#[test]
fn a_named_file_that_is_cut_at_any_byte_opens() {
    let whole = named("small", 1);
    for len in 0..whole.len() {
        let scratch = Scratch::holding(&whole[..len]);

        drop(Journal::open_for(&scratch.path, ("small", 1)).unwrap());

        let _ = scratch.run([1], |&it| Ok(Some(it)));
        assert_eq!(scratch.bytes(), whole, "{len}");
    }
}

#[test]
fn journals_of_one_job_join() {
    let joined =
        |other| Scratch::holding([named("small", 1), "\u{feff}".into(), named(other, 2)].concat());
    let (same, mixed) = (joined("small"), joined("large"));

    drop(Journal::open_for(&same.path, ("small", 1)).unwrap());

    assert_eq!(same.run(1..=3, |&it| Ok(Some(it))).1, [3]);
    assert_eq!(
        Journal::open_for(&mixed.path, ("small", 1))
            .unwrap_err()
            .line(),
        Some(3)
    );
}

#[test]
fn each_line_serves_one_occurrence_and_the_last_goes_first() {
    let (scratch, samples) = (Scratch::new(), Cell::new(0));
    let run = |times| {
        let (report, _) = scratch.run(vec!["prompt"; times], |_| {
            Ok(Some(samples.replace(samples.get() + 1)))
        });
        Vec::from_iter(
            report
                .into_result()
                .unwrap()
                .into_iter()
                .filter_map(|it| it.1),
        )
    };

    assert_eq!(
        [run(2), run(5), run(1)],
        [&[0, 1][..], &[1, 0, 2, 3, 4], &[4]]
    );
}
