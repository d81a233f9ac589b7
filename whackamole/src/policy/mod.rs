//! Which failures are tolerated, and what hooks and logs are told of them.

pub(crate) mod context;
pub(crate) mod definition;
#[cfg(feature = "tracing")]
pub(crate) mod events;
pub(crate) mod judge;
mod key;
pub(crate) mod mistake;
mod parse;
pub(crate) mod selection;
mod spelling;
mod suggest;
mod text;
