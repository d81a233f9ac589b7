//! Says what a `reqwest::Error` means, which its overlapping predicates do not.

use std::error::Error as _;
use std::fmt::{self, Write as _};
use std::io;

use crate::failure::chain::{self, Link};
use crate::failure::kind::ErrorKind;

/// `None` if the fault lies in the caller's own I/O rather than in the exchange.
pub(crate) fn classify(error: &reqwest::Error) -> Option<ErrorKind> {
    Some(if error.is_status() {
        ErrorKind::Status
    } else if error.is_builder() {
        ErrorKind::Builder
    } else if error.is_redirect() {
        ErrorKind::Redirect
    } else if is_failed_write(error) || is_failed_upload_source(error) {
        return None;
    } else if error.is_timeout() {
        ErrorKind::Timeout
    } else if error.is_connect() {
        ErrorKind::Connect
    } else if error.is_decode() && !error.source().is_some_and(is_wire_fault) {
        ErrorKind::Decode
    } else {
        ErrorKind::Transport
    })
}

/// Recognises the wire's faults rather than serde's, so that a cause never seen before stays a
/// `Decode`, which no `raise` list suppresses. An HTTP/2 reset has no `io::Error` among its causes.
fn is_wire_fault(cause: Link<'_>) -> bool {
    cause.is::<hyper::Error>()
        || cause.is::<io::Error>()
        || cause.is::<reqwest::Error>()
        || says(cause, "there are extra bytes after body")
}

/// `copy_to` reports its writer's failure as a decode error without a URL. Only the message tells
/// that from corrupt compression met by `chunk`, and in doubt it is the writer.
fn is_failed_write(error: &reqwest::Error) -> bool {
    const DECOMPRESSOR_MESSAGES: [&str; 7] = [
        "Invalid gzip header",
        "CRC computed",
        "amount of bytes read does not match",
        "deflate decompression error",
        "unexpected BufError",
        "unexpected end of file",
        "brotli error",
    ];
    let from_writer = |cause: Link<'_>| {
        cause.downcast_ref::<io::Error>().is_some_and(|io| {
            io.raw_os_error().is_some()
                || !DECOMPRESSOR_MESSAGES.iter().any(|text| says(cause, text))
        })
    };
    error.is_decode() && error.url().is_none() && error.source().is_some_and(from_writer)
}

/// The async client nests the failure of a request body's stream in a request error. The blocking
/// one reports its reader's as a body error, with a URL that errors of the response's body lack.
fn is_failed_upload_source(error: &reqwest::Error) -> bool {
    let innermost = chain::innermost(error);
    let Some(cause) = innermost.source().filter(|_| innermost.is_body()) else {
        return false;
    };
    if error.is_request() {
        // The stream may be another download, whose faults are HTTP errors after all.
        cause.is::<io::Error>() || !(cause.is::<hyper::Error>() || innermost.is_timeout())
    } else {
        error.is_body() && error.url().is_some() && cause.is::<io::Error>()
    }
}

/// Whether `error`'s message starts with `prefix`, found without allocating.
fn says(error: Link<'_>, prefix: &str) -> bool {
    struct Unmatched<'a>(&'a str);

    impl fmt::Write for Unmatched<'_> {
        fn write_str(&mut self, piece: &str) -> fmt::Result {
            self.0 = if piece.starts_with(self.0) {
                ""
            } else {
                self.0.strip_prefix(piece).ok_or(fmt::Error)?
            };
            Ok(())
        }
    }

    let mut unmatched = Unmatched(prefix);
    write!(unmatched, "{error}").is_ok() && unmatched.0.is_empty()
}
