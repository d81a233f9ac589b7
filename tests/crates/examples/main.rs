//! Runs each example as a user would, and reads what it prints.

use std::collections::HashMap;
use std::fs;
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;

use demo_api::DemoApi;
use serde_json::{Value, json};
use wiremock::{Mock, MockServer, ResponseTemplate, matchers::any};

fn example(name: &str) -> Command {
    // Cargo tells a test where binaries are, but not examples.
    static EXECUTABLES: LazyLock<HashMap<String, String>> = LazyLock::new(|| {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--workspace", "--examples", "--message-format=json"]);
        let (messages, _) = succeeds(&mut cargo);
        let executable = |line| {
            let message: Value = serde_json::from_str(line).ok()?;
            let name = message["target"]["name"].as_str()?.to_owned();
            Some((name, message["executable"].as_str()?.to_owned()))
        };
        messages.lines().filter_map(executable).collect()
    });
    let mut command = Command::new(&EXECUTABLES[name]);
    command
        .env_remove("SENTRY_DSN")
        .env_remove("SYNC_FILES_TOKEN")
        // `*` would match names only, not addresses.
        .env("NO_PROXY", "127.0.0.1");
    // sentry reads these itself, and ignores `NO_PROXY`.
    for proxy in ["HTTP_PROXY", "http_proxy"] {
        command.env_remove(proxy);
    }
    command
}

/// Standard output and standard error.
#[track_caller]
fn printed(output: Output, exit_code: i32) -> (String, String) {
    let [stdout, stderr] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert_eq!(output.status.code(), Some(exit_code), "{stdout}{stderr}");
    (stdout, stderr)
}

#[track_caller]
fn succeeds(command: &mut Command) -> (String, String) {
    printed(command.output().unwrap(), 0)
}

#[track_caller]
fn fails(command: &mut Command) -> (String, String) {
    printed(command.output().unwrap(), 1)
}

#[test]
fn sync_files_fetches_49950_and_can_run_the_other_50_again() {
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
fn sync_files_stops_when_the_token_is_revoked() {
    let (stdout, stderr) = fails(example("sync_files").args(["--count", "400", "--revoke-token"]));

    assert_eq!(stdout, "200 fetched, 0 skipped\n");
    assert!(
        stderr.contains("not started; stopped by a raised error: HTTP 401 Unauthorized"),
        "{stderr}"
    );
}

#[tokio::test]
async fn sync_files_gives_up_on_a_dead_api() {
    let server = MockServer::start().await;
    Mock::given(any())
        .respond_with(ResponseTemplate::new(503))
        .mount(&server)
        .await;

    let (_, stderr) = fails(example("sync_files").args(["--base-url", &server.uri()]));

    assert!(stderr.contains("gave up"), "{stderr}");
}

#[test]
fn sync_files_refuses_bad_files_before_it_starts() {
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

#[test]
#[cfg(unix)]
fn sync_files_accounts_for_every_id_after_ctrl_c() {
    let (api, dir) = (DemoApi::start().unwrap(), tempfile::tempdir().unwrap());
    let mut command = example("sync_files");
    command.args(["--base-url", api.url(), "--token", demo_api::TOKEN]);
    command
        .args(["--count", "500000", "--save-unfinished", "ids"])
        .current_dir(&dir);
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    while api.records_requested() == 0 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }

    succeeds(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]));

    let (stdout, stderr) = printed(child.wait_with_output().unwrap(), 1);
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
}

#[test]
fn lookup_tells_missing_from_unknown() {
    let (stdout, _) = succeeds(&mut example("lookup"));

    assert_eq!(
        Vec::from_iter(stdout.lines()),
        [
            "user 1 is user-1",
            "there is no user 99",
            "user 1 exists: true",
            "user 99 exists: false",
            "cannot tell if user 4 exists: HTTP status server error (500 Internal Server Error)",
        ]
    );
}

