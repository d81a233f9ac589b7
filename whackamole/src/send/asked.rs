//! What is remembered of a request, to explain its failure.

use reqwest::{Method, Url};

use crate::failure::error::{Error, ErrorResponse, Sent};

pub(super) struct Asked {
    method: Method,
    is_web_url: bool,
}

impl Asked {
    pub(super) fn new(method: &Method, url: &Url) -> Self {
        Self {
            method: method.clone(),
            is_web_url: is_web_url(url),
        }
    }

    pub(super) fn unanswered(self, error: impl Into<Error>) -> Error {
        let error = error.into();
        let own = error.unredacted().downcast_ref();
        let sent = if self.is_web_url && own.is_some_and(is_about_another_url) {
            Sent::Redirected
        } else {
            Sent::Unanswered
        };
        error.with_details(self.method, sent)
    }

    /// The blocking client puts the first URL on every error. So a refused scheme is a redirect's,
    /// unless the client is `https_only` and refused this very URL.
    #[cfg(feature = "blocking")]
    pub(super) fn unanswered_by(
        self,
        client: &reqwest::blocking::Client,
        error: reqwest::Error,
    ) -> Error {
        let is_https = error.url().is_some_and(|url| url.scheme() == "https");
        if self.is_web_url && is_bad_scheme(&error) && (is_https || !is_https_only(client)) {
            return Error::from(error).with_details(self.method, Sent::Redirected);
        }
        self.unanswered(error)
    }

    pub(super) fn answered(self, error: reqwest::Error, response: ErrorResponse) -> Error {
        Error::from(error).with_details(self.method, Sent::Answered(response))
    }
}

fn is_web_url(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https")
}

fn is_about_another_url(error: &reqwest::Error) -> bool {
    error.is_builder() && error.url().is_some_and(|url| !is_web_url(url))
}

#[cfg(feature = "blocking")]
fn is_bad_scheme(error: &reqwest::Error) -> bool {
    error.is_builder()
        && std::error::Error::source(error)
            .is_some_and(|it| it.to_string() == "URL scheme is not allowed")
}

/// The client has no getter. It checks a URL's scheme before its length, and sends neither way.
#[cfg(feature = "blocking")]
fn is_https_only(client: &reqwest::blocking::Client) -> bool {
    let mut too_long = Url::parse("http://127.0.0.1:0/").expect("that is a URL");
    too_long.set_path(&"x".repeat(1 << 16));
    let sent = client.execute(reqwest::blocking::Request::new(Method::HEAD, too_long));
    sent.is_err_and(|error| is_bad_scheme(&error))
}
