//! Keeps an error response in little memory, since a report may hold thousands.

use hyper::ext::ReasonPhrase;
use reqwest::header::{HeaderMap, HeaderValue};

use crate::failure::body_text::MAX_BODY_LEN;
use crate::failure::error::ErrorResponse;

const MAX_REASON_LEN: usize = 256;

/// reqwest copies the status line's text into its error, however long the server made it.
pub(super) fn drop_long_reason(extensions: &mut http::Extensions) {
    if extensions
        .get::<ReasonPhrase>()
        .is_some_and(|it| it.as_bytes().len() > MAX_REASON_LEN)
    {
        extensions.remove::<ReasonPhrase>();
    }
}

/// Each value is copied, because the original holds on to the connection's whole read buffer.
pub(super) fn capture_head(original: &HeaderMap) -> ErrorResponse {
    let mut headers = HeaderMap::try_with_capacity(original.keys_len()).unwrap_or_default();
    for (name, value) in original {
        let mut copy = HeaderValue::from_bytes(value.as_bytes()).unwrap_or_else(|_| value.clone());
        copy.set_sensitive(value.is_sensitive());
        if headers.try_append(name, copy).is_err() {
            break;
        }
    }
    ErrorResponse {
        headers,
        body: Vec::new(),
    }
}

/// Returns whether there is room for more.
pub(super) fn capture_body(captured: &mut ErrorResponse, chunk: &[u8]) -> bool {
    let room = MAX_BODY_LEN - captured.body.len();
    let kept = &chunk[..chunk.len().min(room)];
    captured.body.reserve_exact(kept.len());
    captured.body.extend_from_slice(kept);
    chunk.len() < room
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From outside, reading on past the limit would show only as time.
    #[test]
    fn each_limit_is_exact() {
        let has_room = |len| capture_body(&mut capture_head(&HeaderMap::new()), &vec![0; len]);
        let keeps_reason = |len| {
            let mut extensions = http::Extensions::new();
            extensions.insert(ReasonPhrase::try_from(vec![b'x'; len]).unwrap());
            drop_long_reason(&mut extensions);
            !extensions.is_empty()
        };

        assert_eq!([16_383, 16_384].map(has_room), [true, false]);
        assert_eq!([256, 257].map(keeps_reason), [true, false]);
    }
}
