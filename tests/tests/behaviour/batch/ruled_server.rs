//! A server in paused time that replies by a rule, and keeps a log.

use std::cell::RefCell;
use std::time::Duration;

use tokio::time::{Instant, sleep};
use whackamole::{Failure, HttpError, whackamole};

/// A status, and the seconds that it asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reply(pub u16, pub u64);

pub const OK: Reply = Reply(200, 0);

impl HttpError for Reply {
    fn http_error(&self) -> Option<Failure<'_>> {
        let failure = self.0.http_error()?;
        Some(match self.1 {
            0 => failure,
            wait => failure.with_retry_after(Duration::from_secs(wait)),
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Call {
    pub id: u32,
    pub began: f64,
    pub ended: f64,
    pub reply: Reply,
}

/// Replies after 100 ms, as its rule says for an id and the second.
pub struct Server<F> {
    rule: F,
    start: Instant,
    pub calls: RefCell<Vec<Call>>,
}

impl<F: Fn(u32, u64) -> Reply> Server<F> {
    pub fn new(rule: F) -> Self {
        Self {
            rule,
            start: Instant::now(),
            calls: RefCell::default(),
        }
    }

    pub fn now(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    #[whackamole(raise = [401])]
    pub async fn get(&self, id: u32) -> Result<(), Reply> {
        self.request(id).await
    }

    pub async fn request(&self, id: u32) -> Result<(), Reply> {
        let (began, reply) = (self.now(), (self.rule)(id, self.start.elapsed().as_secs()));
        sleep(Duration::from_millis(100)).await;
        self.calls.borrow_mut().push(Call {
            id,
            began,
            ended: self.now(),
            reply,
        });
        if reply == OK { Ok(()) } else { Err(reply) }
    }
}
