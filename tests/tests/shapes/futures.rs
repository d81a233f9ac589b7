use std::future::{Future, ready};
use std::pin::Pin;
use std::rc::Rc;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, LocalBoxFuture};
use reqwest::Result;
use tokio::task::yield_now;
use whackamole::whackamole;
use whackamole_tests::answer;

#[tokio::test]
async fn impl_future_runs_its_setup_at_once_and_the_rest_when_awaited() {
    #[whackamole(suppress = [404])]
    fn get(calls: &mut Vec<u16>, code: u16) -> impl Future<Output = Result<u16>> + Send + 'static {
        calls.push(code);
        async move {
            yield_now().await;
            Ok(answer(code)? + 1)
        }
    }

    let mut calls = Vec::new();
    drop(get(&mut calls, 0));
    assert_eq!(calls, [0]);
    check!(
        |code| tokio::spawn(get(&mut calls, code)).await.unwrap(),
        201
    );
}

#[tokio::test]
async fn impl_future_from_a_call_keeps_unpin() {
    #[whackamole(suppress = [404], on_error = |ctx| assert_eq!(ctx.status().unwrap(), code))]
    fn get(code: u16) -> impl Future<Output = Result<u16>> + Unpin {
        if code == 0 {
            return ready(Ok(0));
        }
        ready(answer(code))
    }

    check!(|code| (&mut get(code)).await, 200);
}

#[tokio::test]
async fn a_boxed_future_is_judged_when_returned_early() {
    macro_rules! bail {
        ($code:expr) => {
            return Box::pin(ready(answer($code)))
        };
    }
    #[whackamole(suppress = [404])]
    fn early(code: u16) -> Pin<Box<dyn Future<Output = Result<u16>> + Send>> {
        if code >= 400 {
            return Box::pin(ready(answer(code)));
        }
        Box::pin(async move { Ok(code) })
    }
    #[whackamole(suppress = [404])]
    fn early_in_macro(code: u16) -> BoxFuture<'static, Result<u16>> {
        if code >= 400 {
            bail!(code);
        }
        async move { Ok(code) }.boxed()
    }

    check!(|code| tokio::spawn(early(code)).await.unwrap(), 200);
    check!(|code| early_in_macro(code).await, 200);
}

#[tokio::test]
async fn futures_that_borrow_or_are_not_send() {
    #[whackamole(suppress = [404])]
    fn local(code: Rc<u16>) -> LocalBoxFuture<'static, Result<u16>> {
        async move { answer(*code) }.boxed_local()
    }
    #[whackamole(suppress = [404])]
    fn borrowed(text: &str, code: u16) -> Pin<Box<dyn Future<Output = Result<&str>> + '_>> {
        Box::pin(async move { answer(code).map(|_| text) })
    }

    check!(|code| local(Rc::new(code)).await, 200);
    check!(|code| borrowed("a", code).await, "a");
}

#[tokio::test]
async fn a_returned_async_block_can_be_retried_and_share_its_captures_with_hooks() {
    #[whackamole(suppress = [404], retry(delay = 0ms), on_error = |_| log.push(label.len()))]
    fn get(log: &mut Vec<usize>, code: u16) -> BoxFuture<'_, Result<u16>> {
        let label = format!("{code}!");
        Box::pin(async move {
            log.push(label.len() - 4);
            answer(code)
        })
    }

    let mut log = Vec::new();
    check!(|code| get(&mut log, code).await, 200);
    assert_eq!(log, [0, 0, 4, 0, 0, 0, 4]);
}

#[tokio::test]
async fn an_import_in_the_setup_that_shadows_the_return_type() {
    #[whackamole(suppress = [404])]
    fn get(code: u16) -> impl Future<Output = Result<u16>> {
        use std::fmt::Result;
        assert_eq!(Result::Ok(()), Ok(()));
        async move { answer(code) }
    }

    check!(|code| get(code).await, 200);
}
