//! When the next attempt of a batch may start.
//!
//! A call finds its `gate` through `call`. The gate keeps a `line`, and asks its `pacer`, which is
//! plain arithmetic that is handed the time.

mod adaptive;
pub(crate) mod alarm;
mod attempt;
pub(crate) mod call;
pub(crate) mod gate;
mod limit;
pub(crate) mod line;
mod meter;
mod overload;
pub(crate) mod pacer;
mod pause;
pub(crate) mod settings;
pub(crate) mod shared;
#[cfg(feature = "retry")]
pub(crate) mod turn;
