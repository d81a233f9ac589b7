//! Whether and when a function runs again.

pub(crate) mod attempts;
pub(crate) mod settings;
