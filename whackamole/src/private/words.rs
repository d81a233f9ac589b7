//! The words of the arguments, as items, so that an editor can offer and explain them.

#![allow(non_upper_case_globals)]

pub mod policy_arguments {
    /// `raise = [401, 429]` suppresses every status, `network` and `redirect` error that is not listed.
    pub const raise: () = ();
    /// `suppress = [404]` suppresses what is listed.
    pub const suppress: () = ();
    /// `policy = MY_POLICY` does what that `Policy` does.
    pub const policy: () = ();
    /// `on_error = |ctx| ..` hears of each HTTP error, suppressed or raised.
    pub const on_error: () = ();
    /// `on_success = || ..` runs when the body returns `Ok`.
    pub const on_success: () = ();
}

pub mod arguments {
    pub use super::function_arguments::*;
    pub use super::policy_arguments::*;
}

pub mod retrying_arguments {
    pub use super::function_arguments::*;
    pub use super::settings::*;
}

pub mod function_arguments {
    /// `retry`, `retry(attempts = 4)` or `retry = MY_RETRY` runs the whole body again.
    pub const retry: () = ();
    /// `on_retry = |ctx, wait| ..` hears of each error that is retried.
    pub const on_retry: () = ();
    /// `find = |error| ..` finds the `Failure` in an error that does not implement `HttpError`.
    pub const find: () = ();
    /// `gate = self.gate` has each attempt wait its turn at that `Gate`.
    pub const gate: () = ();
    /// `cost(TOKENS = 900)` is what each attempt takes from the gate's quotas of that unit.
    pub const cost: () = ();
    /// `max_wait = 2s` returns `Busy` if the turn at the gate would take longer.
    pub const max_wait: () = ();
}

pub mod settings {
    /// `attempts = 4` counts the first call too.
    pub const attempts: () = ();
    /// `delay = 100ms` is the first wait, which doubles with each attempt.
    pub const delay: () = ();
    /// `max_delay = 10s` caps each wait.
    pub const max_delay: () = ();
    /// `deadline = 60s` starts no wait that would end later than this after the first attempt began.
    pub const deadline: () = ();
    /// `on = [default, 409]` lists what is retried.
    pub const on: () = ();
}

pub mod selectors {
    /// Time ran out: while connecting, waiting for the answer, or reading the body.
    pub const timeout: () = ();
    /// No connection was made: it was refused, or DNS or TLS failed.
    pub const connect: () = ();
    /// The connection died, or what came over it was corrupt.
    pub const transport: () = ();
    /// `timeout`, `connect` and `transport`.
    pub const network: () = ();
    /// Redirects looped, or the client's redirect policy refused one.
    pub const redirect: () = ();
    /// The body arrived whole, but is not the JSON expected.
    pub const decode: () = ();
    /// The request could not be made, as with a bad URL.
    pub const builder: () = ();
    /// A 429, or a 400, 403, 418, 420 or 503 that says that it is a rate limit.
    pub const throttled: () = ();
    /// No connection was made, so even a POST is safe to repeat.
    pub const unsent: () = ();
    /// The server's certificate was rejected.
    pub const certificate: () = ();
}

pub mod retry_selectors {
    pub use super::selectors::*;

    /// What is retried where `on` is not given.
    pub const default: () = ();
}
