//! The macros are documented here, where their examples can use the runtime.

/// Declares which HTTP errors a function tolerates.
///
/// A sync or async function that returns `Result<T, E>` becomes one that returns
/// `Result<Option<T>, E>`, where `E` implements [`HttpError`](trait@crate::HttpError). A
/// tolerated error becomes `Ok(None)`. Any other comes back as it was.
///
/// ```
/// use whackamole::whackamole;
///
/// #[whackamole(raise = [401, 429], on_error = |ctx| eprintln!("{ctx}"))]
/// async fn page(client: &reqwest::Client, url: &str) -> Result<String, reqwest::Error> {
///     client.get(url).send().await?.error_for_status()?.text().await
/// }
/// ```
///
/// # Arguments
///
/// | Argument | Effect |
/// |---|---|
/// | `suppress = [..]` | Suppresses what is listed |
/// | `raise = [..]` | Suppresses every status, `network` and `redirect` error that is not listed |
/// | `policy = EXPR` | Does what that [`Policy`](crate::Policy) does |
/// | `on_error = HOOK` | Gets the [`&ErrorContext`](crate::ErrorContext) of a suppressed or raised HTTP error |
/// | `on_success = HOOK` | Runs, without arguments, when the body returns `Ok` |
/// | `retry`, `retry(..)`, `retry = EXPR` | Runs the whole body again before the policy judges; see `Retry` |
/// | `on_retry = HOOK` | Gets the `&ErrorContext` of each retried error, and the `Duration` of the wait |
/// | `crate = PATH` | Names this crate, where it is renamed or re-exported |
///
/// Give at most one of the first three; with none, nothing is suppressed. A hook is a path or a
/// closure, and replaces the policy's. Hook and `policy` expressions are evaluated after the
/// body, so they can use `self` and the arguments that the body did not consume.
///
/// # Selectors
///
/// | Selector | Means |
/// |---|---|
/// | `404`, `500..=504`, `500..505`, `4xx`, `5xx` | Statuses, from 400 to 599 |
/// | `StatusCode::GONE` | Any path to a const `StatusCode` |
/// | `timeout`, `connect`, `transport`, `redirect`, `decode`, `builder` | An [`ErrorKind`](crate::ErrorKind); `raise` cannot name the last two |
/// | `network` | `timeout`, `connect` and `transport` |
/// | `!SELECTOR` | Takes it out of the rest of the list, wherever it stands |
#[doc(inline)]
pub use whackamole_macros::whackamole;

/// Builds a const [`Policy`](crate::Policy).
///
/// It takes the [attribute](macro@whackamole)'s `raise`, `suppress`, `policy`, `on_error`,
/// `on_success` and `crate`. A hook here is a function, or a closure that captures nothing.
///
/// ```
/// use whackamole::{ErrorContext, Policy, policy};
///
/// const API: Policy = policy!(raise = [401, 429], on_error = report);
///
/// fn report(ctx: &ErrorContext<'_>) {
///     eprintln!("{ctx}");
/// }
///
/// assert!(API.suppresses_status(reqwest::StatusCode::BAD_GATEWAY));
/// ```
#[doc(inline)]
pub use whackamole_macros::policy;

/// Builds a [`Retry`](crate::Retry) from what the attribute takes in `retry(..)`, and `crate`.
///
/// ```
/// use whackamole::{Retry, retry};
///
/// const PATIENT: Retry = retry!(attempts = 6, max_delay = 10s, on = [503, network]);
/// ```
#[cfg(feature = "retry")]
#[doc(inline)]
pub use whackamole_macros::retry;

/// Implements [`HttpError`](trait@crate::HttpError) through the fields marked `#[http]`.
///
/// Mark at most one field of a struct or of each variant. An error that is not in a marked field
/// is always raised. Where this crate is renamed, put `#[http(crate = PATH)]` on the type.
///
/// ```
/// #[derive(Debug, thiserror::Error, whackamole::HttpError)]
/// enum AppError {
///     #[error(transparent)]
///     Http(#[from] #[http] reqwest::Error),
///     #[error("could not log in")]
///     Login(#[source] reqwest::Error),
/// }
/// ```
#[doc(inline)]
pub use whackamole_macros::HttpError;
