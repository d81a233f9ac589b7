//! The file, as releases, kills and people leave it.

use std::io::ErrorKind;

use serde_json::{Value, json};
use whackamole::Journal;

use crate::batch::calls::judge;
use crate::journal::scratch::{HEADER, Scratch};

/// Every later release must open this. Add samples, and change none.
const VERSION_1: &str = include_str!("samples/version-1.jsonl");

fn inputs() -> [Value; 5] {
    [1, 2, 3, 4, 5].map(|id| json!({ "kind": if id == 1 { "é" } else { "x" }, "id": id }))
}

/// The ids that are called, after which the file must hold all five.
#[track_caller]
fn called_with(contents: impl AsRef<[u8]>) -> Vec<u64> {
    let scratch = Scratch::holding(contents);
    let (_, called) = scratch.run(inputs(), |_| Ok(Some(json!(0))));
    assert_eq!(scratch.results::<Value, Value>().len(), 5);
    called.iter().map(|it| it["id"].as_u64().unwrap()).collect()
}

#[test]
fn version_1_opens_whole() {
    let [one, _, three, _, five] = inputs();
    let record = json!({ "big": u64::MAX, "ratio": 0.1 + 0.2, "text": "a\n\"b\"" });

    assert_eq!(
        Scratch::holding(VERSION_1).results(),
        [
            (one, record),
            (three, Value::Null),
            (five, json!([true, -1.5e-7]))
        ]
    );
    assert_eq!(called_with(VERSION_1), [2, 4]);
}

#[test]
fn version_1_is_what_it_writes() {
    let scratch = Scratch::new();

    let _ = scratch.run([200, 404], |&status| judge(status));

    let lines = "{\"input\":200,\"value\":200}\n{\"input\":404,\"suppressed\":\"404\"}\n";
    assert_eq!(scratch.bytes(), [HEADER, lines].concat().as_bytes());
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(&scratch.path.metadata().unwrap()) & 0o077,
        0
    );
}

/// The ids that have no whole line in so much of the sample.
fn missing_from(len: usize) -> Vec<u64> {
    let end_of = |text: &str| VERSION_1.find(text).unwrap() + text.len();
    let ends = [(1, end_of("\"}}")), (3, end_of("null}")), (5, end_of("]}"))];
    let is_whole = |id| ends.iter().any(|&(it, end)| it == id && end <= len);
    Vec::from_iter((1..=5).filter(|&id| !is_whole(id)))
}

#[test]
fn a_file_that_is_cut_at_any_byte_keeps_its_whole_lines() {
    for len in 0..=VERSION_1.len() {
        assert_eq!(
            called_with(&VERSION_1.as_bytes()[..len]),
            missing_from(len),
            "{len}"
        );
    }
}

#[test]
fn so_it_does_once_an_editor_has_ended_its_last_line() {
    for len in HEADER.len()..=VERSION_1.len() {
        let ending = ["\n", "\r\n", "\n\n \r\n"][len % 3];
        let contents = [&VERSION_1.as_bytes()[..len], ending.as_bytes()].concat();

        assert_eq!(called_with(contents), missing_from(len), "{len}");
    }
}

#[test]
fn and_with_another_journal_joined_to_it() {
    let other = format!("{HEADER}{{\"input\":{},\"value\":0}}\n", inputs()[1]);
    for len in 0..=VERSION_1.len() {
        for between in ["", "\u{feff}", "\n"]
            .into_iter()
            .filter(|it| len >= HEADER.len() || *it != "\n")
        {
            let contents = [
                &VERSION_1.as_bytes()[..len],
                between.as_bytes(),
                other.as_bytes(),
            ]
            .concat();
            let expected = Vec::from_iter(missing_from(len).into_iter().filter(|&it| it != 2));

            assert_eq!(called_with(contents), expected, "{len}, {between:?}");
        }
    }
}

#[test]
fn a_line_that_was_cut_is_gone_from_the_file_once_it_is_opened() {
    let scratch = Scratch::holding(
        [
            VERSION_1,
            "{\"input\":6,\"value\":\"longer than what follows",
        ]
        .concat(),
    );

    drop(scratch.open());

    assert_eq!(scratch.bytes(), VERSION_1.as_bytes());
}

#[test]
fn it_opens_as_people_save_it() {
    for contents in [
        VERSION_1.replace("\"version\":1", "\"version\": 1.0"),
        VERSION_1.replace('\n', "\r\n"),
        format!("\u{feff}{VERSION_1}"),
        format!("\n{} ", VERSION_1.replace('\n', " \n\r\n")),
        VERSION_1.replace("\":", "\": ").replace('é', "\\u00e9"),
        VERSION_1.replace("\"value\"", "\"n\\u00e9\":1,\"v\\u0061lue\""),
        format!("{VERSION_1}{{\"inp\0\0\0\0"),
        format!("{VERSION_1}{{\"input\":6,\"value\":0}}\0\0"),
    ] {
        assert_eq!(called_with(&contents), [2, 4], "{contents}");
    }
    assert_eq!(
        called_with(VERSION_1.replace(VERSION_1.lines().nth(1).unwrap(), "")),
        [1, 2, 4]
    );
    assert_eq!(called_with("\u{feff}\r\n"), [1, 2, 3, 4, 5]);
}

