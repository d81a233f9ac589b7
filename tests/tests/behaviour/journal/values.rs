//! What goes into a journal comes back exactly, or is refused at once.

use std::collections::{HashMap, HashSet};
use std::fmt::Debug;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use whackamole::batch::Ending;
use whackamole::{Batch, Journal, Outcome};

use crate::journal::scratch::{HEADER, Scratch};

#[track_caller]
fn resumed<T: Clone + Debug + Serialize + DeserializeOwned>(values: &[T]) -> Vec<T> {
    let scratch = Scratch::new();
    let run = || scratch.run(0..values.len(), |&nth| Ok(Some(values[nth].clone())));
    run().0.into_result().unwrap();
    let (report, called) = run();
    assert_eq!(called, [0_usize; 0]);
    report
        .into_result()
        .unwrap()
        .into_iter()
        .filter_map(|it| it.1)
        .collect()
}

#[test]
fn floats_integers_and_text_come_back_exactly() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut draw = || {
        let len = 1 << rng.u8(..13);
        let text: String = (0..rng.usize(..len))
            .map(|_| rng.char(..'\u{2100}'))
            .collect();
        (
            f64::from_bits(rng.u64(..)),
            f32::from_bits(rng.u32(..)),
            rng.u128(..),
            rng.i128(..),
            text,
        )
    };
    let mut values = Vec::from_iter(
        std::iter::repeat_with(&mut draw)
            .filter(|it| it.0.is_finite() && it.1.is_finite())
            .take(2000),
    );
    values.push((
        -0.0,
        f32::MIN_POSITIVE,
        u128::MAX,
        i128::MIN,
        "\n\r\u{feff}🦀".to_owned(),
    ));

    assert_eq!(format!("{:?}", resumed(&values)), format!("{values:?}"));
    assert_eq!(resumed(&[None, Some(1)]), [None, Some(1)]);
}

#[test]
fn a_value_that_would_not_come_back_ends_the_batch_and_is_handed_over() {
    #[derive(Clone, Debug, Serialize, Deserialize)]
    enum Odd {
        Fine,
        Float {
            inside: Vec<Option<f64>>,
        },
        Nested(Option<()>),
        Keyed(HashMap<(u8, u8), u8>),
        OneWay {
            #[serde(skip_serializing)]
            lost: u8,
        },
        Huge(String),
        Renamed {
            #[serde(rename(deserialize = "mail"))]
            email: Option<String>,
        },
        Converted(#[serde(deserialize_with = "from_cents")] f64),
        Untagged(Shape),
    }

    #[derive(Clone, Debug, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Shape {
        Short { id: u8 },
        Long { id: u8, name: String },
    }

    fn from_cents<'a, D: serde::Deserializer<'a>>(deserializer: D) -> Result<f64, D::Error> {
        Ok(f64::deserialize(deserializer)? / 100.0)
    }

    for (value, expected) in [
        (
            Odd::Float {
                inside: vec![Some(f64::NAN)],
            },
            "a NaN or an infinity",
        ),
        (Odd::Nested(Some(())), "would come back as `None`"),
        (
            Odd::Keyed(HashMap::from([((1, 1), 1)])),
            "key must be a string",
        ),
        (Odd::OneWay { lost: 1 }, "missing field `lost`"),
        (
            Odd::Renamed {
                email: Some("secret".to_owned()),
            },
            "disagree",
        ),
        (Odd::Converted(19.99), "disagree"),
        (
            Odd::Untagged(Shape::Long {
                id: 1,
                name: "secret".to_owned(),
            }),
            "disagree",
        ),
        (Odd::Huge("x".repeat(64 << 20)), "64 MiB at most"),
    ] {
        let scratch = Scratch::new();

        let (report, _) = scratch.run(0..3, |&id| {
            Ok(Some(if id == 1 { value.clone() } else { Odd::Fine }))
        });

        assert!(matches!(
            report.iter().nth(1),
            Some((_, Outcome::Unsaved(_)))
        ));
        assert_eq!(
            (report.ending(), scratch.results::<u8, Odd>().len()),
            (Ending::JournalFailed, 1)
        );
        let message = report.into_result().unwrap_err().to_string();
        assert!(
            message.contains("1 succeeded, 1 unsaved, 1 not started; journal ")
                && message.contains(expected)
                && message.contains("the input at index 1")
                && !message.contains("secret"),
            "{message}"
        );
    }
}

