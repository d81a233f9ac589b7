use std::cell::Cell;
use std::future::Future;

use async_trait::async_trait;
use reqwest::Result;
use whackamole::whackamole;
use whackamole_tests::answer;

/// `Send`, but not `Sync`.
#[derive(Default)]
struct Api {
    calls: Cell<u16>,
    errors: u16,
}

trait Native {
    #[whackamole]
    fn required(&self, code: u16) -> Result<u16>;

    #[whackamole]
    async fn required_async(&self, code: u16) -> Result<u16>;

    #[whackamole]
    fn sendable(code: u16) -> impl Future<Output = Result<u16>> + Send;

    #[whackamole(suppress = [404])]
    async fn provided(&self, code: u16) -> Result<u16> {
        answer(code)
    }
}

impl Native for Api {
    #[whackamole(suppress = [404])]
    fn required(&self, code: u16) -> Result<u16> {
        answer(code)
    }

    #[whackamole(suppress = [404])]
    async fn required_async(&self, code: u16) -> Result<u16> {
        answer(code)
    }

    #[whackamole(suppress = [404])]
    async fn sendable(code: u16) -> Result<u16> {
        answer(code)
    }
}

#[tokio::test]
async fn native_traits() {
    let api = Api::default();
    check!(|code| api.required(code), 200);
    check!(|code| api.required_async(code).await, 200);
    check!(|code| Api::sendable(code).await, 200);
    check!(|code| api.provided(code).await, 200);
}

#[async_trait]
trait Boxed: Send {
    #[whackamole]
    async fn required(&mut self, label: String, code: Cell<u16>) -> Result<usize>;

    #[whackamole(suppress = [404])]
    async fn provided(&mut self, (code, _): (u16, u16), _: String) -> Result<u16> {
        answer(code)
    }

    #[whackamole]
    async fn consuming(self: Box<Self>, label: String, code: u16) -> Result<String>;
}

#[async_trait]
impl Boxed for Api {
    #[whackamole(
        suppress = [404],
        retry(attempts = u32::from(self.errors) + 1, delay = 0ms),
        on_error = |_| self.errors += u16::from(label == "abc"),
    )]
    async fn required(&mut self, label: String, code: Cell<u16>) -> Result<usize> {
        self.calls.set(self.calls.get() + 1);
        tokio::task::yield_now().await;
        answer(code.get())?;
        Ok(label.len())
    }

    #[whackamole(suppress = [404])]
    async fn consuming(self: Box<Self>, label: String, code: u16) -> Result<String> {
        drop(self);
        answer(code).map(|_| label)
    }
}

#[tokio::test]
async fn async_trait_methods_with_hooks_and_retries() {
    let mut api = Api::default();
    let boxed: &mut dyn Boxed = &mut api;
    check!(
        |code| boxed.required("abc".to_owned(), Cell::new(code)).await,
        3
    );
    check!(|code| boxed.provided((code, 0), String::new()).await, 200);
    check!(
        |code| Box::new(Api::default())
            .consuming(String::new(), code)
            .await,
        String::new()
    );
    assert_eq!((api.calls.get(), api.errors), (4, 2));
}

#[async_trait(?Send)]
trait Local {
    #[whackamole(suppress = [404])]
    async fn local<'a>(&self, text: &'a str, code: std::rc::Rc<u16>) -> Result<&'a str> {
        answer(*code).map(|_| text)
    }
}

impl Local for Api {}

#[tokio::test]
async fn async_trait_methods_that_are_not_send() {
    check!(|code| Api::default().local("a", code.into()).await, "a");
}

type Reply = Result<u16>;

#[async_trait]
trait Aliased {
    #[whackamole]
    async fn aliased(&self, code: u16) -> Reply;
}

#[async_trait]
impl Aliased for () {
    #[whackamole(suppress = [404])]
    async fn aliased(&self, code: u16) -> Reply {
        answer(code)
    }
}

#[tokio::test]
async fn an_alias_in_a_trait_object() {
    let object: &dyn Aliased = &();
    check!(|code| object.aliased(code).await, 200);
}
