//! Beside other macros.

use std::future::Future;

use async_trait::async_trait;
use reqwest::Result;
use tracing::instrument;
use whackamole::whackamole;
use whackamole_tests::answer;

/// The current span's name, after an await.
async fn span_name(code: u16) -> Result<&'static str> {
    tokio::task::yield_now().await;
    answer(code).map(|_| tracing::Span::current().metadata().unwrap().name())
}

#[async_trait]
trait Traced: Sync {
    #[instrument(skip(self))]
    #[whackamole(suppress = [404])]
    async fn above(&self, code: u16) -> Result<&'static str> {
        span_name(code).await
    }

    #[whackamole(suppress = [404], retry(delay = 0ms))]
    #[instrument(skip(self))]
    async fn below(&self, code: u16) -> Result<&'static str> {
        span_name(code).await
    }
}

impl Traced for () {}

#[tokio::test]
async fn instrument_above_or_below() {
    #[instrument(err)]
    #[whackamole(suppress = [404], retry(delay = 0ms))]
    async fn above(code: u16) -> Result<&'static str> {
        span_name(code).await
    }
    #[whackamole(suppress = [404])]
    #[instrument(err, ret)]
    async fn below(code: u16) -> Result<&'static str> {
        span_name(code).await
    }
    #[whackamole(suppress = [404])]
    #[instrument]
    fn returned(code: u16) -> impl Future<Output = Result<&'static str>> {
        let code = code.max(100);
        async move { span_name(code).await }
    }
    #[instrument(err)]
    #[whackamole(suppress = [404])]
    fn sync_above(code: u16) -> Result<u16> {
        answer(code)
    }
    #[whackamole(suppress = [404])]
    #[instrument(err)]
    fn sync_below(code: u16) -> Result<u16> {
        answer(code)
    }

    tracing::subscriber::set_global_default(tracing_subscriber::registry()).unwrap();
    check!(|code| above(code).await, "above");
    check!(|code| below(code).await, "below");
    check!(|code| returned(code).await, "returned");
    check!(|code| sync_above(code), 200);
    check!(|code| sync_below(code), 200);
    check!(|code| ().above(code).await, "above");
    check!(|code| ().below(code).await, "below");
}

#[tokio::test]
async fn functions_made_by_macro_rules() {
    macro_rules! endpoint {
        ($(#[$attr:meta])* $vis:vis $name:ident($code:ident: $ty:ty) -> $result:ty, $body:expr,
         $status:literal, $path:path, $range:expr, $delay:literal, $hook:expr) => {
            $(#[$attr])*
            #[whackamole(suppress = [$status, $path, $range], retry(delay = $delay), on_error = $hook)]
            $vis async fn $name($code: $ty) -> $result {
                $body
            }
        };
    }
    macro_rules! with_meta {
        ($meta:meta, $item:item) => {
            #[whackamole($meta)]
            $item
        };
    }
    endpoint!(#[inline] pub get(code: u16) -> Result<u16>, answer(code),
        404, reqwest::StatusCode::GONE, 501..=503, 0ms, |ctx| assert!(ctx.status().is_some()));
    with_meta!(
        suppress = [404],
        fn forwarded(code: u16) -> Result<u16> {
            answer(code)
        }
    );

    check!(|code| get(code).await, 200);
    assert_eq!(
        (get(410).await.unwrap(), get(503).await.unwrap()),
        (None, None)
    );
    check!(|code| forwarded(code), 200);
}
