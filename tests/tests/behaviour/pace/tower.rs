//! A gate as a layer of a tower stack.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::join_all;
use http::{Request, Response};
use hyper_util::client::legacy::{Client, Error};
use hyper_util::rt::TokioExecutor;
use tokio::time::{Instant, sleep};
use tower::{ServiceBuilder, ServiceExt};
use whackamole::{Gate, Quota};
use whackamole_tests::{ClosedPort, Reply, Server};

const SECOND: Duration = Duration::from_secs(1);

#[tokio::test]
async fn around_hypers_client_it_hears_a_429_and_keeps_the_error_type() {
    let server = Server::replying([
        Reply::status(200),
        Reply::whole(429, &[("retry-after", "50")], ""),
    ]);
    let (gate, closed) = (Gate::new().concurrency(1), ClosedPort::reserve());
    let client = Client::builder(TokioExecutor::new()).build_http();
    let service = ServiceBuilder::new().layer(gate.clone()).service(client);
    let get = |url: String| {
        tokio::spawn(
            service
                .clone()
                .oneshot(Request::get(url).body(String::new()).unwrap()),
        )
    };

    let error: Error = get(closed.url()).await.unwrap().unwrap_err();
    assert!(error.is_connect());
    for (status, is_paused) in [(200, false), (429, true)] {
        assert_eq!(get(server.url()).await.unwrap().unwrap().status(), status);
        assert_eq!(gate.pause().is_some(), is_paused);
    }
}

#[derive(Clone)]
struct UntilServed;

impl<E> tower::retry::Policy<(), Response<()>, E> for UntilServed {
    type Future = Ready<()>;

    fn retry(&mut self, (): &mut (), result: &mut Result<Response<()>, E>) -> Option<Ready<()>> {
        result
            .as_ref()
            .is_ok_and(|it| it.status() != 200)
            .then(|| ready(()))
    }

    fn clone_request(&mut self, (): &()) -> Option<()> {
        Some(())
    }
}

#[tokio::test(start_paused = true)]
async fn inside_towers_retry_each_attempt_of_each_clone_takes_a_turn_and_sits_out_a_wait() {
    let (start, seconds) = (Instant::now(), Arc::new(Mutex::new(Vec::new())));
    let api = tower::service_fn(async |()| {
        seconds.lock().unwrap().push(start.elapsed().as_secs());
        let status = if seconds.lock().unwrap().len() == 2 {
            429
        } else {
            200
        };
        sleep(SECOND / 10).await;
        let reply = Response::builder()
            .status(status)
            .header("retry-after", "30");
        Ok::<_, Infallible>(reply.body(()).unwrap())
    });
    let gate = Gate::new().quota(Quota::new(1, SECOND).burst(1));
    // The limit panics if it is called without having been polled.
    let service = ServiceBuilder::new()
        .retry(UntilServed)
        .layer(gate)
        .concurrency_limit(2)
        .service(api);

    join_all((0..3).map(|_| service.clone().oneshot(()))).await;

    assert_eq!(*seconds.lock().unwrap(), [0, 1, 31, 32]);
}
