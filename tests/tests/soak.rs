//! Which error a dead connection gives depends on a race, so each fault is met thousands of times.
//!
//! A binary of its own, since it would starve the tests that wait on a short timeout.

use std::collections::BTreeMap;
use std::error::Error;
use std::net::Ipv4Addr;

use futures_util::{StreamExt, stream};
use reqwest::{Certificate, Client};
use whackamole::{ErrorKind, HttpError, policy};
use whackamole_tests::{ClosedPort, HangUp, HangUpServer, PATIENCE, Point, client_builder};

const CALLS: usize = 2000;

/// The causes of each error that is neither `Connect` nor `Transport`, with how often it came.
async fn misjudged(client: &Client, url: &str, may_be_unsent: bool) -> BTreeMap<String, usize> {
    let calls = stream::iter(0..CALLS).map(|_| {
        let request = client.get(url);
        tokio::spawn(async { request.send().await?.bytes().await })
    });
    let mut errors = calls.buffer_unordered(32);
    let mut misjudged = BTreeMap::new();
    while let Some(result) = errors.next().await {
        let error = result.unwrap().unwrap_err();
        let causes = std::iter::successors(error.source(), |&it| it.source());
        let causes = Vec::from_iter(causes.map(ToString::to_string)).join(" > ");
        let kind = error.http_error().map(|it| it.kind());
        let is_unsent = policy!(suppress = [unsent]).apply(Err::<(), _>(error));
        if !matches!(kind, Some(ErrorKind::Connect | ErrorKind::Transport))
            || (is_unsent.is_ok() && !may_be_unsent)
        {
            *misjudged.entry(format!("{kind:?}: {causes}")).or_default() += 1;
        }
    }
    misjudged
}

async fn soak(is_http2: bool, has_tls: bool) {
    let mut found = Vec::new();
    for at in [
        Point::Accept,
        Point::AfterTheHandshake,
        Point::InTheHead,
        Point::InTheBody,
    ] {
        for resets in [true, false] {
            let way = HangUp {
                is_http2,
                has_tls,
                resets,
                at,
            };
            let server = HangUpServer::start(way).await;
            let mut client = client_builder()
                .tls_certs_only([Certificate::from_der(&server.certificate).unwrap()])
                .resolve("localhost", (Ipv4Addr::LOCALHOST, 0).into());
            if is_http2 && !has_tls {
                client = client.http2_prior_knowledge();
            }
            let client = client.timeout(PATIENCE).build().unwrap();
            let url = server.url.replace("127.0.0.1", "localhost");

            // Over HTTP/2, a call may still be waiting for the connection that another one lost.
            let may_be_unsent = is_http2 || matches!(at, Point::Accept | Point::AfterTheHandshake);
            let misjudged = misjudged(&client, &url, may_be_unsent).await;
            found.extend((!misjudged.is_empty()).then_some((way, misjudged)));
        }
    }
    assert!(found.is_empty(), "{found:#?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn every_hang_up_over_http1_has_a_kind() {
    soak(false, false).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn every_hang_up_over_http1_with_tls_has_a_kind() {
    soak(false, true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn every_hang_up_over_http2_has_a_kind() {
    soak(true, false).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn every_hang_up_over_http2_with_tls_has_a_kind() {
    soak(true, true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn every_call_that_waits_for_a_refused_http2_connection_has_a_kind() {
    let client = client_builder().http2_prior_knowledge().build().unwrap();

    let misjudged = misjudged(&client, &ClosedPort::reserve().url(), true).await;

    assert!(misjudged.is_empty(), "{misjudged:#?}");
}
