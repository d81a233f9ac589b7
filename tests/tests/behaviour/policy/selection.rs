//! What each selector and constructor selects.

use std::collections::BTreeSet;

use reqwest::StatusCode;
use whackamole::ErrorKind::{self, Builder, Connect, Decode, Redirect, Status, Timeout, Transport};
use whackamole::{Policy, policy, whackamole};
use whackamole_tests::{checked_error, client};
use wiremock::{Mock, MockServer, Request, ResponseTemplate, matchers::any};

const KINDS: [ErrorKind; 6] = [Timeout, Connect, Transport, Redirect, Decode, Builder];

fn statuses(policy: &Policy) -> Vec<u16> {
    let suppressed = |code: &u16| policy.suppresses_status(StatusCode::from_u16(*code).unwrap());
    (100..=999).filter(suppressed).collect()
}

fn kinds(policy: &Policy) -> Vec<ErrorKind> {
    KINDS
        .into_iter()
        .filter(|&kind| policy.suppresses_kind(kind))
        .collect()
}

#[tokio::test]
async fn each_of_the_200_error_statuses_gets_its_verdict() {
    async fn get(client: &reqwest::Client, url: &str) -> reqwest::Result<u16> {
        Ok(client
            .get(url)
            .send()
            .await?
            .error_for_status()?
            .status()
            .as_u16())
    }
    #[whackamole]
    async fn bare(client: &reqwest::Client, url: &str) -> reqwest::Result<u16> {
        get(client, url).await
    }
    #[whackamole(raise = [401, 429])]
    async fn raise(client: &reqwest::Client, url: &str) -> reqwest::Result<u16> {
        get(client, url).await
    }
    #[whackamole(suppress = [404, 5xx, !501])]
    async fn suppress(client: &reqwest::Client, url: &str) -> reqwest::Result<u16> {
        get(client, url).await
    }

    let (server, client) = (MockServer::start().await, client());
    let echo =
        |request: &Request| ResponseTemplate::new(request.url.path()[1..].parse::<u16>().unwrap());
    Mock::given(any()).respond_with(echo).mount(&server).await;

    for code in (400..=599).chain([200, 304, 600]) {
        let url = format!("{}/{code}", server.uri());
        let expected = |suppressed| match code {
            400..=599 if suppressed => Ok(None),
            400..=599 => Err(code),
            _ => Ok(Some(code)),
        };
        let status = |error: reqwest::Error| error.status().unwrap().as_u16();
        assert_eq!(bare(&client, &url).await.map_err(status), expected(false));
        assert_eq!(
            raise(&client, &url).await.map_err(status),
            expected(code != 401 && code != 429)
        );
        assert_eq!(
            suppress(&client, &url).await.map_err(status),
            expected(code == 404 || (code >= 500 && code != 501))
        );
    }
}

#[test]
fn each_selector_means_what_the_table_says() {
    const TEAPOT: StatusCode = StatusCode::IM_A_TEAPOT;
    let cases: [(Policy, Vec<u16>, &[ErrorKind]); 13] = [
        (Policy::default(), vec![], &[]),
        (policy!(), vec![], &[]),
        (policy!(suppress = [400, 599,],), vec![400, 599], &[]),
        (policy!(suppress = [500..=502]), vec![500, 501, 502], &[]),
        (
            policy!(suppress = [500..502, 598..600]),
            vec![500, 501, 598, 599],
            &[],
        ),
        (policy!(suppress = [4xx]), (400..500).collect(), &[]),
        (policy!(suppress = [!502..=599, 5xx]), vec![500, 501], &[]),
        (
            policy!(suppress = [StatusCode::GONE, TEAPOT, decode]),
            vec![410, 418],
            &[Decode],
        ),
        (
            policy!(suppress = [409..=411, !reqwest::StatusCode::GONE]),
            vec![409, 411],
            &[],
        ),
        (
            policy!(suppress = [network, !connect, builder]),
            vec![],
            &[Timeout, Transport, Builder],
        ),
        (
            policy!(raise = [4xx, 5xx]),
            vec![],
            &[Timeout, Connect, Transport, Redirect],
        ),
        (
            policy!(raise = [4xx, 5xx, !404, network]),
            vec![404],
            &[Redirect],
        ),
        (policy!(policy = policy!(suppress = [404])), vec![404], &[]),
    ];
    for (policy, expected_statuses, expected_kinds) in cases {
        assert_eq!(statuses(&policy), expected_statuses, "{policy:?}");
        assert_eq!(kinds(&policy), expected_kinds, "{policy:?}");
    }
}

