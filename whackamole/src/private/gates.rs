//! Takes whatever `gate = EXPR` was given, so that a wrong one is explained in our words.

use std::ops::Deref;

use crate::failure::busy::Busy;
use crate::pace::gate::state::Gate;
use crate::pace::limits::quota::Unit;
pub use crate::pace::scope::gated::Gated;

#[diagnostic::on_unimplemented(
    message = "`gate` takes a `whackamole::Gate`, or a reference to one, not `{Self}`",
    label = "make one `Gate::new().rate(..)` for the API, keep it in a field or a `LazyLock`, and name that here"
)]
pub trait AsGate {
    fn as_gate(&self) -> &Gate;
}

#[diagnostic::do_not_recommend]
impl AsGate for Gate {
    fn as_gate(&self) -> &Gate {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<T: Deref<Target: AsGate>> AsGate for T {
    fn as_gate(&self) -> &Gate {
        (**self).as_gate()
    }
}

#[inline]
pub fn gated(gate: &impl AsGate) -> Gated {
    Gated::new(gate.as_gate())
}

#[inline]
pub fn hoist_gate(gate: &impl AsGate) -> Gate {
    gate.as_gate().clone()
}

#[diagnostic::on_unimplemented(
    message = "a cost is named by a `whackamole::Unit`, not by `{Self}`",
    label = "declare one as `const TOKENS: Unit = Unit::new(\"tokens\");`, and name that here"
)]
pub trait IsUnit {
    fn get(self) -> Unit;
}

#[diagnostic::do_not_recommend]
impl IsUnit for Unit {
    fn get(self) -> Unit {
        self
    }
}

#[inline]
pub fn unit(unit: impl IsUnit) -> Unit {
    unit.get()
}

#[diagnostic::on_unimplemented(
    message = "`max_wait` needs an error type that can say `Busy`, and `{Self}` cannot",
    label = "return `whackamole::Error`, or implement `From<whackamole::Busy>` for an error of your own"
)]
pub trait FromBusy {
    fn from_busy(busy: Busy) -> Self;
}

#[diagnostic::do_not_recommend]
impl<E: From<Busy>> FromBusy for E {
    fn from_busy(busy: Busy) -> Self {
        busy.into()
    }
}

/// Made once for a function, so that a wrong type is reported once.
#[inline]
#[must_use]
pub fn refuser<E: FromBusy>() -> fn(Busy) -> E {
    E::from_busy
}
