//! A file of prompts under three quotas.

use crate::{as_people_save_it, example, fails, succeeds};

#[test]
fn prompts_that_spend_each_quota_are_never_refused_and_are_resumed() {
    let folder = tempfile::tempdir().unwrap();
    let [prompts, journal] = ["prompts.txt", "answers.jsonl"].map(|it| folder.path().join(it));
    let words = |nth| match nth {
        ..200 => 1,
        200..230 => 20,
        _ => 500,
    };
    let lines = (0..240).map(|nth| format!("{nth}{}\n", " a".repeat(words(nth))));
    std::fs::write(&prompts, String::from_iter(lines)).unwrap();
    let run = || succeeds(example("prompts").args([&prompts, &journal])).0;

    assert_eq!(run(), "240 succeeded; 0 from the journal, 0 throttled\n");
    assert_eq!(run(), "240 succeeded; 240 from the journal, 0 throttled\n");
}

#[test]
fn the_file_is_read_however_it_was_saved_and_a_garbled_line_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let [prompts, journal] = ["prompts.txt", "answers.jsonl"].map(|it| folder.path().join(it));
    for (nth, file) in as_people_save_it("Why?\n\nWarum größer?\n")
        .into_iter()
        .enumerate()
    {
        std::fs::write(&prompts, file).unwrap();
        let (stdout, _) = succeeds(example("prompts").args([&prompts, &journal]));
        let resumed = if nth == 0 { 0 } else { 2 };
        assert!(
            stdout.starts_with(&format!("2 succeeded; {resumed} from")),
            "{stdout}"
        );
    }

    std::fs::write(&prompts, b"Why?\ngr\xf6\xdfer\n").unwrap();
    let (stdout, stderr) = fails(example("prompts").args([&prompts, &journal]));

    assert!(
        stdout.starts_with("1 succeeded") && stderr.contains("line 2"),
        "{stdout}{stderr}"
    );
}
