//! What the user set, and pauses. It is arithmetic that is handed the time, and guesses nothing.
//!
//! Asking when it opens changes nothing. Start at `ledger`.

pub(crate) mod ledger;
mod pause;
mod spacing;
