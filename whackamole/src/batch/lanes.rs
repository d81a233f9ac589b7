//! Holds each lane's inputs, and gives the lanes their turns.

use std::collections::VecDeque;
use std::sync::Arc;

use tokio::time::Instant;

use crate::batch::inputs::Input;
use crate::batch::keys::{Keys, LaneId};
use crate::batch::waiting::Waiting;
use crate::pace::call::Call;
use crate::pace::gate::{Admission, Arrival, Closed, Gate};
use crate::pace::line::Ticket;
use crate::pace::shared::Shared;

struct Lane<Item> {
    gate: Arc<Gate>,
    held: VecDeque<Input<Item>>,
    ticket: Option<Ticket>,
    in_flight: usize,
    /// Counted only where it can make the lane give up.
    suppressed_in_a_row: usize,
    has_given_up: bool,
    /// Whether it is in `ready` or in `waiting`.
    has_turn_coming: bool,
    is_listed_idle: bool,
}

pub(super) struct Lanes<Item, L> {
    keys: L,
    batch: Arc<Shared>,
    parent: Option<Arc<Gate>>,
    table: Vec<Lane<Item>>,
    forgotten: Vec<LaneId>,
    /// Those with an input and room for it. They take turns, so none starves.
    ready: VecDeque<LaneId>,
    waiting: Waiting,
    /// Those that had no work when last seen, but something to remember.
    idle: VecDeque<LaneId>,
    /// Bounds the inputs held back, and the idle lanes.
    most_held: usize,
    held: usize,
    /// Inputs that will never start.
    abandoned: VecDeque<Input<Item>>,
}

pub(super) enum Turn<Item> {
    Start(LaneId, Input<Item>, Arc<Call>),
    Closed(LaneId),
}

impl<Item> Lane<Item> {
    fn new(gate: Gate) -> Self {
        Self {
            gate: Arc::new(gate),
            held: VecDeque::new(),
            ticket: None,
            in_flight: 0,
            suppressed_in_a_row: 0,
            has_given_up: false,
            has_turn_coming: false,
            is_listed_idle: false,
        }
    }

    fn is_idle(&self) -> bool {
        self.in_flight == 0 && self.held.is_empty()
    }

    /// Whether a new lane would behave just the same.
    fn is_as_new(&self) -> bool {
        !self.has_given_up && self.suppressed_in_a_row == 0 && self.gate.is_at_rest()
    }
}

impl<Item, L> Lanes<Item, L> {
    pub(super) fn is_empty(&self) -> bool {
        self.held == 0 && self.abandoned.is_empty()
    }

    pub(super) fn holds_inputs(&self) -> bool {
        self.held > 0
    }
}

