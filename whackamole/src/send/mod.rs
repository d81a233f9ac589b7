//! Sends a request through each client, and keeps what an error response said.

pub(crate) mod checked;
