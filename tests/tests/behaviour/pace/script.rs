//! Calls that get scripted replies in paused time, and note when each attempt starts.

use std::sync::Mutex;
use std::time::Duration;

use tokio::time::{Instant, sleep};
use whackamole::{Retry, whackamole};
use whackamole_tests::checked;

pub type Headers = &'static [(&'static str, &'static str)];

/// A status and its headers, which come after so many milliseconds.
pub type Reply = (u16, Headers, u64);

pub const OK: Reply = (200, &[], 0);
pub const AT_ONCE: Retry = Retry::new().delay(Duration::ZERO);

pub struct Script {
    /// For each input. The last is repeated, and an input beyond these gets `OK`.
    replies: Vec<Vec<Reply>>,
    pub retry: Retry,
    start: Instant,
    attempts: Mutex<Vec<(usize, u128)>>,
}

impl Script {
    pub fn new(replies: &[&[Reply]]) -> Self {
        Self {
            replies: replies.iter().map(|it| it.to_vec()).collect(),
            retry: AT_ONCE,
            start: Instant::now(),
            attempts: Mutex::default(),
        }
    }

    #[whackamole(raise = [401, 502], retry = self.retry)]
    pub async fn call(&self, input: usize) -> whackamole::Result<u16> {
        let nth = self.starts_of(input).len();
        self.attempts.lock().unwrap().push((input, self.now()));
        let replies = self.replies.get(input).map_or(&[OK][..], |it| it);
        let (status, headers, takes) = replies[nth.min(replies.len() - 1)];
        if takes > 0 {
            sleep(Duration::from_millis(takes)).await;
        }
        checked(status, headers).await
    }

    pub fn now(&self) -> u128 {
        self.start.elapsed().as_millis()
    }

    /// Each attempt's input and start.
    pub fn attempts(&self) -> Vec<(usize, u128)> {
        self.attempts.lock().unwrap().clone()
    }

    pub fn starts_of(&self, input: usize) -> Vec<u128> {
        let own = self.attempts().into_iter().filter(|it| it.0 == input);
        own.map(|it| it.1).collect()
    }
}
