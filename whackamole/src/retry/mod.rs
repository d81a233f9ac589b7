//! Whether and when a function runs again.

pub(crate) mod attempts;
mod backoff;
#[cfg(feature = "gate")]
mod gated;
pub(crate) mod kept;
pub(crate) mod settings;
