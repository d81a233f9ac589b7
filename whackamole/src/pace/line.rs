//! Those who wait at a gate, in order of arrival.

use std::collections::{BTreeMap, VecDeque};
use std::task::Waker;

use crate::pace::pacer::Need;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(i64);

struct Waiter {
    ticket: Ticket,
    waker: Waker,
    need: Need,
}

#[derive(Default)]
pub(super) struct Line {
    tickets: i64,
    waiters: VecDeque<Waiter>,
    /// Retries in their backoff. They have not arrived yet, but a stop must wake them.
    resting: BTreeMap<Ticket, Waker>,
}

impl Line {
    /// How many are ahead of this ticket, or `None` if it is not in line.
    pub(super) fn position(&self, ticket: Option<Ticket>) -> Option<usize> {
        self.waiters
            .binary_search_by_key(&ticket?, |it| it.ticket)
            .ok()
    }

    pub(super) fn len(&self) -> usize {
        self.waiters.len()
    }

    pub(super) fn first_need(&self) -> Option<Need> {
        Some(self.waiters.front()?.need)
    }

    /// Joins at the back, unless the ticket is in line already.
    pub(super) fn wait(&mut self, ticket: &mut Option<Ticket>, need: Need, waker: Waker) {
        if let Some(position) = self.position(*ticket) {
            self.waiters[position].waker = waker;
            return;
        }
        self.leave(ticket.take());
        let ticket = *ticket.insert(self.new_ticket());
        self.waiters.push_back(Waiter {
            ticket,
            waker,
            need,
        });
    }

    /// Goes to the front, from wherever the ticket stands.
    pub(super) fn jump(&mut self, ticket: &mut Option<Ticket>, need: Need, waker: Waker) {
        self.leave(ticket.take());
        // Negated, it is still unique, and sorts first.
        let ticket = *ticket.insert(Ticket(-self.new_ticket().0));
        self.waiters.push_front(Waiter {
            ticket,
            waker,
            need,
        });
    }

    #[cfg(feature = "retry")]
    pub(super) fn rest(&mut self, ticket: &mut Option<Ticket>, waker: Waker) {
        let ticket = *ticket.get_or_insert_with(|| self.new_ticket());
        self.resting.insert(ticket, waker);
    }

    pub(super) fn leave(&mut self, ticket: Option<Ticket>) {
        match self.position(ticket) {
            Some(position) => drop(self.waiters.remove(position)),
            None => drop(ticket.and_then(|it| self.resting.remove(&it))),
        }
    }

    /// Sends the first `count` away. Each joins at the back when it is next polled.
    pub(super) fn dismiss(&mut self, count: usize) {
        self.waiters.drain(..count).for_each(|it| it.waker.wake());
    }

    pub(super) fn wake_first(&self) {
        self.waiters
            .iter()
            .take(1)
            .for_each(|it| it.waker.wake_by_ref());
    }

    pub(super) fn wake_all(&self) {
        let waiting = self.waiters.iter().map(|it| &it.waker);
        waiting
            .chain(self.resting.values())
            .for_each(Waker::wake_by_ref);
    }

    fn new_ticket(&mut self) -> Ticket {
        self.tickets += 1;
        Ticket(self.tickets)
    }
}
