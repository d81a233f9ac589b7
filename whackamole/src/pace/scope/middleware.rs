//! A gate in a client: one turn for each request.

use std::pin::Pin;

use http::Extensions;
use reqwest::{Request, Response};
use reqwest_middleware::{Middleware, Next, Result};

use crate::pace::gate::state::Gate;
use crate::pace::scope::gated::Gated;

/// Each request takes a turn, which ends when the reply's headers have come. It reads no body.
///
/// Add it after any middleware that retries, so that each retry takes a turn too.
impl Middleware for Gate {
    // What `#[async_trait]` would write, without the dependency.
    fn handle<'gate, 'extensions, 'next, 'future>(
        &'gate self,
        request: Request,
        extensions: &'extensions mut Extensions,
        next: Next<'next>,
    ) -> Pin<Box<dyn Future<Output = Result<Response>> + Send + 'future>>
    where
        'gate: 'future,
        'extensions: 'future,
        'next: 'future,
    {
        Box::pin(async move {
            let mut gated = Gated::new(self);
            gated.turn().await;
            let sent = gated.scope(next.run(request, extensions)).await;
            match &sent {
                Ok(response) => gated.end_with_reply(response.status(), response.headers()),
                Err(_) => gated.land(&sent),
            }
            sent
        })
    }
}
