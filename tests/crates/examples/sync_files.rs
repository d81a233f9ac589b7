//! The README's example.

use std::fs;
use std::process::{Command, Stdio};

use demo_api::DemoApi;
use wiremock::{Mock, MockServer, ResponseTemplate, matchers::any};

use crate::{always_answering, as_people_save_it, example, fails, printed, succeeds};

#[test]
fn it_fetches_49950_and_can_run_the_other_50_again() {
    let dir = tempfile::tempdir().unwrap();
    let run = |args: &[&str]| {
        let mut command = example("sync_files");
        command
            .current_dir(&dir)
            .args(["--timeout", "5", "--save-unfinished", "ids"]);
        let (stdout, _) = succeeds(command.args(args));
        (stdout, fs::read_to_string(dir.path().join("ids")).unwrap())
    };
    let causes = "   20 × 503\n   15 × 404\n   10 × transport\n    5 × timeout\n50 unfinished ids are in ids\n";
    let ids: Vec<_> = (500..50_000)
        .step_by(1000)
        .map(|id| id.to_string() + "\n")
        .collect();

    assert_eq!(
        run(&[]),
        (format!("49950 fetched, 50 skipped\n{causes}"), ids.concat())
    );
    assert_eq!(
        run(&["--only", "ids"]),
        (format!("0 fetched, 50 skipped\n{causes}"), ids.concat())
    );
}

#[test]
fn it_stops_when_the_token_is_revoked() {
    let (stdout, stderr) = fails(example("sync_files").args(["--count", "400", "--revoke-token"]));

    assert_eq!(stdout, "200 fetched, 0 skipped\n");
    assert!(
        stderr.contains("not started; stopped by a raised error: HTTP 401 Unauthorized"),
        "{stderr}"
    );
}

#[tokio::test]
async fn it_gives_up_on_a_dead_api() {
    let server = always_answering(ResponseTemplate::new(503)).await;

    let (_, stderr) = fails(example("sync_files").args(["--base-url", &server.uri()]));

    assert!(stderr.contains("gave up"), "{stderr}");
}

#[test]
fn it_refuses_bad_files_before_it_starts() {
    let (api, dir) = (DemoApi::start().unwrap(), tempfile::tempdir().unwrap());
    fs::write(dir.path().join("ids"), "\u{feff}1\r\n\r\n 2 \r\nthree\r\n").unwrap();

    for (args, expected) in [
        (["--only", "ids"], "cannot read ids: line 4 is not an id"),
        (["--only", "missing"], "cannot read missing"),
        (
            ["--save-unfinished", "missing/ids"],
            "cannot write missing/ids",
        ),
        (["--save-unfinished", "."], "it is a directory"),
    ] {
        let (_, stderr) = fails(
            example("sync_files")
                .current_dir(&dir)
                .args(["--base-url", api.url()])
                .args(args),
        );
        assert!(stderr.contains(expected), "{stderr}");
    }
    assert_eq!(api.records_requested(), 0);
}

/// Sends the signal once the API has had a few hundred requests.
#[cfg(unix)]
fn interrupt(command: &mut Command, api: &DemoApi, signal: &str) -> std::process::Output {
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    while api.records_requested() < 200 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    succeeds(Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]));
    child.wait_with_output().unwrap()
}

#[test]
#[cfg(unix)]
fn it_accounts_for_every_id_after_ctrl_c_or_sigterm() {
    for signal in ["INT", "TERM"] {
        let (api, dir) = (DemoApi::start().unwrap(), tempfile::tempdir().unwrap());
        let mut command = example("sync_files");
        command.args(["--base-url", api.url(), "--token", demo_api::TOKEN]);
        command
            .args(["--count", "500000", "--save-unfinished", "ids"])
            .current_dir(&dir);

        let (stdout, stderr) = printed(interrupt(&mut command, &api, signal), 1);

        assert!(
            stderr.ends_with("not started; stopped on request\n"),
            "{stderr}"
        );
        let fetched: usize = stdout.split(' ').next().unwrap().parse().unwrap();
        let unfinished = fs::read_to_string(dir.path().join("ids"))
            .unwrap()
            .lines()
            .count();
        assert!(fetched > 0 && fetched + unfinished == 500_000, "{stdout}");
        assert_eq!(fs::read_dir(&dir).unwrap().count(), 1);
    }
}

