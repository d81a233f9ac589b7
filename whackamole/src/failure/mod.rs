//! What went wrong: finding it inside an error, its kind, and the wait that it asks for.

#[cfg(any(feature = "retry", feature = "batch"))]
pub(crate) mod asked_wait;
mod chain;
pub(crate) mod classify;
pub(crate) mod error;
pub(crate) mod find;
pub(crate) mod redact;
