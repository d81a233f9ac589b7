//! A client that answers by itself. On a socket, paused time would run on during each wait.

use reqwest::{Request, Response};
use reqwest_middleware::{ClientBuilder, Middleware, Next};
use whackamole::SendChecked;

struct Canned;

#[derive(Clone)]
struct Head(http::Response<&'static str>);

#[async_trait::async_trait]
impl Middleware for Canned {
    async fn handle(
        &self,
        _: Request,
        extensions: &mut http::Extensions,
        _: Next<'_>,
    ) -> reqwest_middleware::Result<Response> {
        Ok(extensions.remove::<Head>().unwrap().0.into())
    }
}

/// What `send_checked` makes of this reply, at once.
pub async fn checked(code: u16, headers: &[(&str, impl AsRef<str>)]) -> whackamole::Result<u16> {
    thread_local! {
        static CLIENT: reqwest_middleware::ClientWithMiddleware = ClientBuilder::new(crate::client()).with(Canned).build();
    }
    let mut head = http::Response::builder().status(code);
    for (name, value) in headers {
        head = head.header(*name, value.as_ref());
    }
    let request = CLIENT.with(|client| client.get("http://127.0.0.1/"));
    let sent = request
        .with_extension(Head(head.body("").unwrap()))
        .send_checked();
    sent.await.map(|response| response.status().as_u16())
}
