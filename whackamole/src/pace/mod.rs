//! When the next attempt may start. It knows no batch.
//!
//! | Folder | Job |
//! |---|---|
//! | `limits` | What the user set, and pauses |
//! | `rule` | What is guessed from replies |
//! | `gate` | Places, starts and their lines, around those two |
//! | `scope` | How running code finds its gates, and takes its turn at them |
#![cfg_attr(
    not(all(feature = "batch", feature = "retry")),
    allow(dead_code, reason = "batches and retries each use their own parts")
)]

#[cfg(feature = "gate")]
pub(crate) mod gate;
#[cfg(feature = "gate")]
pub(crate) mod limits;
#[cfg(feature = "gate")]
pub(crate) mod lock;
#[cfg(feature = "gate")]
pub(crate) mod rule;
#[cfg_attr(not(feature = "gate"), path = "without_gates/mod.rs")]
pub(crate) mod scope;
#[cfg(feature = "gate")]
pub(crate) mod settings;
#[cfg(feature = "gate")]
pub(crate) mod wait;