impl<Item, L: Keys<Item>> Lanes<Item, L> {
    pub(super) fn new(
        keys: L,
        batch: Arc<Shared>,
        parent: Option<Arc<Gate>>,
        most_held: usize,
    ) -> Self {
        Self {
            keys,
            waiting: Waiting::new(batch.clone()),
            batch,
            parent,
            table: Vec::new(),
            forgotten: Vec::new(),
            ready: VecDeque::new(),
            idle: VecDeque::new(),
            most_held: if L::HAS_LANES { most_held } else { 1 },
            held: 0,
            abandoned: VecDeque::new(),
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.held >= self.most_held
    }

    pub(super) fn next_due(&self, now: Instant) -> Option<Instant> {
        self.waiting.next_due(now)
    }

    pub(super) fn pop_abandoned(&mut self) -> Option<Input<Item>> {
        self.abandoned.pop_front()
    }

    pub(super) fn push(&mut self, input: Input<Item>) {
        let fresh = self.forgotten.last().copied().unwrap_or(self.table.len());
        let id = self.keys.lane_of(&input.item, fresh);
        if id == fresh {
            let gate = Gate::new(self.batch.clone(), self.parent.clone());
            match self.forgotten.pop() {
                Some(_) => self.table[id] = Lane::new(gate),
                None => self.table.push(Lane::new(gate)),
            }
        }
        if self.table[id].has_given_up {
            return self.abandoned.push_back(input);
        }
        self.table[id].held.push_back(input);
        self.held += 1;
        self.offer_turn(id);
    }

    /// The next lane that its gate lets through, or has closed on.
    pub(super) fn next_turn(&mut self, now: Instant) -> Option<Turn<Item>> {
        while let Some(id) = self.waiting.pop_due(now) {
            self.ready.push_back(id);
        }
        loop {
            let id = self.ready.pop_front()?;
            let lane = &mut self.table[id];
            match (lane.gate).admit(&mut lane.ticket, Arrival::First, now, || {
                self.waiting.waker(id)
            }) {
                Admission::Wait(until) => self.waiting.insert(id, until),
                Admission::Closed => return Some(Turn::Closed(id)),
                Admission::Granted(attempt) => {
                    let input = lane.held.pop_front().expect("a ready lane has an input");
                    let call = Call::new(lane.gate.clone(), attempt);
                    (lane.in_flight, lane.has_turn_coming) = (lane.in_flight + 1, false);
                    self.held -= 1;
                    self.offer_turn(id);
                    return Some(Turn::Start(id, input, call));
                }
            }
        }
    }

    /// How many calls in a row the lane has had suppressed, with this one.
    pub(super) fn count(&mut self, id: LaneId, is_suppressed: bool) -> usize {
        let count = &mut self.table[id].suppressed_in_a_row;
        *count = if is_suppressed { *count + 1 } else { 0 };
        *count
    }

    pub(super) fn finish(&mut self, id: LaneId) {
        self.table[id].in_flight -= 1;
        self.offer_turn(id);
        self.retire_if_idle(id);
    }

    /// Abandons what it holds, and whatever comes for it later. Returns false if it had already.
    pub(super) fn give_up(&mut self, id: LaneId) -> bool {
        let lane = &mut self.table[id];
        if std::mem::take(&mut lane.has_turn_coming) && !self.waiting.remove(id) {
            self.ready.retain(|&other| other != id);
        }
        lane.gate.leave(lane.ticket.take());
        self.held -= lane.held.len();
        self.abandoned.extend(std::mem::take(&mut lane.held));
        !std::mem::replace(&mut lane.has_given_up, true)
    }

    pub(super) fn abandon_all(&mut self) {
        self.ready.clear();
        for id in 0..self.table.len() {
            self.give_up(id);
        }
        self.abandoned
            .make_contiguous()
            .sort_by_key(|input| input.index);
    }

    pub(super) fn close_all(&self) {
        for lane in &self.table {
            lane.gate.close(Closed::Stopped);
        }
    }

    fn offer_turn(&mut self, id: LaneId) {
        let lane = &mut self.table[id];
        let has_room = lane.in_flight < self.batch.pacing.concurrency;
        if has_room && !lane.held.is_empty() && !std::mem::replace(&mut lane.has_turn_coming, true)
        {
            self.ready.push_back(id);
        }
    }

    /// Looks at two idle lanes for each that it lists, so that the list shrinks as they come to rest.
    fn retire_if_idle(&mut self, id: LaneId) {
        let lane = &mut self.table[id];
        if !L::HAS_LANES || !lane.is_idle() || std::mem::replace(&mut lane.is_listed_idle, true) {
            return;
        }
        self.idle.push_back(id);
        for _ in 0..2 {
            let Some(id) = self.idle.pop_front() else {
                return;
            };
            let lane = &mut self.table[id];
            if !lane.is_idle() {
                lane.is_listed_idle = false;
            } else if lane.is_as_new() || self.idle.len() >= self.most_held {
                self.keys.forget(id);
                self.forgotten.push(id);
            } else {
                self.idle.push_back(id);
            }
        }
    }
}
