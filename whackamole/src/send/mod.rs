//! Sends a request through each client, and keeps what an error response said.

mod asked;
mod capture;
pub(crate) mod checked;