#[test]
#[cfg(unix)]
fn with_a_journal_a_kill_costs_only_the_calls_in_flight() {
    let (api, dir) = (DemoApi::start().unwrap(), tempfile::tempdir().unwrap());
    let mut command = example("sync_files");
    command.args(["--base-url", api.url(), "--token", demo_api::TOKEN]);
    command
        .args(["--count", "3000", "--timeout", "5", "--journal", "records"])
        .current_dir(&dir);
    assert!(!interrupt(&mut command, &api, "KILL").status.success());

    let (stdout, _) = succeeds(&mut command);

    assert!(
        stdout.starts_with("2997 fetched, 3 skipped\n")
            && stdout.ends_with(" were in the journal already\n"),
        "{stdout}"
    );
    assert!(api.records_requested() <= 3000 + 64 + 3);
    let records = fs::read_to_string(dir.path().join("records")).unwrap();
    assert_eq!(records.matches("file-").count(), 2997);
    let (_, stderr) = fails(command.args(["--save-unfinished", "records"]));
    assert!(stderr.contains("would overwrite the journal"), "{stderr}");
}

#[tokio::test]
async fn it_paces_itself_against_an_api_that_throttles() {
    let server = MockServer::start().await;
    let refusals = Mock::given(any()).respond_with(ResponseTemplate::new(429));
    refusals.up_to_n_times(2).mount(&server).await;
    let records = ResponseTemplate::new(200).set_body_json(7);
    Mock::given(any())
        .respond_with(records)
        .mount(&server)
        .await;

    let args = [
        "--count",
        "20",
        "--rate",
        "100",
        "--adaptive",
        "--base-url",
        &server.uri(),
    ];
    let (stdout, _) = succeeds(example("sync_files").args(args));

    assert_eq!(
        stdout,
        "20 fetched, 0 skipped\n2 of 22 requests were throttled\n"
    );
    let (_, stderr) = printed(
        example("sync_files")
            .args(["--rate", "0"])
            .output()
            .unwrap(),
        2,
    );
    assert!(stderr.contains("0 is not in 1.."), "{stderr}");
}

#[test]
fn it_reads_a_list_however_it_was_saved() {
    let dir = tempfile::tempdir().unwrap();
    // The first is also what version 1 of `--save-unfinished` writes.
    let files = [b"1\n3500\n2\n".to_vec()].into_iter();
    for file in files.chain(as_people_save_it("1\n\n 3500\t\n2")) {
        fs::write(dir.path().join("ids"), &file).unwrap();
        let args = ["--only", "ids", "--save-unfinished", "ids"];

        let (stdout, _) = succeeds(example("sync_files").current_dir(&dir).args(args));

        assert!(
            stdout.starts_with("2 fetched, 1 skipped\n"),
            "{file:?}: {stdout}"
        );
        assert_eq!(fs::read(dir.path().join("ids")).unwrap(), b"3500\n");
    }
}

#[test]
fn it_takes_a_policy_as_text() {
    let with = |policy| {
        let mut command = example("sync_files");
        command.args(["--count", "10", "--revoke-token", "--policy", policy]);
        command.output().unwrap()
    };

    let (stdout, _) = printed(with("Suppress = [401-403]"), 0);
    let (_, stderr) = printed(with("suppress = [timout]"), 2);

    assert_eq!(stdout, "5 fetched, 5 skipped\n    5 × 401\n");
    assert!(stderr.contains("did you mean `timeout`?"), "{stderr}");
}

#[tokio::test]
async fn it_asks_again_later_for_what_failed() {
    let server = always_answering(ResponseTemplate::new(200).set_body_json(7)).await;
    let faults = Mock::given(any()).respond_with(ResponseTemplate::new(502));
    faults
        .up_to_n_times(2)
        .with_priority(1)
        .mount(&server)
        .await;

    let args = ["--count", "20", "--requeue", "--base-url", &server.uri()];
    let (stdout, _) = succeeds(example("sync_files").args(args));

    assert_eq!(
        stdout,
        "20 fetched, 0 skipped\n2 ids were asked for again\n"
    );
}
