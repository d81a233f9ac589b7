//! Turns the arguments into expressions: policies, retries, hooks.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::{Expr, Signature};

use super::runtime::{Runtime, ends};
use crate::attr::args::{Args, Verdicts};
use crate::attr::hook::{Hook, HookKind};
use crate::attr::retry::{Retry, Setting, Settings};
use crate::tokens::has_word;

impl Runtime<'_> {
    /// An expression of type `Policy`. A shared one is a place, which can be borrowed without a copy.
    pub fn policy(&self, verdicts: &Verdicts) -> TokenStream {
        let private = self.private();
        let (constructor, list) = match verdicts {
            Verdicts::Policy(policy) => {
                let borrowed = borrow(policy);
                return quote!(*#private::policy(#borrowed));
            }
            Verdicts::RaiseAll => (quote!(suppress), quote!(#private::Selection::NONE)),
            Verdicts::Suppress(list) => (quote!(suppress), self.list(list)),
            Verdicts::Raise(list) => (quote!(raise), self.list(list)),
        };
        quote!(const { #private::#constructor(#list) })
    }

    /// An expression of type `&Policy`, for a `let`.
    pub fn borrowed_policy(&self, args: &Args, sig: &Signature) -> TokenStream {
        let policy = self.policy(&args.verdicts);
        let has_hook = args.on_error.is_some() || args.on_success.is_some();
        let hook_may_mutate = has_hook && has_word(&sig.inputs, "mut");
        match &args.verdicts {
            // A copy ends the expression's temporaries, such as a lock's guard, before a hook runs.
            Verdicts::Policy(expr) if !is_place(expr) => quote!(&{ #policy }),
            // It also lets a hook borrow `self` mutably beside `policy = self.policy`.
            Verdicts::Policy(expr) if hook_may_mutate && matches!(**expr, Expr::Field(_)) => {
                quote!(&{ #policy })
            }
            _ => quote!(&#policy),
        }
    }

    /// An expression that coerces to `&Retry`.
    pub fn borrowed_retry(&self, retry: &Retry) -> TokenStream {
        match retry {
            Retry::Shared(retry) => borrow(retry),
            Retry::Settings(settings) => {
                let retry = self.retry(settings);
                quote!(&#retry)
            }
        }
    }

    /// An expression of type `Retry`.
    pub fn retry(&self, settings: &Settings) -> TokenStream {
        let mut retry = self.item(quote!(Retry::new()));
        for (name, value) in &settings.values {
            let setter = Ident::new(name, Span::call_site());
            retry.extend(quote!(.#setter(#value)));
        }
        match &settings.on {
            Some(list) => {
                let (private, list) = (self.private(), self.list(list));
                quote!(#private::retry_on(#retry, const { #list }))
            }
            None => retry,
        }
    }

    /// A closure. A path is wrapped in one, which checks its signature in our words.
    pub fn hook(&self, hook: &Hook) -> TokenStream {
        let expr = &hook.expr;
        if let Expr::Closure(_) | Expr::Verbatim(_) = expr {
            return expr.to_token_stream();
        }
        let span = Span::mixed_site();
        let (private, call) = (self.private(), Ident::new(hook.kind.key(), span));
        let parameters = hook.kind.parameters().iter();
        let parameters: Vec<_> = parameters
            .map(|it| Ident::new(&format!("__{it}"), span))
            .collect();
        if let HookKind::Find = hook.kind {
            let call = self.call(expr, call, quote!(#(#parameters,)* #expr));
            return quote!(|#(#parameters),*| #call);
        }
        quote!(|#(#parameters),*| #private::#call(#expr #(, #parameters)*))
    }
}

/// `&(expr)`, which coerces through `Deref`, and is blamed on `expr` if it has the wrong type.
pub fn borrow(expr: &Expr) -> TokenStream {
    let (first, last) = ends(expr);
    let operand = quote_spanned!(last=> (#expr));
    quote_spanned!(first=> &#operand)
}

fn is_place(expr: &Expr) -> bool {
    match expr {
        Expr::Field(field) => is_place(&field.base),
        expr => matches!(expr, Expr::Path(_)),
    }
}

impl ToTokens for Setting {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        match self {
            Self::Expr(expr) => expr.to_tokens(tokens),
            Self::Duration(duration, _) => {
                let (seconds, nanos) = (duration.as_secs(), duration.subsec_nanos());
                tokens.extend(quote!(::core::time::Duration::new(#seconds, #nanos)));
            }
        }
    }
}
