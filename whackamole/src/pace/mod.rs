//! When the next attempt of a batch may start.

pub(crate) mod call;
pub(crate) mod pause;