#[test]
fn a_value_that_was_not_saved_counts_as_done() {
    let (scratch, mut done) = (Scratch::new(), 0);

    let batch = Batch::new([1]).journal(scratch.open());
    let batch = batch.on_progress(|it| done = it.done());
    let report = batch.run_blocking(|_| Ok::<_, ()>(Some(f64::NAN)));

    assert_eq!((report.counts().unsaved(), done), (1, 1));
}

#[test]
fn a_stored_value_of_another_type_ends_the_batch_before_any_call() {
    let scratch = Scratch::holding(
        [
            HEADER,
            "{\"input\":1,\"value\":\"secret\"}\n{\"input\":2,\"value\":7}\n",
        ]
        .concat(),
    );

    let (report, called) = scratch.run(0..3, |_| Ok(Some(0_u8)));

    let message = report.into_result().unwrap_err().to_string();
    assert!(
        called.is_empty() && message.contains("1 succeeded, 2 not started"),
        "{message}"
    );
    assert!(
        message.contains("line 2: the stored value is not of the job's type (expected u8)"),
        "{message}"
    );
    assert_eq!(
        Journal::read::<u8, u8>(&scratch.path)
            .unwrap()
            .next()
            .unwrap()
            .unwrap_err()
            .line(),
        Some(2)
    );
}

#[test]
fn inputs_match_by_their_json_wherever_they_stand() {
    let map = |first: u128| {
        (0..20)
            .map(|key| (key.to_string(), [first]))
            .collect::<HashMap<_, _>>()
    };
    let (scratch, big) = (Scratch::new(), u128::MAX);
    let _ = scratch.run([map(1), map(big), map(1)], |it| Ok(Some(it["0"][0])));

    let (report, called) = scratch.run([map(big - 1), map(big), map(1), map(1)], |_| Ok(Some(0)));

    assert_eq!((called, report.resumed()), (vec![map(big - 1)], 3));
    assert!(
        report
            .into_result()
            .unwrap()
            .iter()
            .filter_map(|it| it.1)
            .eq([0, big, 1, 1])
    );
}

#[test]
fn so_do_those_inside_an_array() {
    let line = "{\"input\":[ {\"b\":1, \"a\":2} ],\"value\":7}\n";
    let input = serde_json::json!([{ "a": 2, "b": 1 }]);

    let (report, _) = Scratch::holding([HEADER, line].concat()).run([input], |_| Ok(Some(0)));

    assert_eq!(report.resumed(), 1);
}

#[test]
fn a_types_own_words_are_not_repeated_since_they_may_quote_the_value() {
    #[derive(Debug, Deserialize)]
    #[serde(try_from = "String")]
    struct Picky;

    impl TryFrom<String> for Picky {
        type Error = String;

        fn try_from(text: String) -> Result<Self, String> {
            Err(format!("no good, expected other than {text}"))
        }
    }

    let scratch = Scratch::holding([HEADER, "{\"input\":1,\"value\":\"secret\"}\n"].concat());

    let error = Journal::read::<u8, Picky>(&scratch.path)
        .unwrap()
        .next()
        .unwrap()
        .unwrap_err();

    assert!(
        error.to_string().contains("(the type refuses it)"),
        "{error}"
    );
}

#[test]
fn maps_and_sets_may_come_back_in_another_order() {
    let values = [(0..50)
        .map(|key| (key, (0..50).collect()))
        .collect::<HashMap<u8, HashSet<u8>>>()];

    assert_eq!(resumed(&values), values);
}

#[tokio::test]
async fn keep_going_goes_past_a_value_that_cannot_be_saved() {
    let scratch = Scratch::new();
    let batch = Batch::new([1.0, -1.0, 4.0, -4.0, 9.0_f64])
        .keep_going()
        .journal(scratch.open());

    let report = batch
        .run(async |it| reqwest::Result::Ok(Some(it.sqrt())))
        .await;

    assert_eq!(
        (report.ending(), scratch.results::<f64, f64>().len()),
        (Ending::JournalFailed, 3)
    );
    assert!(
        report.to_string().contains("the input at index 1"),
        "{report}"
    );
}

#[test]
#[cfg(unix)]
fn a_path_that_is_not_utf_8_is_named_as_the_cause() {
    use std::os::unix::ffi::OsStrExt;
    let path = std::path::Path::new(std::ffi::OsStr::from_bytes(b"caf\xe9"));

    let (report, _) = Scratch::new().run([path], |_| Ok(Some(1)));

    assert!(
        report.to_string().contains("a path that is not UTF-8"),
        "{report}"
    );
}
