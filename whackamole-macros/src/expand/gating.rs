//! Generates an attempt's turn at its gate. With no gate, each method leaves its code as it is.
//!
//! ```text
//! let mut gated = gated(&GATE);
//! gated.cost(UNIT, AMOUNT);
//! gated.turn().await; // A retry takes its own, so its deadline counts from here.
//! let result = gated.scope(ATTEMPT).await;
//! gated.land(&result);
//! ```

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::runtime::Runtime;
use super::values::borrow;
use crate::attr::args::Args;
use crate::attr::gate::Cost;

pub struct Gating {
    /// The local that holds the caller's place.
    pub gated: Option<Ident>,
    /// The statements that make it, and wait for the first turn.
    pub setup: TokenStream,
    /// The key `max_wait`, with which a turn can be refused.
    pub bound: Option<Ident>,
}

impl Gating {
    pub fn new(args: &Args, is_sync: bool, runtime: &Runtime<'_>) -> Self {
        let gate = args.gate.as_ref().map(|it| &it.1);
        let gated = gate.map(|_| Ident::new("__gated", Span::mixed_site()));
        let setup = gate.map(|gate| {
            let made = runtime.call(gate, quote!(gated), borrow(gate));
            let turn = if is_sync {
                quote!(turn_blocking())
            } else {
                quote!(turn().await)
            };
            let costs = args.costs.iter().map(|Cost { unit, amount }| {
                let unit = runtime.call(unit, quote!(unit), unit);
                quote!(#gated.cost(#unit, #amount);)
            });
            let max_wait = args.max_wait.iter().map(|it| &it.1);
            quote!(let mut #gated = #made; #(#costs)* #(#gated.max_wait(#max_wait);)* #gated.#turn;)
        });
        Self {
            gated,
            setup: setup.unwrap_or_default(),
            bound: gate.and(args.max_wait.as_ref()).map(|it| it.0.clone()),
        }
    }

    /// Awaits an async attempt.
    pub fn wait_for(&self, attempt: &TokenStream, span: Span) -> TokenStream {
        match &self.gated {
            Some(gated) => quote_spanned!(span=> #gated.scope(#attempt).await),
            None => quote_spanned!(span=> #attempt.await),
        }
    }

    /// Lets `code` find the gate.
    pub fn within(&self, code: TokenStream) -> TokenStream {
        let Some(gated) = &self.gated else {
            return code;
        };
        quote!(#gated.within(|| #code))
    }
}
