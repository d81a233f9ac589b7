//! Says what a `reqwest::Error` means, which its overlapping predicates do not.
//!
//! A fault of the wire is recognised by what it is. Whatever is left may be the caller's own code
//! or machine, and gets no kind, so that no policy suppresses it and no retry repeats it.

use std::error::Error as _;
use std::io;

use crate::failure::chain::{Link, links};
use crate::failure::compression::is_corrupt;
use crate::failure::connect::classify_connect;
use crate::failure::kind::{Class, ErrorKind};
use crate::failure::message::Message;
use crate::failure::versions::{Reqwest, as_reqwest};

pub(super) enum Finding<'a> {
    Known(Class),
    /// The source of an upload failed with this, which may hold the failure of another call.
    InSource(Link<'a>),
}

#[inline]
pub(super) fn classify(error: &impl Reqwest) -> Option<Finding<'_>> {
    if error.status().is_some() {
        known(ErrorKind::Status)
    } else if error.is_builder() {
        known(ErrorKind::Builder)
    } else if error.is_redirect() {
        known(ErrorKind::Redirect)
    } else if error.is_body() || error.is_decode() {
        in_body(error)
    } else {
        in_request(error)
    }
}

#[expect(clippy::unnecessary_wraps, reason = "every caller returns an `Option`")]
fn known<'a>(kind: ErrorKind) -> Option<Finding<'a>> {
    Some(Finding::Known(kind.into()))
}

fn in_request(error: &dyn Reqwest) -> Option<Finding<'_>> {
    let mut from_hyper = links(error.link()).filter_map(|link| link.downcast_ref::<hyper::Error>());
    let outermost = from_hyper.next();
    // Before the predicates, which also look inside an upload's source.
    if let Some(ours) = outermost
        .into_iter()
        .chain(from_hyper)
        .find(|it| it.is_user())
    {
        let cause = inside_body_errors(ours.source()?);
        if lost_its_runtime(cause) {
            return known(ErrorKind::Transport);
        }
        return on_the_wire(cause, error).or(Some(Finding::InSource(cause)));
    }
    if error.is_connect() {
        return classify_connect(error).map(Finding::Known);
    }
    match outermost {
        Some(fault) if fault.source().is_some_and(is_request_unspeakable) => None,
        Some(fault) => on_the_wire(fault, error),
        None if error.source().is_some_and(lost_its_connection) => known(ErrorKind::Connect),
        None => on_the_wire(error.source()?, error),
    }
}

/// A response's body, the writer given to `copy_to`, or the reader of a blocking upload.
fn in_body(error: &dyn Reqwest) -> Option<Finding<'_>> {
    let cause = inside_body_errors(error.source()?);
    if let Some(io) = cause.downcast_ref::<io::Error>() {
        // The URL can be taken off or put on, so it only ever counts towards raising.
        if is_corrupt(io, error.is_body() && error.url().is_some()) {
            return known(ErrorKind::Transport);
        }
        return error.is_body().then_some(Finding::InSource(cause));
    }
    let is_parsers =
        error.is_decode() && as_reqwest(error.source()?).is_none() && !cause.is::<hyper::Error>();
    on_the_wire(cause, error).or_else(|| known(ErrorKind::Decode).filter(|_| is_parsers))
}

/// The fault of a body, behind a wrapper that shows reqwest's words but skips to its error's source.
/// `serde_json::from_reader` gives such a one.
pub(super) fn behind_wrapper(wrapper: Link<'_>) -> Option<ErrorKind> {
    let cause = wrapper.source()?;
    let message = Message::of(wrapper);
    let is_body = message.starts_with(&["request or response body error"]);
    if !is_body && !message.starts_with(&["error decoding response body"]) {
        return None;
    }
    if let Some(io) = cause.downcast_ref::<io::Error>() {
        let may_be_a_reader = is_body && message.mentions(" for url ");
        return is_corrupt(io, may_be_a_reader).then_some(ErrorKind::Transport);
    }
    let is_timeout = links(cause).any(|link| {
        (link.downcast_ref::<io::Error>()).is_some_and(|it| it.kind() == io::ErrorKind::TimedOut)
            || Message::of(link).is("operation timed out")
    });
    wire_fault(cause, is_timeout)
}

/// reqwest wraps a body's error once more for each timeout and each stream around it.
fn inside_body_errors(mut cause: Link<'_>) -> Link<'_> {
    while let Some(inner) = (as_reqwest(cause).filter(|it| it.is_body())).and_then(|it| it.source())
    {
        cause = inner;
    }
    cause
}

fn on_the_wire<'a>(cause: Link<'_>, error: &dyn Reqwest) -> Option<Finding<'a>> {
    known(wire_fault(cause, error.is_timeout())?)
}

fn wire_fault(cause: Link<'_>, is_timeout: bool) -> Option<ErrorKind> {
    let is_wire = match cause.downcast_ref::<hyper::Error>() {
        Some(fault) => !fault.is_user() && !fault.source().is_some_and(may_be_ours),
        None if cause.is::<io::Error>() => false,
        None => {
            let message = Message::of(cause);
            (message.is("operation timed out") && is_timeout)
                || message.starts_with(&["there are extra bytes after body"])
        }
    };
    let kind = if is_timeout {
        ErrorKind::Timeout
    } else {
        ErrorKind::Transport
    };
    is_wire.then_some(kind)
}

/// hyper drops the error of an upload's source over HTTP/2, and over HTTP/1 once a reply has begun.
fn may_be_ours(cause: Link<'_>) -> bool {
    // hyper's own I/O error has the same first words, but keeps its cause.
    if let Some(fault) = cause.downcast_ref::<hyper::Error>() {
        return fault.is_user() || fault.source().is_some_and(may_be_ours);
    }
    let message = Message::of(cause);
    message.is("connection error")
        || message.starts_with(&["stream error sent by user", "user error"])
}

/// The pool gave up on a call that waited for another call's HTTP/2 connection. It never had one.
fn lost_its_connection(cause: Link<'_>) -> bool {
    Message::of(cause).is("client error (Canceled)")
}

/// The runtime that drove the connection has ended, and another shares its client.
fn lost_its_runtime(cause: Link<'_>) -> bool {
    Message::of(cause).is("runtime dropped the dispatch task")
}

/// The two ends cannot agree on how to speak, so every other call would fail too.
fn is_request_unspeakable(cause: Link<'_>) -> bool {
    /// h2's words for the codes that reject a request as it was sent. The others depend on the moment.
    const MALFORMED: [&str; 3] = [
        "unspecific protocol error detected",
        "frame with invalid size",
        "unable to maintain the header compression context",
    ];
    const UNSUPPORTED: [&str; 2] = [
        "security properties do not meet minimum requirements",
        "endpoint requires HTTP/1.1",
    ];
    let message = Message::of(cause);
    let is_reply_in_http_1 =
        message.starts_with(&["connection error detected: frame with invalid size"]);
    // A GOAWAY for a malformed frame ends every request on the connection, whoever sent that.
    message.continues_with("stream error received: ", &MALFORMED)
        || message.continues_with("stream error received: ", &UNSUPPORTED)
        || message.continues_with("connection error received: ", &UNSUPPORTED)
        || is_reply_in_http_1
}
