//! Declare which [reqwest] errors a function tolerates, and have the rest raised.
//!
//! ```
//! use whackamole::whackamole;
//!
//! #[whackamole(suppress = [404])]
//! async fn avatar(client: &reqwest::Client, url: &str) -> Result<String, reqwest::Error> {
//!     client.get(url).send().await?.error_for_status()?.text().await
//! }
//!
//! async fn show(client: &reqwest::Client, url: &str) -> Result<(), reqwest::Error> {
//!     match avatar(client, url).await? {
//!         Some(svg) => println!("{svg}"),
//!         None => println!("no avatar"),
//!     }
//!     Ok(())
//! }
//! ```
//!
//! Start at [`#[whackamole]`](macro@whackamole). An error travels one way from there: it is
//! found by [`HttpError`], classified as an [`ErrorKind`], retried or not, judged by a
//! [`Policy`], and told to the hooks as an [`ErrorContext`].
//!
//! # Features
//!
//! All are off by default. A function that uses `reqwest::blocking` needs none of them.
//!
//! | Feature | Adds |
//! |---|---|
//! | `retry` | The attribute's `retry` and `on_retry`, `Retry` and `retry!` |
//! | `batch` | `Batch`, which runs many calls and accounts for each |
//! | `tracing` | An event for each error that is suppressed, raised or retried |
//! | `blocking` | [`SendChecked`] for the blocking client |
//! | `middleware` | [`SendChecked`] and [`HttpError`] for reqwest-middleware |
//! | `anyhow`, `eyre` | [`HttpError`] for their error types |

#![cfg_attr(docsrs, feature(doc_cfg))]
#![forbid(unsafe_code)]
#![warn(missing_docs, unnameable_types)]

#[cfg(feature = "batch")]
pub mod batch;
mod failure;
mod macros;
#[cfg(feature = "batch")]
mod pace;
mod policy;
#[cfg(feature = "retry")]
mod retry;
mod send;

#[doc(hidden)]
#[path = "private/mod.rs"]
pub mod __private;

#[cfg(feature = "batch")]
#[doc(no_inline)]
pub use crate::batch::{Batch, Outcome, Report};
pub use crate::failure::classify::ErrorKind;
pub use crate::failure::error::{Error, Result};
pub use crate::failure::find::{Failure, HttpError};
pub use crate::macros::*;
pub use crate::policy::context::ErrorContext;
pub use crate::policy::definition::Policy;
pub use crate::policy::selection::SelectionError;
#[cfg(feature = "retry")]
pub use crate::retry::settings::Retry;
pub use crate::send::checked::SendChecked;
