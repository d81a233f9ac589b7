//! Wrapping a body must not change when arguments drop, nor the future's size and `Send`.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::future::Future;
use std::mem::{size_of, size_of_val};

use futures_util::FutureExt;
use reqwest::Result;
use tokio::task::yield_now;
use whackamole::whackamole;
use whackamole_tests::answer;

thread_local! {
    static DROPPED: RefCell<Vec<u16>> = const { RefCell::new(Vec::new()) };
}

struct Guard(u16);

impl Guard {
    fn get(&self) -> u16 {
        self.0
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        DROPPED.with_borrow_mut(|dropped| dropped.push(self.0));
    }
}

/// Defines a function without the attribute, as `plain`, and with it, as `annotated`.
macro_rules! twins {
    ([$($args:tt)*] $($async:ident)? ($($parameters:tt)*) $body:block) => {
        #[allow(clippy::needless_pass_by_value, clippy::many_single_char_names)]
        $($async)? fn plain($($parameters)*) -> Result<u16> $body

        #[allow(clippy::needless_pass_by_value, clippy::many_single_char_names)]
        #[whackamole($($args)*)]
        $($async)? fn annotated($($parameters)*) -> Result<u16> $body
    };
}

macro_rules! assert_same_drops {
    (|$function:ident| $call:expr) => {{
        let $function = plain;
        drop($call);
        let expected = DROPPED.take();
        let $function = annotated;
        drop($call);
        assert!(expected.len() > 2);
        assert_eq!(DROPPED.take(), expected);
    }};
}

#[test]
fn sync_arguments_locals_and_temporaries_drop_in_the_usual_order() {
    twins!([] (_a: Guard, b: Guard, _: Guard, (d, _): (Guard, Guard)) {
        let _local = Guard(6);
        answer(200 + d.get() + b.get() + Guard(7).get())
    });

    assert_same_drops!(|f| f(Guard(1), Guard(2), Guard(3), (Guard(4), Guard(5))));
}

#[tokio::test]
async fn unused_async_arguments_drop_in_the_usual_order() {
    twins!([] async (_a: Guard, b: Guard, _: Guard, (d, _): (Guard, Guard)) {
        let _local = Guard(6);
        yield_now().await;
        answer(200 + d.get() + b.get() + Guard(7).get())
    });

    assert_same_drops!(|f| f(Guard(1), Guard(2), Guard(3), (Guard(4), Guard(5))).await);
    assert_same_drops!(|f| f(Guard(1), Guard(2), Guard(3), (Guard(4), Guard(5))).now_or_never());
}

#[tokio::test]
async fn borrowed_async_arguments_drop_in_the_usual_order() {
    twins!([] async (a: Guard, b: Guard, c: Guard) {
        let _local = Guard(4);
        yield_now().await;
        answer(200 + b.get() + a.get() + c.get() + Guard(5).get())
    });

    assert_same_drops!(|f| f(Guard(1), Guard(2), Guard(3)).await);
    assert_same_drops!(|f| f(Guard(1), Guard(2), Guard(3)).now_or_never());
    assert_same_drops!(|f| f(Guard(1), Guard(2), Guard(3)));
}

async fn large(code: u16) -> Result<u16> {
    let buffer = [code; 500];
    yield_now().await;
    answer(buffer[499])
}

#[test]
fn a_future_grows_by_at_most_32_bytes_however_much_it_borrows() {
    twins!([raise = [401], on_error = |_| {}] async (a: &str, b: &str, c: u64, d: String, e: String, f: [u8; 99]) {
        let code = large(200).await?;
        Ok(code + u16::from(format!("{a}{b}{c}{d}{e}{f:?}").is_empty()))
    });

    let plain = size_of_val(&plain("", "", 0, String::new(), String::new(), [0; 99]));
    let annotated = size_of_val(&annotated("", "", 0, String::new(), String::new(), [0; 99]));
    assert_eq!(annotated.saturating_sub(plain + 32), 0, "bytes too many");
}

#[test]
fn a_future_grows_by_at_most_32_bytes_beyond_what_the_body_consumes() {
    twins!([on_error = |_| *errors += 1] async (text: String, code: &u16, errors: &mut u8) {
        drop(text);
        *errors = 0;
        large(*code).await
    });

    let plain = size_of_val(&plain(String::new(), &200, &mut 0));
    let annotated = size_of_val(&annotated(String::new(), &200, &mut 0));
    let limit = plain + size_of::<String>() + 32;
    assert_eq!(annotated.saturating_sub(limit), 0, "bytes too many");
}

#[test]
fn a_returned_future_is_not_stored_twice() {
    #[whackamole]
    fn annotated(code: u16) -> impl Future<Output = Result<u16>> {
        large(code)
    }

    assert!(size_of_val(&annotated(200)) <= size_of_val(&large(200)) + 32);
}

/// `Send`, but not `Sync`.
struct Counter(Cell<u16>);

impl Counter {
    #[whackamole(suppress = [404])]
    async fn plain(&mut self, code: u16) -> Result<u16> {
        let count = self.0.get();
        large(code + count).await
    }

    #[whackamole(suppress = [404], retry(delay = 0ms), on_error = |_| self.0.set(0))]
    async fn hooked(&mut self, code: u16) -> Result<u16> {
        let count = self.0.get();
        large(code + count).await
    }
}

#[tokio::test]
async fn a_send_future_stays_send_with_arguments_that_are_not_sync() {
    fn send<F: Future + Send>(future: F) -> F {
        future
    }
    #[whackamole(suppress = [404])]
    async fn generic(code: impl Display + Send) -> Result<u16> {
        let code = format!("{code}").parse().unwrap();
        large(code).await
    }
    #[whackamole(suppress = [404], retry(delay = 0ms))]
    async fn retried(code: Cell<u16>, _unused: Cell<u16>) -> Result<u16> {
        let code = code.get();
        large(code).await
    }

    let mut counter = Counter(Cell::new(0));
    check!(|code| send(counter.plain(code)).await, 200);
    check!(|code| send(counter.hooked(code)).await, 200);
    check!(|code| send(generic(code)).await, 200);
    check!(
        |code| send(retried(Cell::new(code), Cell::new(0))).await,
        200
    );
}
