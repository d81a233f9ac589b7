//! The file of finished inputs. docs/journal.md specifies its format.

mod cuts;
mod disk;
pub(crate) mod error;
mod exact;
mod format;
pub(crate) mod handle;
mod index;
mod keeper;
mod key;
mod lines;
mod results;
