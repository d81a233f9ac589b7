//! The events of feature `tracing`.

use std::time::Duration;

use crate::pace::settings::Role;

pub(super) fn tell(
    role: Role,
    cut: Option<f64>,
    pause: Option<Duration>,
    change: Option<(&str, &str)>,
) {
    let who = if role == Role::Shared {
        "gate"
    } else {
        "batch"
    };
    if let Some(wait) = pause {
        tracing::info!(target: "whackamole", ?wait, "{who} paused");
    }
    if let Some(rate) = cut {
        tracing::info!(target: "whackamole", rate, "{who} rate cut");
    }
    let is_trouble = |state| matches!(state, "silent" | "giving up");
    match change {
        Some((from, to)) if is_trouble(from) || is_trouble(to) => {
            tracing::info!(target: "whackamole", from, to, "{who} changed state");
        }
        Some((from, to)) => tracing::debug!(target: "whackamole", from, to, "{who} changed state"),
        None => {}
    }
}
