//! What the user set, and pauses.

pub(crate) mod pause;
