//! Who is told what, and how often.

use std::cell::RefCell;
use std::ptr;

use whackamole::{ErrorContext, Policy, policy, whackamole};
use whackamole_tests::answer;

thread_local! {
    static HEARD: RefCell<Vec<&'static str>> = const { RefCell::new(Vec::new()) };
}

fn hear(what: &'static str) {
    HEARD.with_borrow_mut(|heard| heard.push(what));
}

fn report(ctx: &ErrorContext<'_>) {
    hear(if ctx.was_suppressed() {
        "suppressed"
    } else {
        "raised"
    });
}

const API: Policy = policy!(
    suppress = [404],
    on_error = report,
    on_success = || hear("ok")
);

/// What the hooks hear of a 200, a 404 and a 500.
fn heard_of(call: impl Fn(u16) -> reqwest::Result<Option<u16>>) -> Vec<&'static str> {
    let verdicts = [200, 404, 500].map(|code| call(code).ok());
    assert_eq!(verdicts, [Some(Some(200)), Some(None), None]);
    HEARD.take()
}

#[test]
fn a_policys_hooks_run_exactly_once() {
    #[whackamole(policy = API)]
    fn get(code: u16) -> reqwest::Result<u16> {
        answer(code)
    }

    assert_eq!(heard_of(get), ["ok", "suppressed", "raised"]);
    assert_eq!(
        heard_of(|code| API.apply(answer(code))),
        ["ok", "suppressed", "raised"]
    );
}

#[test]
fn a_hook_in_the_attribute_replaces_only_the_policys_twin() {
    fn own_success() {
        hear("own");
    }
    #[whackamole(policy = API, on_error = |_| hear("own"))]
    fn error(code: u16) -> reqwest::Result<u16> {
        answer(code)
    }
    #[whackamole(policy = API, on_success = own_success)]
    fn success(code: u16) -> reqwest::Result<u16> {
        answer(code)
    }

    assert_eq!(heard_of(error), ["ok", "own", "own"]);
    assert_eq!(heard_of(success), ["own", "suppressed", "raised"]);
}

#[tokio::test]
async fn hooks_and_the_policy_see_self_as_the_body_left_it() {
    #[derive(Default)]
    struct Api {
        policy: Policy,
        log: Vec<String>,
    }

    impl Api {
        fn note(&mut self, line: String) {
            self.log.push(line);
        }

        #[whackamole(
            policy = self.policy,
            on_error = |ctx| self.note(format!("{name} {code} {}", ctx.was_suppressed())),
            on_success = || self.note(format!("{name} ok")),
        )]
        async fn get(&mut self, name: String, mut code: u16) -> reqwest::Result<usize> {
            self.policy = policy!(suppress = [404]);
            code += 4;
            answer(code).map(|_| name.len())
        }
    }

    let mut api = Api::default();
    assert_eq!(api.get("a".into(), 400).await.unwrap(), None);
    assert_eq!(api.get("b".into(), 200).await.unwrap(), Some(1));
    assert_eq!(api.log, ["a 404 true", "b ok"]);
}

#[test]
fn a_raised_error_is_the_very_value_that_the_body_returned() {
    #[whackamole(suppress = [404], on_error = |ctx| assert!(ptr::eq(ctx.url().unwrap(), url)))]
    fn fail(error: reqwest::Error, url: *const reqwest::Url) -> reqwest::Result<()> {
        Err(error)
    }

    // The URL lives in the error's own allocation.
    let error = answer(500).unwrap_err();
    let url = ptr::from_ref(error.url().unwrap());
    assert!(ptr::eq(fail(error, url).unwrap_err().url().unwrap(), url));
}

#[test]
fn apply_has_a_place_but_no_function() {
    const LINE: u32 = line!();
    let apply = |policy: Policy| policy.apply(answer(500));

    let policy = Policy::default().on_error(|ctx| {
        assert_eq!((ctx.function(), ctx.location().line()), (None, LINE + 1));
        hear("told");
    });

    assert!(apply(policy).is_err());
    assert_eq!(HEARD.take(), ["told"]);
}
