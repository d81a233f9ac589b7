use std::convert::identity;
use std::fmt::Display;

use reqwest::Result;
use whackamole::whackamole;
use whackamole_tests::answer;

/// A test that runs one body as a sync and as an async function.
macro_rules! bodies {
    ($($name:ident: |$code:ident| -> $ok:ty $body:block => $shown:literal;)*) => {$(
        #[tokio::test]
        async fn $name() {
            #[whackamole(suppress = [404])]
            fn sync($code: u16) -> Result<$ok> $body

            #[whackamole(suppress = [404])]
            async fn not_sync($code: u16) -> Result<$ok> $body

            let show = |value: Option<$ok>| value.map(|it| it.to_string());
            check!(|code| sync(code).map(show), $shown.to_owned());
            check!(|code| not_sync(code).await.map(show), $shown.to_owned());
        }
    )*};
}

macro_rules! or_return {
    ($result:expr) => {
        match $result {
            Ok(value) => value + answer(200)?,
            Err(error) => return Err(error),
        }
    };
}

bodies! {
    early_returns_coerce_to_a_trait_object: |code| -> Box<dyn Display> {
        if answer(code)? == 200 {
            return Ok(Box::new("early"));
        }
        Ok(Box::new(code))
    } => "early";

    return_and_question_mark_inside_a_macro: |code| -> u16 { Ok(or_return!(answer(code))) } => "400";

    closures_and_nested_items_keep_their_own_returns: |code| -> u16 {
        fn nested(text: &str) -> Option<u16> {
            if text.is_empty() {
                return None;
            }
            Some(text.parse::<u16>().ok()? + 1)
        }
        let closure = |text| -> Option<u16> { Some(nested(text)? + 1) };
        Ok(answer(code)? + closure("1").unwrap_or(0) + closure("x").unwrap_or(0))
    } => "203";

    a_body_that_ends_only_by_returning: |code| -> u16 {
        let mut sum = 0;
        loop {
            sum += answer(code)?;
            if sum > 300 {
                return Ok(sum);
            }
        }
    } => "400";

    an_import_that_shadows_the_return_type: |code| -> u16 {
        use std::fmt::Result;
        let formatted: Result = Ok(());
        assert_eq!(formatted, Ok(()));
        answer(code)
    } => "200";
}

#[tokio::test]
#[should_panic(expected = "not yet implemented")]
async fn bodies_that_diverge() {
    #[whackamole]
    fn sync() -> Result<u16> {
        todo!()
    }
    #[whackamole(retry, on_success = || {})]
    async fn not_sync() -> Result<u16> {
        unimplemented!();
    }

    drop(not_sync());
    sync().unwrap();
}

#[tokio::test]
#[rustfmt::skip]
async fn a_body_on_one_line() {
    #[whackamole(suppress = [404])]
    fn sync(code: u16) -> Result<u16> { answer(code) }
    #[whackamole(suppress = [404])]
    async fn not_sync(code: u16) -> Result<u16> { answer(code) }

    check!(|code| sync(code), 200);
    check!(|code| not_sync(code).await, 200);
}

#[tokio::test]
async fn inner_attributes() {
    #[whackamole(suppress = [404])]
    async fn get(code: u16) -> Result<u16> {
        //! An inner doc comment.
        #![allow(non_upper_case_globals)]
        const offset: u16 = 1;
        Ok(answer(code)? + offset)
    }

    check!(|code| get(code).await, 201);
}

#[tokio::test]
#[allow(clippy::used_underscore_binding)]
async fn arguments_named_like_our_locals() {
    #[whackamole(
        suppress = [404],
        retry(attempts = 2, delay = 0ms),
        on_retry = |_, _| assert_eq!((__result, __attempts, __wait), (1, 2, 3)),
        on_success = || assert_eq!(__result, 1),
        on_error = |_| assert_eq!(__policy, 4),
    )]
    async fn get(
        __result: u16,
        __attempts: u16,
        __wait: u16,
        __policy: u16,
        __typed: u16,
    ) -> Result<u16> {
        Ok(answer(__typed)? + identity(__result + __attempts + __wait + __policy))
    }

    check!(|code| get(1, 2, 3, 4, code).await, 210);
}

#[no_implicit_prelude]
mod without_prelude {
    #[derive(::core::fmt::Debug, ::whackamole::HttpError)]
    pub struct Error(#[http] ::reqwest::Error);

    pub const POLICY: ::whackamole::Policy = ::whackamole::policy!(
        suppress = [::reqwest::StatusCode::NOT_FOUND, timeout],
        on_error = ignore
    );

    fn ignore(_: &::whackamole::ErrorContext<'_>) {}

    #[::whackamole::whackamole(policy = POLICY, retry(delay = 0ms, on = [500]), on_success = || {})]
    pub async fn get(code: u16) -> ::core::result::Result<u16, Error> {
        ::whackamole_tests::answer(code).map_err(Error)
    }

    #[::whackamole::whackamole(suppress = [404])]
    pub fn boxed(code: u16) -> ::futures_util::future::BoxFuture<'static, ::reqwest::Result<u16>> {
        ::std::boxed::Box::pin(::core::future::ready(::whackamole_tests::answer(code)))
    }
}

#[tokio::test]
async fn no_implicit_prelude() {
    check!(|code| without_prelude::get(code).await, 200);
    check!(|code| without_prelude::boxed(code).await, 200);
}

/// tokio's and async-trait's macros allow these lints, so only here can they be forbidden.
#[forbid(warnings, unreachable_code, unused, clippy::all, clippy::pedantic)]
#[forbid(
    clippy::diverging_sub_expression,
    clippy::let_unit_value,
    clippy::used_underscore_binding
)]
mod strict {
    #[whackamole::whackamole(suppress = [404], retry(delay = 0ms))]
    pub(super) async fn get(code: u16) -> reqwest::Result<()> {
        whackamole_tests::answer(code)?;
        Ok(())
    }
}

#[tokio::test]
async fn generated_code_allows_no_lint() {
    check!(|code| strict::get(code).await, ());
}