#[test]
fn retry_survives_three_faults() {
    let (stdout, _) = succeeds(&mut example("retry"));

    let [unavailable, cut, limited, result] = Vec::from_iter(stdout.lines())[..] else {
        panic!("{stdout}");
    };
    assert!(unavailable.starts_with("report: HTTP 503"), "{stdout}");
    assert!(cut.starts_with("report: transport error"), "{stdout}");
    let (_, wait) = limited
        .split_once("on attempt 3; trying again in ")
        .unwrap();
    assert!(
        (1000..=1100).contains(&wait.trim_end_matches(" ms").parse().unwrap()),
        "{stdout}"
    );
    assert_eq!(result, "the report says [3, 1, 4]");
}

#[test]
fn sentry_gets_a_warning_an_error_and_a_breadcrumb() {
    let (stdout, _) = succeeds(&mut example("sentry"));

    let events = stdout
        .lines()
        .filter_map(|line| line.strip_prefix("event: "))
        .map(|event| {
            let event: Value = serde_json::from_str(event).unwrap();
            // Sentry leaves out the level `error`, which is its default.
            let level = event["level"].as_str().unwrap_or("error");
            json!([level, event["tags"]["cause"], event["breadcrumbs"]["values"][0]["message"]])
        });
    assert_eq!(
        Vec::from_iter(events),
        [
            json!(["warning", "404", "call succeeded"]),
            json!(["error", "500", "call succeeded"])
        ]
    );
    assert!(!stdout.contains("secret"), "{stdout}");
}

#[tokio::test]
async fn sentry_sends_no_secret_to_a_real_dsn() {
    let server = MockServer::start().await;
    Mock::given(any())
        .respond_with(ResponseTemplate::new(200))
        .mount(&server)
        .await;

    succeeds(example("sentry").env("SENTRY_DSN", format!("http://key@{}/1", server.address())));

    let requests = server.received_requests().await.unwrap();
    let sent: String = requests
        .iter()
        .map(|it| String::from_utf8_lossy(&it.body))
        .collect();
    assert!(
        sent.contains("/users/99") && sent.contains("/users/4"),
        "{sent}"
    );
    assert!(!sent.contains("secret"), "{sent}");
}

#[test]
fn gateway_degrades_and_leaks_nothing() {
    let (stdout, _) = succeeds(&mut example("gateway"));

    let problem = |id, status, code, title| {
        let body = json!({ "title": title, "status": status, "code": code });
        format!("/profiles/{id}: {status} application/problem+json {body}")
    };
    assert_eq!(
        Vec::from_iter(stdout.lines()),
        [
            r#"/profiles/1: 200 application/json {"name":"user-1","suggestions":["mallets"],"theme":"dark"}"#,
            r#"/profiles/2: 200 application/json {"name":"user-2","suggestions":null,"theme":"light"}"#,
            &problem(3, 502, "upstream_maintenance", "Bad Gateway"),
            &problem(4, 502, "upstream_failed", "Bad Gateway"),
            &problem(5, 504, "upstream_timeout", "Gateway Timeout"),
            &problem(99, 404, "unknown_user", "Not Found"),
        ]
    );
}

#[test]
fn throttled_settles_on_a_rate_and_loses_nothing() {
    let (stdout, _) = succeeds(&mut example("throttled"));

    assert!(
        stdout
            .lines()
            .last()
            .unwrap()
            .starts_with("1500 succeeded in "),
        "{stdout}"
    );
}

#[tokio::test]
async fn sync_files_paces_itself_against_an_api_that_throttles() {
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
fn api_client_suppresses_retries_and_raises_through_find() {
    let (stdout, _) = succeeds(&mut example("api_client"));

    let (retries, results): (Vec<_>, Vec<_>) = stdout.lines().partition(|it| it.starts_with(' '));
    assert_eq!(retries.len(), 3, "{stdout}");
    assert_eq!(
        results,
        [
            r#"users/1: {"name":"user-1"}"#,
            "users/99: missing",
            "report: [3,1,4]",
            "records/1: raised a 401"
        ]
    );
}
