//! `gate` and `#[retrying]` on each shape that can be retried.

use std::cell::Cell;
use std::future::Future;
use std::sync::{Arc, LazyLock};

use futures_util::future::{BoxFuture, FutureExt};
use whackamole::{Gate, Retry, retrying, whackamole};
use whackamole_tests::answer;

static GATE: LazyLock<Gate> = LazyLock::new(|| Gate::new().concurrency(1));

type Reply = reqwest::Result<u16>;
type ErrorFirstResult<E> = Result<u16, E>;

struct Api {
    gate: Arc<Gate>,
    /// Not `Sync`.
    calls: Cell<u8>,
}

impl Api {
    /// Fails every other time.
    fn flaky(&mut self) -> Reply {
        *self.calls.get_mut() += 1;
        answer(if self.calls.get() % 2 == 1 { 503 } else { 200 })
    }

    #[retrying(delay = 0ms, gate = self.gate)]
    fn sync(&mut self) -> Reply {
        self.flaky()
    }

    #[retrying(delay = 0ms, gate = GATE)]
    async fn aliased(&mut self) -> ErrorFirstResult<reqwest::Error> {
        tokio::task::yield_now().await;
        self.flaky()
    }

    #[retrying(delay = 0ms, gate = &own.gate)]
    fn boxed(&mut self) -> BoxFuture<'static, reqwest::Result<u16>> {
        let mut own = Self {
            gate: self.gate.clone(),
            calls: Cell::new(0),
        };
        async move { own.flaky() }.boxed()
    }

    #[whackamole(suppress = [404], gate = self.gate)]
    fn borrowed(&mut self, code: u16) -> reqwest::Result<&mut u8> {
        answer(code)?;
        Ok(self.calls.get_mut())
    }

    #[whackamole(suppress = [404], gate = self.gate)]
    async fn consumed(self, code: u16) -> reqwest::Result<u8> {
        answer(code)?;
        Ok(self.calls.into_inner())
    }
}

#[async_trait::async_trait]
trait Source {
    async fn get(&mut self) -> Reply;
}

#[async_trait::async_trait]
impl Source for Api {
    #[retrying(delay = 0ms, gate = self.gate)]
    async fn get(&mut self) -> Reply {
        self.flaky()
    }
}

#[retrying(delay = 0ms, gate = api.gate)]
fn returned(mut api: Api) -> impl Future<Output = Reply> + Send {
    let (first, second) = (api.flaky(), api.flaky());
    assert!(first.is_err() && second.is_ok());
    async move { api.flaky() }
}

fn api() -> Api {
    Api {
        gate: Arc::new(GATE.clone()),
        calls: Cell::new(0),
    }
}

#[tokio::test]
async fn each_shape_keeps_its_signature_and_stays_send() {
    let calls = tokio::spawn(async {
        let mut own = api();
        [
            own.sync(),
            own.aliased().await,
            own.boxed().await,
            own.get().await,
            returned(api()).await,
        ]
    });

    assert_eq!(calls.await.unwrap().map(Result::unwrap), [200; 5]);
    check!(|code| api().borrowed(code), &mut 0);
    check!(|code| api().consumed(code).await, 0);
}

struct Settings {
    gate: Gate,
    retry: Retry,
    attempts: u32,
}

impl Settings {
    #[retrying(retry = self.retry, gate = self.gate)]
    fn detached(&self, mut api: Api) -> impl Future<Output = Reply> + use<> {
        async move { api.flaky() }
    }

    #[whackamole(retry(attempts = self.attempts, delay = 0ms), gate = self.gate)]
    fn not_move(&self) -> BoxFuture<'static, reqwest::Result<u16>> {
        Box::pin(async { answer(200) })
    }
}

#[retrying(delay = 0ms, gate = gate.await)]
fn awaited(gate: std::future::Ready<Gate>) -> impl Future<Output = Reply> {
    async move { answer(200) }
}

#[tokio::test]
async fn a_returned_future_outlives_what_its_gate_and_retry_were_read_from() {
    let settings = Settings {
        gate: Gate::new(),
        retry: Retry::new().delay(std::time::Duration::ZERO),
        attempts: 2,
    };
    let futures = (settings.detached(api()), settings.not_move());
    drop(settings);

    assert_eq!(futures.0.await.unwrap(), 200);
    assert_eq!(futures.1.await.unwrap(), Some(200));
    assert_eq!(awaited(std::future::ready(Gate::new())).await.unwrap(), 200);
}

const POINTS: whackamole::Unit = whackamole::Unit::new("points");

#[whackamole(suppress = [404], gate = gate, cost(POINTS = text.len() as u64))]
async fn consumes_what_it_costs(gate: &Gate, text: String) -> reqwest::Result<Vec<u8>> {
    Ok(text.into_bytes())
}

#[retrying(delay = 0ms, gate = gate, cost(POINTS = size.into(), whackamole::Unit::new("other") = 1,))]
fn costs_twice(gate: &Gate, size: u8, codes: &mut Vec<u16>) -> Reply {
    answer(codes.remove(0))
}

#[retrying(gate = gate, cost(POINTS = text.len() as u64))]
fn costs_before_its_block(gate: &Gate, text: &str) -> BoxFuture<'static, Reply> {
    async { answer(200) }.boxed()
}

#[tokio::test]
async fn a_cost_may_use_the_arguments_and_each_attempt_pays_it() {
    let quota = whackamole::Quota::new(20, std::time::Duration::from_secs(4000));
    let gate = Gate::new().quota(quota.of(POINTS));
    let fits = |cost| gate.turn().cost(POINTS, cost).run(async {}).now_or_never();

    consumes_what_it_costs(&gate, "abc".to_owned())
        .await
        .unwrap();
    costs_twice(&gate, 5, &mut vec![503, 200]).unwrap();
    costs_before_its_block(&gate, "ab").await.unwrap();

    assert_eq!((fits(6), fits(5)), (None, Some(())));
}
