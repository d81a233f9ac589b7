//! Which failures are tolerated, and what hooks and logs are told of them.

pub(crate) mod context;
pub(crate) mod definition;
#[cfg(feature = "tracing")]
pub(crate) mod events;
pub(crate) mod judge;
pub(crate) mod mistake;
pub(crate) mod selection;
mod spelling;