#[test]
fn run_time_lists_agree_with_a_naive_model() {
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..500 {
        let codes: BTreeSet<_> = (0..rng.usize(1..300)).map(|_| rng.u16(400..600)).collect();
        let listed: Vec<_> = KINDS.into_iter().filter(|_| rng.bool()).collect();

        let suppress = Policy::suppress(codes.clone(), listed.clone()).unwrap();
        assert_eq!(statuses(&suppress), Vec::from_iter(codes.clone()));
        assert_eq!(kinds(&suppress), listed);

        let raise = Policy::raise(codes.clone(), listed.clone()).unwrap();
        let unlisted = KINDS[..4]
            .iter()
            .copied()
            .filter(|kind| !listed.contains(kind));
        assert_eq!(
            statuses(&raise),
            Vec::from_iter((400..600).filter(|it| !codes.contains(it)))
        );
        assert_eq!(kinds(&raise), Vec::from_iter(unlisted));
    }
}

#[test]
fn the_kind_status_stands_for_every_status() {
    assert_eq!(
        statuses(&Policy::suppress([], [Status]).unwrap()).len(),
        200
    );
    assert!(policy!(suppress = [4xx, 5xx]).suppresses_kind(Status));
    assert!(!policy!(raise = [401]).suppresses_kind(Status));
}

#[test]
fn a_run_time_list_is_held_to_the_attributes_rules() {
    for code in [0, 200, 399, 600, u16::MAX] {
        let message = format!("{code} is not an error status: use 400 to 599");
        assert_eq!(
            Policy::suppress([404, code], []).unwrap_err().to_string(),
            message
        );
        assert_eq!(Policy::raise([code], []).unwrap_err().to_string(), message);
    }
    for kinds in [vec![], vec![Decode]] {
        let error = Policy::raise([], kinds).unwrap_err();
        assert!(
            error
                .to_string()
                .contains("would suppress nearly every error")
        );
    }
}

#[test]
fn throttled_is_a_429_or_a_403_that_asks_for_a_wait() {
    let date = ("date", "Tue, 14 Nov 2023 22:13:20 GMT");
    let quota = |remaining, reset| {
        vec![
            date,
            ("x-ratelimit-remaining", remaining),
            ("x-ratelimit-reset", reset),
        ]
    };
    for (code, headers, is_throttled) in [
        (429, vec![], true),
        (403, vec![("retry-after", "1")], true),
        (403, quota("0", "1700000005"), true),
        (403, quota("0", "1700000000"), true),
        (403, quota("0", "1699999000"), false),
        (403, quota("7", "1700000005"), false),
        (403, vec![("retry-after", "0")], false),
        (403, vec![], false),
        (503, vec![("retry-after", "1")], false),
    ] {
        let error = std::sync::Arc::new(checked_error(code, &headers));
        let verdicts = [
            policy!(suppress = [throttled]),
            policy!(raise = [throttled]),
            policy!(suppress = [403, 429, 503, !throttled]),
            policy!(suppress = [throttled, !429]),
            policy!(suppress = [403]),
        ]
        .map(|policy| policy.apply(Err::<(), _>(error.clone())).is_ok());

        let is_403 = code == 403;
        let expected = [
            is_throttled,
            !is_throttled,
            !is_throttled,
            is_throttled && is_403,
            is_403,
        ];
        assert_eq!(verdicts, expected, "{code} {headers:?}");
    }
}
