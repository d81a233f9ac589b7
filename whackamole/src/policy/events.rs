//! The events of feature `tracing`.

use tracing::{Level, field};

use crate::failure::redact;
use crate::policy::context::ErrorContext;

macro_rules! emit {
    ($level:expr, $context:ident, $($rest:tt)*) => {
        tracing::event!(
            target: "whackamole",
            $level,
            function = $context.function(),
            location = %$context.location(),
            kind = %$context.kind(),
            status = $context.status().map(|status| status.as_u16()),
            url = $context.url().map(|url| field::display(redact::Url(url))),
            attempt = $context.attempt(),
            $($rest)*
        )
    };
}

pub(crate) fn judged(context: &ErrorContext<'_>) {
    if context.was_suppressed() {
        emit!(Level::WARN, context, "HTTP error suppressed");
    } else {
        emit!(Level::ERROR, context, "HTTP error raised");
    }
}

#[cfg(feature = "retry")]
pub(crate) fn retrying(context: &ErrorContext<'_>, wait: std::time::Duration) {
    emit!(Level::INFO, context, ?wait, "HTTP error retried");
}
