//! When the next attempt may start.
//!
//! | Part | Files |
//! |---|---|
//! | The rule: arithmetic that is handed events and the time | `pacer` asks `pause`, `health`, `patience` and `control` |
//! | What `adaptive` adds to it | `control` asks `window`, `headroom` and `rate`; that asks `cut`, `descent`, `growth`, `meter`, `congestion` and `noise` |
//! | The gate: the rule behind a lock, and those who wait | `gate`, `line`, `clock`, `seat`, `wait` |
//! | How running code finds its gates | `current`, `scope`, `call`, `gated`, `again` |
//! | What users see of a gate | `shared`, `middleware` |
#![cfg_attr(
    not(all(feature = "batch", feature = "retry")),
    allow(dead_code, reason = "batches and retries each use their own parts")
)]

#[cfg_attr(not(feature = "gate"), path = "current_without_gates.rs")]
pub(crate) mod current;

#[cfg(feature = "gate")]
pub(crate) mod again;
#[cfg(feature = "gate")]
pub(crate) mod attempt;
#[cfg(feature = "gate")]
pub(crate) mod call;
#[cfg(feature = "gate")]
mod clock;
#[cfg(feature = "gate")]
mod congestion;
#[cfg(feature = "gate")]
mod control;
#[cfg(feature = "gate")]
mod cut;
#[cfg(feature = "gate")]
mod descent;
#[cfg_attr(not(feature = "tracing"), path = "events_without_tracing.rs")]
#[cfg(feature = "gate")]
mod events;
#[cfg(feature = "gate")]
pub(crate) mod gate;
#[cfg(feature = "gate")]
pub(crate) mod gated;
#[cfg(feature = "gate")]
mod growth;
#[cfg(feature = "gate")]
pub(crate) mod headroom;
#[cfg(feature = "gate")]
pub(crate) mod health;
#[cfg(feature = "gate")]
mod line;
#[cfg(feature = "gate")]
mod meter;
#[cfg(all(feature = "gate", feature = "middleware"))]
mod middleware;
#[cfg(feature = "gate")]
mod noise;
#[cfg(feature = "gate")]
pub(crate) mod pacer;
#[cfg(feature = "gate")]
pub(crate) mod patience;
#[cfg(feature = "gate")]
mod pause;
#[cfg(feature = "gate")]
mod rate;
#[cfg(feature = "gate")]
pub(crate) mod scope;
#[cfg(feature = "gate")]
pub(crate) mod seat;
#[cfg(feature = "gate")]
pub(crate) mod settings;
#[cfg(feature = "gate")]
mod shared;
#[cfg(feature = "gate")]
pub(crate) mod wait;
#[cfg(feature = "gate")]
mod window;

#[cfg(feature = "gate")]
#[cfg(test)]
mod tests;
