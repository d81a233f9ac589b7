//! The decisions of lanes and of `requeue`, one by one, with no batch around them.

mod lanes;
mod requeue;
mod scene;
mod strikes;
mod suspects;
mod waiting;
