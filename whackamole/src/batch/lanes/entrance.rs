//! Lets a lane's next call through its own gate, and the one that the batch shares.

use std::task::Poll;

use tokio::time::Instant;

use crate::pace::gate::state::Gate;
use crate::pace::scope::call::Seats;
use crate::pace::scope::hold::Hold;
use crate::pace::scope::passage::Passage;
use crate::pace::scope::seat::Seat;
use crate::pace::wait::Wait;

/// The seat and the passage of a lane's next input. Dropping it in a panic closes the gate, so that no
/// thread goes on retrying.
pub(crate) struct Door {
    pub(crate) seat: Seat,
    pub(crate) passage: Passage,
}

impl Drop for Door {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.seat.gate.close();
        }
    }
}

/// What a call has got at the gates.
pub(crate) struct Admitted {
    pub(crate) seats: Seats,
    pub(crate) holds: Vec<Hold>,
}

/// Why a lane starts no call now.
pub(crate) enum Hindrance {
    /// Ask again then, or when woken, or when something happens to the lane.
    Later(Option<Instant>),
    /// At the gate that the batch shares, so no other lane could go either.
    AllWait,
    /// It depends on whether a fresh input can be had.
    Starved,
    /// The lane's gate lets nothing through.
    Refused,
}

pub(crate) struct Entrance {
    pub(crate) shared: Option<Gate>,
    has_lanes: bool,
    holds: Vec<Hold>,
}

impl Entrance {
    pub(crate) fn new(shared: Option<Gate>, has_lanes: bool) -> Self {
        Self {
            shared,
            has_lanes,
            holds: Vec::new(),
        }
    }

    /// `lane` wakes the lane alone, and `batch` the whole.
    pub(crate) fn admit(
        &mut self,
        door: &mut Door,
        lane: &mut Wait<'_>,
        batch: &mut Wait<'_>,
    ) -> Result<Admitted, Hindrance> {
        let Door { seat: own, passage } = door;
        let mut shared = self.shared.clone().map(|gate| Box::new(Seat::new(gate)));
        let polled = match &mut shared {
            None => passage.poll(&mut [own], &mut self.holds, lane),
            Some(shared) => {
                // A lane that its own gate holds back must not keep the others from the shared one,
                // nor keep the batch from reading the inputs that its probes are drawn from.
                let waits_apart = self.has_lanes || own.gate.is_silent();
                let opens_in = waits_apart.then(|| own.gate.opens_in(lane));
                if let Some(opens_in) = opens_in.filter(|it| !it.is_zero()) {
                    passage.step_aside();
                    lane.at_most(opens_in);
                    return Err(Hindrance::Later(lane.until));
                }
                shared.arrival = own.arrival;
                shared.inherit(own.arrival.record);
                passage.poll(&mut [own, shared], &mut self.holds, batch)
            }
        };
        match polled {
            Poll::Pending if shared.is_some() => Err(Hindrance::AllWait),
            Poll::Pending => Err(Hindrance::Later(lane.until)),
            Poll::Ready(false) => Err(Hindrance::Refused),
            Poll::Ready(true) => {
                *passage = Passage::default();
                let own = std::mem::replace(own, Seat::new(own.gate.clone()));
                Ok(Admitted {
                    seats: Seats { own, shared },
                    holds: std::mem::take(&mut self.holds),
                })
            }
        }
    }

    /// The user's code is about to run on this thread, and may need the place that it has taken.
    pub(crate) fn yield_place(&self) {
        self.holds.iter().for_each(Hold::hand_on);
    }

    /// No lane has anything to start.
    pub(crate) fn leave(&mut self) {
        self.holds.clear();
    }
}
