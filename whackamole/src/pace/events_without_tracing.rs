//! Stands in for `events` without the feature `tracing`.

use std::time::Duration;

use crate::pace::settings::Role;

pub(super) fn is_telling() -> bool {
    false
}

pub(super) fn tell(_: Role, _: Option<f64>, _: Option<Duration>, _: Option<(&str, &str)>) {}
