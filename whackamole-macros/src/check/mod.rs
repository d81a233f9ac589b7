//! Finds misuse that shows only when the arguments meet the function, and what deserves a warning.

pub mod order;
pub mod retry;
pub mod warnings;
