//! A policy as a value.

use std::sync::{LazyLock, Mutex};

use reqwest::StatusCode;
use whackamole::{Policy, policy, whackamole};
use whackamole_tests::answer;

#[test]
fn a_policy_is_small_and_prints_as_a_list() {
    let policy = policy!(suppress = [404, 500..=504, timeout], on_error = |_| {});
    assert_eq!(
        format!("{policy:?}"),
        "Policy { suppress: [404, 500..=504, timeout], on_error: true, on_success: false }"
    );
    assert!(size_of::<Policy>() <= 48);
}

#[test]
fn a_policy_can_be_any_expression() {
    const CONST: Policy = policy!(suppress = [404]);
    static LAZY: LazyLock<Policy> = LazyLock::new(|| Policy::suppress([404], []).unwrap());

    struct Api {
        policy: Policy,
    }

    impl Api {
        const MISSING: StatusCode = StatusCode::NOT_FOUND;

        #[whackamole(policy = self.policy)]
        fn field(&self, code: u16) -> reqwest::Result<u16> {
            answer(code)
        }

        #[whackamole(suppress = [Self::MISSING])]
        fn associated_status(code: u16) -> reqwest::Result<u16> {
            answer(code)
        }
    }
    #[whackamole(policy = CONST)]
    fn constant(code: u16) -> reqwest::Result<u16> {
        answer(code)
    }
    #[whackamole(policy = LAZY)]
    fn lazy(code: u16) -> reqwest::Result<u16> {
        answer(code)
    }
    #[whackamole(policy = policy)]
    fn argument(code: u16, policy: &Policy) -> reqwest::Result<u16> {
        answer(code)
    }

    #[whackamole(policy = Policy::suppress([404], []).unwrap())]
    fn built(code: u16) -> reqwest::Result<u16> {
        answer(code)
    }
    #[whackamole(policy = lock.lock().unwrap().policy, on_error = |_| drop(lock.try_lock().unwrap()))]
    fn locked(code: u16, lock: &Mutex<Api>) -> reqwest::Result<u16> {
        answer(code)
    }

    for (code, expected) in [(200, Some(Some(200))), (404, Some(None)), (500, None)] {
        let results = [
            Api { policy: CONST }.field(code),
            Api::associated_status(code),
            constant(code),
            lazy(code),
            built(code),
            locked(code, &Mutex::new(Api { policy: CONST })),
            argument(code, &CONST),
            CONST.apply(answer(code)),
        ];
        assert_eq!(results.map(Result::ok), [expected; 8]);
    }
}
