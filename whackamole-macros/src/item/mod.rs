//! Reads the function: its signature, its output, and the async block that it may end in.

pub mod async_tail;
pub mod async_trait;
pub mod function;
pub mod output;
