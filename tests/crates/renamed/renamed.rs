use reqwest::StatusCode;
use whackamole_tests::answer;

mod facade {
    pub use mole;
}

#[derive(Debug, mole::HttpError)]
#[http(crate = mole)]
struct AppError(#[http] reqwest::Error);

type Reply = Result<u16, AppError>;

#[test]
fn every_macro_takes_the_crates_new_name() {
    const POLICY: mole::Policy =
        mole::policy!(crate = mole, suppress = [StatusCode::GONE, timeout]);
    const RETRY: mole::Retry = mole::retry!(crate = mole, delay = 0ms, on = [410]);

    #[mole::whackamole(crate = mole, policy = POLICY, retry = RETRY)]
    fn get(code: u16) -> Reply {
        answer(code).map_err(AppError)
    }

    assert_eq!(get(410).unwrap(), None);
    assert!(get(404).is_err());
}

#[test]
fn a_macro_can_reach_a_re_export_through_dollar_crate() {
    macro_rules! define {
        ($name:ident) => {
            #[$crate::facade::mole::whackamole(crate = $crate::facade::mole, suppress = [StatusCode::GONE])]
            fn $name(code: u16) -> Reply {
                answer(code).map_err(AppError)
            }
        };
    }
    define!(get);

    assert_eq!(get(410).unwrap(), None);
}
