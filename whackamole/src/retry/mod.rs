//! Whether and when a function runs again.

pub(crate) mod attempts;
mod backoff;
pub(crate) mod kept;
pub(crate) mod settings;
