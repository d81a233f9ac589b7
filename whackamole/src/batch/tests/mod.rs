//! The decisions of `requeue`, one by one, with no batch around them.

mod requeue;
mod scene;
mod strikes;
mod suspects;
