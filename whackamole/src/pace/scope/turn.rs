//! A turn at a gate, for code that cannot use the attribute.

use crate::pace::gate::state::Gate;
use crate::pace::limits::bill::Costs;
use crate::pace::limits::quota::Unit;
use crate::pace::scope::gated::Gated;
use crate::pace::scope::seat::End;

/// One attempt at a [`Gate`], for code that cannot use the attribute.
///
/// ```
/// use whackamole::{Gate, SendChecked, Unit};
///
/// const TOKENS: Unit = Unit::new("tokens");
///
/// async fn ask(gate: &Gate, request: reqwest::RequestBuilder) -> whackamole::Result<String> {
///     let attempt = async { Ok(request.send_checked().await?.text().await?) };
///     gate.turn().cost(TOKENS, 900).run(attempt).await
/// }
/// ```
///
/// The attempt may return anything, so the gate does not look at that. It hears the replies that
/// [`send_checked`](crate::SendChecked) gets inside it, and the errors that a retry sees there.
#[derive(Clone, Debug)]
#[must_use = "a turn does nothing until it is run"]
pub struct Turn {
    gate: Gate,
    costs: Costs,
}

impl Gate {
    /// Begins a [`Turn`], which is what the attribute's `gate` takes for each attempt.
    pub fn turn(&self) -> Turn {
        Turn {
            gate: self.clone(),
            costs: Costs::default(),
        }
    }
}

impl Turn {
    /// Names what the attempt costs in `unit`. It replaces any earlier cost in that unit.
    pub fn cost(mut self, unit: Unit, amount: u64) -> Self {
        self.costs.set(unit, amount);
        self
    }

    /// Waits for the turn, and runs `attempt` in it. Dropping the future leaves the line.
    pub async fn run<F: Future>(self, attempt: F) -> F::Output {
        let mut gated = self.gated();
        gated.turn().await;
        let output = gated.scope(attempt).await;
        gated.end(|_| End::Returned);
        output
    }

    /// Like [`run`](Self::run), but blocks the thread, and needs no runtime.
    pub fn run_blocking<T>(self, attempt: impl FnOnce() -> T) -> T {
        let mut gated = self.gated();
        gated.turn_blocking();
        let output = gated.within(attempt);
        gated.end(|_| End::Returned);
        output
    }

    fn gated(self) -> Gated {
        let mut gated = Gated::new(&self.gate);
        gated.with_seat(|seat, _| seat.bill.costs = self.costs);
        gated
    }
}
