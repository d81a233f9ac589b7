//! One binary, because linking takes longer than these tests do.

mod batch_endings;
mod batch_pauses;
mod batch_reports;
mod classification;
mod error_types;
mod hooks;
mod own_io;
mod policies;
mod retries;
mod secrets;
mod send_checked;
