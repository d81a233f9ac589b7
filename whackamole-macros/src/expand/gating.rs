//! Generates an attempt's turn at its gate. With no gate, each method leaves its code as it is.
//!
//! ```text
//! let mut gated = gated(&GATE);
//! gated.turn().await;
//! let result = gated.scope(ATTEMPT).await;
//! gated.land(&result);
//! ```

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::Expr;

use super::runtime::Runtime;
use super::values::borrow;

pub struct Gating {
    /// The local that holds the caller's place.
    pub gated: Option<Ident>,
    /// The statement that makes it.
    pub setup: TokenStream,
}

impl Gating {
    pub fn new(gate: Option<&Expr>, runtime: &Runtime<'_>) -> Self {
        let gated = gate.map(|_| Ident::new("__gated", Span::mixed_site()));
        let setup = gate.map(|gate| {
            let made = runtime.call(gate, quote!(gated), borrow(gate));
            quote!(let mut #gated = #made;)
        });
        Self {
            gated,
            setup: setup.unwrap_or_default(),
        }
    }

    /// Makes a sync attempt.
    pub fn run(&self, attempt: TokenStream) -> TokenStream {
        let Some(gated) = &self.gated else {
            return attempt;
        };
        quote!({ #gated.turn_blocking(); #gated.within(|| #attempt) })
    }

    /// Awaits an async one.
    pub fn wait_for(&self, attempt: &TokenStream, span: Span) -> TokenStream {
        match &self.gated {
            Some(gated) => {
                quote_spanned!(span=> { #gated.turn().await; #gated.scope(#attempt).await })
            }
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
