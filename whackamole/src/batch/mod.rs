//! Runs many calls at once, and accounts for every input.
//!
//! Start at [`Batch`].

mod blocking;
mod builder;
mod error;
mod outcome;
mod progress;
mod report;
mod scheduler;
mod stream;
mod summary;

pub use self::builder::Batch;
pub use self::error::BatchError;
pub use self::outcome::{Outcome, Reason};
pub use self::progress::Progress;
pub use self::report::Report;
pub use self::stream::Outcomes;
pub use self::summary::{Counts, Ending};