#[test]
fn any_other_file_is_refused_with_its_cause_and_left_as_it_was() {
    let after_header = |rest: &str| [HEADER, rest].concat().into_bytes();
    for (contents, expected) in [
        (b"id,secret".to_vec(), "line 1: this is not a journal"),
        (
            b"{\"input\":1,\"value\":2}\n".to_vec(),
            "line 1: this is not a journal",
        ),
        (b"id\rsecret".to_vec(), "line 1: this is not a journal"),
        (b"{\"format\"\n".to_vec(), "line 1: this is not a journal"),
        (
            after_header("{\"input\":1,\n{\"input\":2,\"value\":2}\n"),
            "line 2: this line is damaged",
        ),
        (after_header("{\"secret\":"), "line 2: this line is damaged"),
        (
            [HEADER.as_bytes(), b"{\"input\":1,\"value\":\"caf\xe9\"}\n"].concat(),
            "line 2: this line is not UTF-8",
        ),
        (
            HEADER.replace('1', "1.5").into_bytes(),
            "line 1: this header has no whole number",
        ),
        (
            after_header(&format!("secret{HEADER}")),
            "line 2: this line is damaged",
        ),
        (
            after_header(&format!("{{\"inp{HEADER}secret\n")),
            "line 3: this line is damaged",
        ),
        (
            after_header("{\"input\":1,\n\n{\"input\":2,"),
            "line 2: this line is damaged",
        ),
        (vec![0; 100_000], "line 1: this is not a journal"),
        (
            HEADER.replace('1', "2").into_bytes(),
            "line 1: its format has version 2",
        ),
        (
            VERSION_1.replace('\n', "\r").into_bytes(),
            "line 1: its lines end in CR alone",
        ),
        (
            VERSION_1
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
            "line 1: it is saved as UTF-16",
        ),
        (
            after_header("\n{\"input\":1,\"val\n{\"input\":2,\"value\":2}\n"),
            "line 3: this line is damaged",
        ),
        (
            after_header("{\"input\":1,\"value\":2}\r{\"input\":2,\"value\":2}"),
            "line 2: this line is damaged",
        ),
        (
            after_header("{\"input\":\"secret\"}\n"),
            "line 2: this line is damaged (missing field `value`)",
        ),
        (
            after_header("\"secret\""),
            "line 2: this line is damaged (expected an object",
        ),
        (
            after_header(&format!(
                "{{\"input\":{}{},\"value\":2}}\n",
                "[".repeat(5000),
                "]".repeat(5000)
            )),
            "line 2: this line is damaged (expected less nesting",
        ),
        (
            after_header(&" ".repeat(65 << 20)),
            "line 2: a line may have 64 MiB at most",
        ),
    ] {
        let scratch = Scratch::holding(&contents);

        let error = Journal::open(&scratch.path).unwrap_err();

        assert!(
            error.to_string().contains(expected) && !format!("{error:?}").contains("secret"),
            "{error}"
        );
        assert!(
            error.kind() == ErrorKind::InvalidData && scratch.bytes() == contents,
            "{error}"
        );
        let read = Vec::from_iter(Journal::read::<u8, u8>(&scratch.path).unwrap());
        assert!(
            matches!(&read[..], [Err(it)] if it.line() == error.line()),
            "{error}"
        );
    }
}

#[test]
fn a_value_is_read_back_wherever_it_stands_among_the_pages() {
    let opening = "{\"input\":1,\"value\":";
    for (offset, len) in [
        (4095, 9),
        (4096, 5000),
        (4097, 4093),
        (4097, 4094),
        (17 << 20, 9),
    ] {
        let (padding, value) = (
            " ".repeat(offset - HEADER.len() - opening.len()),
            "x".repeat(len),
        );
        let scratch = Scratch::holding(format!("{HEADER}{opening}{padding}\"{value}\"}}\n"));

        let (report, _) = scratch.run([1], |_| Ok(Some(String::new())));

        assert_eq!(report.into_result().unwrap(), [(1, Some(value))]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_end_of_a_batch_waits_for_the_thread_that_flushes_the_file() {
    let scratch = Scratch::new();

    let _ = scratch.run([200], |&status| judge(status));

    let path = scratch.path.canonicalize().unwrap();
    let mut open = std::fs::read_dir("/proc/self/fd").unwrap().flatten();
    assert!(!open.any(|it| it.path().read_link().is_ok_and(|it| it == path)));
}

#[test]
fn a_journal_shows_its_path() {
    let scratch = Scratch::new();
    assert!(format!("{:?}", scratch.open()).contains("j.jsonl"));
}

#[test]
fn a_path_that_is_no_file_is_refused() {
    let scratch = Scratch::new();

    assert!(
        Journal::open(scratch.path.parent().unwrap())
            .unwrap_err()
            .to_string()
            .ends_with("not a regular file")
    );
    assert_eq!(
        Journal::open(scratch.path.join("below"))
            .unwrap_err()
            .kind(),
        ErrorKind::NotFound
    );
    assert!(Journal::read::<u8, u8>(&scratch.path).is_err() && !scratch.path.exists());
}

#[test]
fn of_jobs_that_start_together_only_one_gets_the_file() {
    let scratch = Scratch::new();
    for _ in 0..1000 {
        let opened = std::thread::scope(|threads| {
            [(); 3]
                .map(|()| threads.spawn(|| Journal::open(&scratch.path)))
                .map(|it| it.join().unwrap())
        });

        let errors = Vec::from_iter(opened.iter().filter_map(|it| it.as_ref().err()));
        assert!(
            errors.len() == 2 && errors.iter().all(|it| it.kind() == ErrorKind::WouldBlock),
            "{errors:?}"
        );
        assert_eq!(scratch.bytes(), HEADER.as_bytes());
    }
}
