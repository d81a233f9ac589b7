//! A `reqwest::Error` for a failure that has none, since `error()` must return one.

use std::sync::OnceLock;

use reqwest::{Error, Response, StatusCode};

/// reqwest has no constructor for its errors, so each is provoked once, and kept.
pub(super) fn stand_in(status: Option<StatusCode>) -> &'static Error {
    static WITH_STATUS: [OnceLock<Error>; 200] = [const { OnceLock::new() }; 200];
    static WITHOUT_STATUS: OnceLock<Error> = OnceLock::new();

    let Some(status) = status else {
        return WITHOUT_STATUS.get_or_init(|| reqwest::Proxy::all("").expect_err("that is no URL"));
    };
    WITH_STATUS[usize::from(status.as_u16() - 400)].get_or_init(|| {
        let mut response = http::Response::new("");
        *response.status_mut() = status;
        let error = Response::from(response).error_for_status();
        error
            .expect_err("a failure's status is from 400 to 599")
            .without_url()
    })
}
