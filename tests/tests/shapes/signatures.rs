use std::fmt::{Debug, Display};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;

use reqwest::{Error, Result};
use whackamole::whackamole;
use whackamole_tests::answer;

#[derive(Default)]
struct Api {
    name: String,
}

/// Each receiver, on a sync and on an async method.
macro_rules! receivers {
    ($($sync:ident $not_sync:ident $this:ident ($($receiver:tt)*) $api:expr;)*) => {
        #[allow(clippy::boxed_local)]
        impl Api {$(
            #[whackamole(suppress = [404])]
            fn $sync($($receiver)*, code: u16) -> Result<usize> {
                answer(code).map(|_| $this.name.len())
            }

            #[whackamole(suppress = [404])]
            async fn $not_sync($($receiver)*, code: u16) -> Result<usize> {
                answer(code).map(|_| $this.name.len())
            }
        )*}

        #[tokio::test]
        async fn every_receiver() {$(
            check!(|code| $api.$sync(code), 0);
            check!(|code| $api.$not_sync(code).await, 0);
        )*}
    };
}

receivers! {
    shared shared_async self (&self) Api::default();
    unique unique_async self (&mut self) Api::default();
    owned owned_async self (self) Api::default();
    boxed boxed_async self (self: Box<Self>) Box::new(Api::default());
    counted counted_async self (self: Rc<Self>) Rc::new(Api::default());
    atomic atomic_async self (self: &Arc<Self>) Arc::new(Api::default());
    pinned pinned_async self (self: Pin<&mut Self>) Pin::new(&mut Api::default());
}

impl Api {
    #[whackamole(suppress = [404])]
    fn name_mut(&mut self, code: u16) -> Result<&mut String> {
        answer(code)?;
        Ok(&mut self.name)
    }

    #[whackamole(suppress = [404])]
    async fn name_mut_async(&mut self, code: u16) -> Result<&mut String> {
        answer(code)?;
        Ok(&mut self.name)
    }

    #[whackamole(suppress = [404], on_error = |_| assert!(self.name.is_empty()))]
    async fn name(&mut self, code: u16) -> Result<&str> {
        answer(code)?;
        Ok(&self.name)
    }

    #[whackamole(suppress = [404], retry(delay = 0ms), on_error = |_| assert!(self.name.is_empty()))]
    async fn letters(&mut self, code: u16) -> Result<impl Iterator<Item = char> + '_> {
        answer(code)?;
        Ok(self.name.chars())
    }

    #[whackamole(suppress = [404])]
    fn into_name(mut self, code: u16) -> Result<String> {
        self.name += &answer(code)?.to_string();
        Ok(self.name)
    }
}

#[tokio::test]
async fn borrowed_returns() {
    #[whackamole(suppress = [404])]
    fn first<'a>(text: &'a str, separator: &str, code: u16) -> Result<&'a str> {
        answer(code).map(|_| text.split(separator).next().unwrap())
    }

    let mut api = Api::default();
    check!(|code| api.name_mut(code), &mut String::new());
    check!(|code| api.name_mut_async(code).await, &mut String::new());
    check!(|code| api.name(code).await, "");
    check!(
        |code| api.letters(code).await.map(|it| it.map(Iterator::count)),
        0
    );
    check!(|code| Api::default().into_name(code), "200".to_owned());
    check!(|code| first("a b", " ", code), "a");
}

#[tokio::test]
async fn generics_const_generics_and_where_clauses() {
    #[whackamole(suppress = [404])]
    async fn repeat<T, E, const N: usize>(value: T, code: u16) -> std::result::Result<[T; N], E>
    where
        T: Copy,
        E: From<Error> + whackamole::HttpError,
    {
        answer(code)?;
        Ok([value; N])
    }

    check!(|code| repeat::<_, Error, 2>('x', code).await, ['x', 'x']);
}

#[tokio::test]
async fn patterns_and_conditional_arguments() {
    #[whackamole(suppress = [404])]
    fn sum((a, _): (u16, u16), &[b, ..]: &[u16; 9], _: &str, code: u16) -> Result<u16> {
        Ok(a + b + answer(code)?)
    }
    #[whackamole(suppress = [404])]
    async fn len(Api { name }: Api, _: String, code: u16) -> Result<usize> {
        answer(code).map(|_| name.len())
    }
    #[whackamole(suppress = [404])]
    async fn conditional(#[cfg(any())] absent: String, code: u16) -> Result<u16> {
        #[cfg(any())]
        drop(absent);
        answer(code)
    }

    check!(|code| sum((1, 0), &[2; 9], "", code), 203);
    check!(|code| len(Api::default(), String::new(), code).await, 0);
    check!(|code| conditional(code).await, 200);
}

