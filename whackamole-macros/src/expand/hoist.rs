//! Evaluates `gate`, what goes with it, and `retry` before a returned block, so that it does not borrow what they name.
//!
//! ```text
//! async move { gated(&self.gate) .. }  ->  let gate = hoist_gate(&self.gate); async move { gated(&gate) .. }
//! ```

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::parse_quote;

use super::runtime::Runtime;
use super::values::borrow;
use crate::attr::args::Args;
use crate::attr::retry::{Retry, Setting};
use crate::tokens::{any_token, is_punct, is_word};

#[derive(Default)]
pub struct Hoisted {
    pub before_block: TokenStream,
    /// Moves the values into a block that is not `move`.
    pub in_block: TokenStream,
    count: usize,
}

impl Hoisted {
    /// Leaves `args` naming the locals.
    pub fn out_of(args: &mut Args) -> Self {
        let (mut hoisted, runtime) = (Self::default(), Runtime(args.krate.as_ref()));
        if let Some((_, gate)) = args.gate.as_mut().filter(|it| !needs_the_block(&it.1)) {
            let local = hoisted.bind(
                "__gate",
                &runtime.call(&*gate, quote!(hoist_gate), borrow(gate)),
            );
            *gate = parse_quote!(#local);
        }
        for cost in args
            .costs
            .iter_mut()
            .filter(|it| !needs_the_block(&it.amount))
        {
            let (private, amount) = (runtime.private(), &cost.amount);
            let local = hoisted.bind(
                &format!("__cost_{}", hoisted.count),
                &quote!(#private::Hoisted::<u64>(#amount)),
            );
            cost.amount = parse_quote!(#local.0);
        }
        if let Some((_, Setting::Expr(time))) = &mut args.max_wait {
            if !needs_the_block(time) {
                let private = runtime.private();
                let local = hoisted.bind("__max_wait", &quote!(#private::Hoisted(#time)));
                **time = parse_quote!(#local.0);
            }
        }
        if let Some((_, retry)) = args.retry.as_mut().filter(|it| !stays(&it.1)) {
            let (private, borrowed) = (runtime.private(), runtime.borrowed_retry(retry));
            let local = hoisted.bind("__retry", &quote!(#private::hoist_retry(#borrowed)));
            *retry = Retry::Shared(parse_quote!(#local.0));
        }
        hoisted
    }

    fn bind(&mut self, name: &str, value: &TokenStream) -> Ident {
        let local = Ident::new(name, Span::mixed_site());
        self.before_block.extend(quote!(let #local = #value;));
        self.in_block.extend(quote!(let #local = #local;));
        self.count += 1;
        local
    }
}

fn stays(retry: &Retry) -> bool {
    match retry {
        Retry::Shared(expr) => needs_the_block(expr),
        Retry::Settings(settings) => (settings.values.iter())
            .any(|(_, value)| matches!(value, Setting::Expr(expr) if needs_the_block(expr))),
    }
}

fn needs_the_block(expr: &impl ToTokens) -> bool {
    any_token(expr.to_token_stream(), &mut |token| {
        is_word(token, "await") || is_word(token, "return") || is_punct(token, '?')
    })
}
