//! One binary, because linking takes longer than these tests do.

mod classification;
mod hooks;
mod policies;
