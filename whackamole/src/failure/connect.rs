//! Tells a connection that the network or the server refused from one that this machine could not try.

use std::io::{self, ErrorKind as Io};

use crate::failure::chain::{Link, links};
use crate::failure::kind::{Class, ErrorKind};
use crate::failure::message::Message;
use crate::failure::versions::Reqwest;

/// What the far end causes. rustls reports every failed handshake as `InvalidData`.
const FAR_END: [Io; 11] = [
    Io::BrokenPipe,
    Io::ConnectionAborted,
    Io::ConnectionRefused,
    Io::ConnectionReset,
    Io::HostUnreachable,
    Io::InvalidData,
    Io::NetworkDown,
    Io::NetworkUnreachable,
    Io::NotConnected,
    Io::TimedOut,
    Io::UnexpectedEof,
];

/// `EHOSTDOWN`, which has no kind.
const HOST_DOWN: i32 = if cfg!(any(target_os = "linux", target_os = "android")) {
    112
} else {
    64
};

/// The systems' own TLS libraries have no wording to go by, so there an unknown cause is theirs.
const HAS_SYSTEM_TLS: bool = cfg!(any(windows, target_vendor = "apple"));

/// `None` for an unknown cause, such as no file descriptor left, no TLS backend, or a proxy that
/// wants credentials: every other call would fail too.
pub(super) fn classify_connect(error: &dyn Reqwest) -> Option<Class> {
    let (is_timeout, is_dns) = (error.is_timeout(), error.is_dns());
    let (mut is_known, mut is_certificate) = (is_timeout, false);
    for link in links(error.link()).skip(1) {
        let message = Message::of(link);
        let hidden = hidden_by_socks(link, &message);
        if let Some(io) = link.downcast_ref::<io::Error>().or(hidden.as_ref()) {
            if FAR_END.contains(&io.kind()) || io.raw_os_error() == Some(HOST_DOWN) {
                is_known = true;
            } else if io.raw_os_error().is_some() && !(cfg!(windows) && is_dns) {
                // Only Windows gives a code for a name that does not exist.
                return None;
            }
        }
        if message.starts_with(&["invalid URL"]) || wants_credentials(&message) {
            return None;
        }
        // An alert is the server rejecting our certificate.
        is_certificate |= !is_dns && message.mentions("certificate") && !message.mentions("alert");
        is_known |= is_failed_proxy(&message)
            || is_failed_openssl(&message)
            || is_failed_pool(&message)
            // rustls refuses some names that a URL allows. Without TLS they fail in DNS.
            || message.is("invalid dns name");
    }
    (is_known || is_dns || is_certificate || HAS_SYSTEM_TLS).then_some(Class {
        kind: if is_timeout {
            ErrorKind::Timeout
        } else {
            ErrorKind::Connect
        },
        is_unsent: true,
        is_certificate: is_certificate && !is_timeout,
    })
}

/// A SOCKS error has no source, and shows the system's error only in its `Debug`.
fn hidden_by_socks(link: Link<'_>, message: &Message) -> Option<io::Error> {
    if !message.is("SOCKS error: failed to create underlying connection") {
        return None;
    }
    let shown = format!("{link:?}");
    let (code, _) = shown.split_once("Os { code: ")?.1.split_once(',')?;
    Some(io::Error::from_raw_os_error(code.parse().ok()?))
}

/// Only the call that made a shared HTTP/2 connection is told why it failed. The rest get these.
fn is_failed_pool(message: &Message) -> bool {
    message.is("request was canceled") || message.is("checked out connection was closed")
}

fn wants_credentials(message: &Message) -> bool {
    message.starts_with(&[
        "tunnel error: proxy authorization required",
        "SOCKS error: credentials not accepted",
        "SOCKS error: server does not support user/pass authentication",
        "SOCKS error: server implements authentication incorrectly",
    ])
}

fn is_failed_proxy(message: &Message) -> bool {
    message.starts_with(&[
        "tunnel error: unsuccessful",
        "tunnel error: unexpected end of file",
        "tunnel error: proxy response headers too long",
        "SOCKS error: ",
    ])
}

fn is_failed_openssl(message: &Message) -> bool {
    message.mentions(":SSL routines:") || message.is("unexpected EOF")
}
