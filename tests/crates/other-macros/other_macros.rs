//! The orders that docs/functions.md gives. ui-tests/ has the wrong ones.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use reqwest::Result;
use whackamole::whackamole;
use whackamole_tests::answer;

/// What calls that are answered with 200, 404 and 401 gave.
#[track_caller]
fn assert_judged(results: [Result<Option<u16>>; 3]) {
    assert_eq!(results.map(Result::ok), [Some(Some(200)), Some(None), None]);
}

#[tokio::test]
async fn above_a_bon_builder() {
    #[whackamole(suppress = [404], retry(delay = 0ms))]
    #[bon::builder]
    async fn get(code: u16, offset: Option<u16>) -> Result<u16> {
        answer(code + offset.unwrap_or(0))
    }

    assert_judged([
        get().code(200).call().await,
        get().code(400).offset(4).call().await,
        get().code(401).call().await,
    ]);
}

#[test]
fn behind_a_builder_method() {
    struct Api(u16);

    #[bon::bon]
    impl Api {
        #[builder]
        fn get(&self, code: u16) -> Result<Option<u16>> {
            self.fetch(code)
        }

        #[whackamole(suppress = [404])]
        fn fetch(&self, code: u16) -> Result<u16> {
            answer(self.0 + code)
        }
    }

    assert_judged([200, 404, 401].map(|code| Api(0).get().code(code).call()));
}

#[tokio::test]
async fn above_cached_which_keeps_a_none_but_no_error() {
    static RUNS: AtomicU32 = AtomicU32::new(0);

    #[whackamole(suppress = [404])]
    #[cached::cached]
    fn get(code: u16) -> Result<u16> {
        RUNS.fetch_add(1, Relaxed);
        answer(code)
    }
    #[whackamole(suppress = [404], retry(delay = 0ms))]
    #[cached::cached]
    async fn get_async(code: u16) -> Result<u16> {
        answer(code)
    }

    assert_judged([200, 404, 401].map(get));
    assert_judged([200, 404, 401].map(get));
    assert_eq!(RUNS.load(Relaxed), 4);
    assert_judged([
        get_async(200).await,
        get_async(404).await,
        get_async(401).await,
    ]);
}

#[test]
fn on_the_real_impl_of_a_mocked_trait() {
    #[mockall::automock]
    trait Directory {
        fn get(&self, code: u16) -> Result<Option<u16>>;
    }

    impl Directory for () {
        #[whackamole(suppress = [404])]
        fn get(&self, code: u16) -> Result<u16> {
            answer(code)
        }
    }

    let mut mock = MockDirectory::new();
    mock.expect_get().returning(|_| Ok(None));

    assert_judged([200, 404, 401].map(|code| ().get(code)));
    assert_eq!(mock.get(200).unwrap(), None);
}