#[test]
#[allow(unsafe_code, unused_unsafe)]
fn unsafe_and_extern_functions() {
    #[whackamole(suppress = [404])]
    unsafe fn read(code: *const u16) -> Result<u16> {
        answer(unsafe { *code })
    }
    #[whackamole(suppress = [404])]
    extern "Rust" fn with_abi(code: u16) -> Result<u16> {
        answer(code)
    }

    check!(|code| unsafe { read(&raw const code) }, 200);
    check!(|code| with_abi(code), 200);
}

#[tokio::test]
async fn recursion_sees_the_rewritten_type() {
    #[whackamole(suppress = [404])]
    fn depth(code: u16) -> Result<u16> {
        Ok(depth_after(answer(code)?)?.map_or(1, |below| below + 1))
    }
    fn depth_after(code: u16) -> Result<Option<u16>> {
        depth(code + 102)
    }
    #[whackamole(suppress = [404])]
    async fn depth_async(code: u16) -> Result<u16> {
        let below = Box::pin(depth_async(answer(code)? + 102)).await?;
        Ok(below.map_or(1, |below| below + 1))
    }

    check!(|code| depth(code), 2);
    check!(|code| depth_async(code).await, 2);
}

#[tokio::test]
async fn impl_trait_in_arguments_and_nested_in_the_return_type() {
    #[whackamole(suppress = [404])]
    fn codes(code: impl Into<u16>) -> Result<impl Iterator<Item = impl Display>> {
        Ok(std::iter::once(answer(code.into())?))
    }
    #[whackamole(suppress = [404])]
    async fn listed(code: impl Into<u16>) -> Result<Vec<impl Debug>> {
        Ok(vec![answer(code.into())?])
    }

    assert_eq!(
        codes(200_u16).unwrap().unwrap().next().unwrap().to_string(),
        "200"
    );
    assert!(codes(404_u16).unwrap().is_none());
    assert_eq!(format!("{:?}", listed(200_u16).await), "Ok(Some([200]))");
}

#[tokio::test]
async fn aliases_with_and_without_parameters() {
    type ApiResult<'a, T, E = Error> = std::result::Result<T, E>;
    type Reply = Result<u16>;
    type Page<T> = Result<Vec<T>>;
    type Text<'a> = Result<&'a str>;
    macro_rules! reply {
        () => { Result<u16> };
    }
    trait Source {
        type Out;
    }
    impl Source for Api {
        type Out = Reply;
    }

    #[whackamole(suppress = [404])]
    async fn named(code: u16) -> ApiResult<'static, impl Debug + PartialEq<u16>> {
        answer(code)
    }
    #[whackamole(suppress = [404])]
    async fn plain(code: u16) -> Reply {
        answer(code)
    }
    #[whackamole(suppress = [404])]
    fn page<T: From<u16>>(code: u16) -> Page<T> {
        Ok(vec![answer(code)?.into()])
    }
    #[whackamole(suppress = [404])]
    fn opaque(code: u16) -> Page<impl Debug> {
        Ok(vec![answer(code)?])
    }
    #[whackamole(suppress = [404])]
    fn text(text: &str, code: u16) -> Text<'_> {
        answer(code).map(|_| text)
    }
    #[whackamole(suppress = [404])]
    fn from_macro(code: u16) -> reply!() {
        answer(code)
    }
    #[whackamole(suppress = [404])]
    fn associated(code: u16) -> <Api as Source>::Out {
        answer(code)
    }

    assert_eq!(named(200).await.unwrap().unwrap(), 200);
    assert_eq!(format!("{:?}", opaque(200)), "Ok(Some([200]))");
    check!(|code| plain(code).await, 200);
    check!(|code| page::<u32>(code), vec![200]);
    check!(|code| text("a", code), "a");
    check!(|code| from_macro(code), 200);
    check!(|code| associated(code), 200);
}

#[test]
fn an_option_is_not_flattened_and_a_unit_is_kept() {
    #[whackamole(suppress = [404])]
    fn nothing(code: u16) -> Result<Option<u16>> {
        answer(code).map(|_| None)
    }
    #[whackamole(suppress = [404])]
    fn unit(code: u16) -> Result<()> {
        answer(code).map(drop)
    }

    check!(|code| nothing(code), None);
    check!(|code| unit(code), ());
}

#[deny(missing_docs, unfulfilled_lint_expectations)]
/// Without its docs, this would not compile.
pub mod documented {
    use super::{Result, answer, whackamole};

    /// Is visible outside.
    ///
    /// # Errors
    ///
    /// For any error status but 404.
    #[inline]
    #[whackamole(suppress = [404])]
    #[deprecated]
    pub fn old(code: u16) -> Result<u16> {
        answer(code)
    }

    #[whackamole]
    #[expect(dead_code)]
    fn unused() -> Result<u16> {
        answer(200)
    }

    #[whackamole]
    #[expect(dead_code)]
    async fn unused_async() -> Result<u16> {
        answer(200)
    }
}

#[test]
#[expect(deprecated)]
fn docs_visibility_and_attributes_survive() {
    check!(|code| documented::old(code), 200);
}
