//! Parses the macros' arguments. A bad one is reported and left out, and parsing goes on.

pub mod args;
pub mod gate;
pub mod hook;
pub mod keys;
pub mod list;
pub mod retry;
pub mod selector;
mod suggest;
