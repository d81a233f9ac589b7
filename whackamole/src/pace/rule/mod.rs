//! Arithmetic that is handed events and the time. It only decides how fast: no promise rests on it.
//!
//! `pacer` takes the events, and asks the parts. docs/pacing-rule.md draws their states, and says what each buys.
//!
//! | Part | Question |
//! |---|---|
//! | `pause` | Has the server asked for a wait? |
//! | `health`, `patience` | Has it stopped answering, and for how long? |
//! | `rate`, with `alarm`, `descent`, `repeats`, `meter` and `growth` | How many attempts a second does it take? |
//! | `window` | How many at once? |

mod alarm;
pub(crate) mod attempt;
mod descent;
mod growth;
pub(crate) mod guess;
mod health;
mod meter;
pub(crate) mod patience;
mod rate;
mod repeats;
mod window;
