//! The examples that show one technique each.

use crate::{example, fails, succeeds};

#[test]
fn a_token_is_refreshed_once_for_all_and_a_second_401_stops_the_job() {
    let (stdout, _) = succeeds(&mut example("token_refresh"));
    let (_, stderr) = fails(example("token_refresh").arg("--revoked"));

    assert_eq!(stdout, "logging in\n".repeat(3) + "1000 succeeded\n");
    assert!(
        stderr.contains("not started; stopped by a raised error: HTTP 401"),
        "{stderr}"
    );
}

#[test]
fn a_crawl_ends_by_itself() {
    assert_eq!(succeeds(&mut example("crawl")).0, "197 pages, 2 broken\n");
}

#[test]
fn a_wrong_checksum_is_retried() {
    let (stdout, _) = succeeds(&mut example("checksum"));

    assert_eq!(
        stdout,
        "download: transport error, trying again\n10 bytes, and the checksum is right\n"
    );
}

#[test]
fn an_export_fetches_nothing_twice() {
    let dir = tempfile::tempdir().unwrap();

    for resumed in [0, 500] {
        let (stdout, _) = succeeds(example("export").arg(dir.path().join("quotes")));

        assert_eq!(
            stdout,
            format!("500 succeeded, {resumed} from the journal\n")
        );
    }
}
