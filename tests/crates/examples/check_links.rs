//! The link checker.

use std::fs;
use std::io::{Seek, Write};

use demo_api::DemoApi;
use wiremock::ResponseTemplate;

use crate::{always_answering, as_people_save_it, example, fails, printed};

fn check(list: &[u8], exit_code: i32) -> String {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(list).unwrap();
    file.rewind().unwrap();
    let output = example("check_links").arg("-").stdin(file).output();
    printed(output.unwrap(), exit_code).0
}

#[test]
fn without_an_argument_it_finds_the_demos_dead_links() {
    let (stdout, _) = fails(&mut example("check_links"));

    assert!(stdout.starts_with("line 102: dead (404): "), "{stdout}");
    assert!(
        stdout.ends_with("/users/4\n102 alive, 2 dead, 0 unchecked, 0 invalid\n"),
        "{stdout}"
    );
}

#[test]
fn it_reads_a_list_however_it_was_saved_and_goes_on_past_a_bad_line() {
    let api = DemoApi::start().unwrap();
    let url = api.url();
    let list = format!("{url}/users/1\n\n  \nno link\u{1b}\nmailto:a@b.test\n {url}/users/99 \n");

    for file in as_people_save_it(&list) {
        assert_eq!(
            Vec::from_iter(check(&file, 1).lines()),
            [
                r#"line 4: not an http or https URL: "no link\u{1b}""#,
                r#"line 5: not an http or https URL: "mailto:a@b.test""#,
                &format!("line 6: dead (404): {url}/users/99"),
                "1 alive, 1 dead, 0 unchecked, 2 invalid",
            ]
        );
    }
    let latin_1 = [url.as_bytes(), b"/caf\xe9"].concat();
    assert!(check(&latin_1, 1).ends_with("0 dead, 0 unchecked, 1 invalid\n"));
}

#[test]
fn its_exit_code_tells_live_links_from_a_missing_file() {
    let (api, dir) = (DemoApi::start().unwrap(), tempfile::tempdir().unwrap());
    fs::write(dir.path().join("links"), format!("{}/users/1", api.url())).unwrap();
    let run = |file| {
        example("check_links")
            .current_dir(&dir)
            .arg(file)
            .output()
            .unwrap()
    };

    assert_eq!(
        printed(run("links"), 0).0,
        "1 alive, 0 dead, 0 unchecked, 0 invalid\n"
    );
    assert!(printed(run("missing"), 2).1.contains("cannot read missing"));
}

#[tokio::test]
async fn neither_a_throttled_link_nor_a_run_of_404s_misleads_it() {
    let api = DemoApi::start().unwrap();
    let refusal = ResponseTemplate::new(429).insert_header("retry-after", "3600");
    let throttling = always_answering(refusal).await;
    let missing = format!("{}/users/99\n", api.url()).repeat(50);

    let stdout = check(
        format!("{}\n{missing}{}/users/1", throttling.uri(), api.url()).as_bytes(),
        1,
    );

    assert!(
        stdout.starts_with("line 1: unchecked (throttled)"),
        "{stdout}"
    );
    assert!(
        stdout.ends_with("1 alive, 50 dead, 1 unchecked, 0 invalid\n"),
        "{stdout}"
    );
}

#[test]
fn it_takes_the_first_column_and_quotes_only_the_start_of_a_bad_line() {
    let api = DemoApi::start().unwrap();
    let list = format!("{}/users/1\tA title\n{}", api.url(), "é".repeat(9000));

    assert_eq!(
        Vec::from_iter(check(list.as_bytes(), 1).lines()),
        [
            &format!("line 2: not an http or https URL: \"{}\"…", "é".repeat(80)),
            "1 alive, 0 dead, 0 unchecked, 1 invalid",
        ]
    );
}
