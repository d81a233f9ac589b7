//! Turns the arguments into expressions: policies, retries, hooks.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::{Expr, Path, Signature};

use crate::attr::{Args, Hook, List, Selector, Selectors, Set, Setting, Settings, Verdicts};
use crate::tokens::{any_token, generated_at, is_punct, is_word};

/// The runtime crate, as generated code names it.
pub struct Runtime<'a>(pub Option<&'a Path>);

impl Runtime<'_> {
    /// A path into the runtime that errors blame on `at`.
    fn item_at(&self, at: Span, item: impl ToTokens) -> TokenStream {
        let root = match self.0 {
            Some(path) => path.to_token_stream(),
            None => quote!(::whackamole),
        };
        let root = located_at(root, at);
        quote_spanned!(at=> #root::#item)
    }

    pub fn item(&self, item: impl ToTokens) -> TokenStream {
        self.item_at(Span::call_site(), item)
    }

    pub fn private_at(&self, at: Span) -> TokenStream {
        self.item_at(at, quote_spanned!(at=> __private))
    }

    pub fn private(&self) -> TokenStream {
        self.private_at(Span::call_site())
    }

    /// An expression of type `Policy`. A shared one is a place, which can be borrowed without a copy.
    pub fn policy(&self, verdicts: &Verdicts) -> TokenStream {
        let private = self.private();
        let (constructor, list) = match verdicts {
            Verdicts::Policy(policy) => {
                let borrowed = borrow(policy);
                return quote!(*#private::policy(#borrowed));
            }
            Verdicts::RaiseAll => (quote!(suppress), self.set(&Set::default())),
            Verdicts::Suppress(list) => (quote!(suppress), self.list(list)),
            Verdicts::Raise(list) => (quote!(raise), self.list(list)),
        };
        quote!(const { #private::#constructor(#list) })
    }

    /// An expression of type `&Policy`, for a `let`.
    pub fn borrowed_policy(&self, args: &Args, sig: &Signature) -> TokenStream {
        let policy = self.policy(&args.verdicts);
        let hook_may_mutate = (args.on_error.is_some() || args.on_success.is_some())
            && any_token(sig.inputs.to_token_stream(), &mut |token| {
                is_word(token, "mut")
            });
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

    /// An expression of type `Retry`.
    pub fn retry(&self, settings: &Settings) -> TokenStream {
        let mut retry = self.item(quote!(Retry::new()));
        for (name, value) in &settings.values {
            let setter = Ident::new(name, Span::call_site());
            let value = match value {
                Setting::Expr(expr) => expr.to_token_stream(),
                Setting::Duration(duration, _) => {
                    let (seconds, nanos) = (duration.as_secs(), duration.subsec_nanos());
                    quote!(::core::time::Duration::new(#seconds, #nanos))
                }
            };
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
        if let Expr::Closure(_) = expr {
            return expr.to_token_stream();
        }
        let span = Span::mixed_site();
        let (private, call) = (self.private(), Ident::new(hook.kind.key(), span));
        let parameters = hook.kind.parameters().iter();
        let parameters: Vec<_> = parameters
            .map(|it| Ident::new(&format!("__{it}"), span))
            .collect();
        quote!(|#(#parameters),*| #private::#call(#expr #(, #parameters)*))
    }

    fn list(&self, list: &List) -> TokenStream {
        match list {
            List::Known(set) => self.set(set),
            List::WithPaths(selectors) => self.checked_list(selectors),
        }
    }

    fn set(&self, set: &Set) -> TokenStream {
        let mut selection = self.item(quote!(__private::Selection::NONE));
        for (first, last) in set.status_runs() {
            selection.extend(quote!(.with_statuses(#first, #last)));
        }
        for kind in set.kinds() {
            let variant = Ident::new(kind, Span::call_site());
            let kind = self.item(quote!(ErrorKind::#variant));
            selection.extend(quote!(.with_kind(#kind)));
        }
        selection
    }

    /// ```text
    /// [5xx, GONE, !501]  ->  { let all = 5xx.with(status(GONE)); non_empty(all.without(exclusion(all, 501))) }
    /// ```
    fn checked_list(&self, list: &Selectors) -> TokenStream {
        let selector = |selector: &Selector| match selector {
            Selector::Known(set) => self.set(set),
            Selector::Path(path) => self.call(path, quote!(status), path.to_token_stream()),
        };
        let all = Ident::new("__all", Span::mixed_site());
        let included = list.included.iter().map(selector);
        let excluded = list.excluded.iter().map(|(written, excluded)| {
            let excluded = selector(excluded);
            self.call(written, quote!(exclusion), quote!(#all, #excluded))
        });
        let remaining = quote!(#all #(.without(#excluded))*);
        let checked = self.call(&list.brackets, quote!(non_empty), remaining);
        let private = self.private();
        let value = quote!({
            let #all = #private::Selection::NONE #(.with(#included))*;
            #checked
        });

        // `cargo check` evaluates a const item but not an inline const. An item, though, cannot
        // name `Self` or a generic parameter.
        if may_be_generic(list.brackets.stream()) {
            value
        } else {
            quote!({
                const __LIST: #private::Selection = #value;
                __LIST
            })
        }
    }

    /// A call into `__private`. What rustc finds wrong with it is blamed on `culprit`.
    pub fn call(
        &self,
        culprit: impl ToTokens,
        function: impl ToTokens,
        arguments: impl ToTokens,
    ) -> TokenStream {
        let (first, last) = ends(culprit);
        let private = self.private_at(first);
        let function = located_at(function, last);
        let arguments = located_at(
            Group::new(Delimiter::Parenthesis, arguments.to_token_stream()),
            last,
        );
        quote!(#private::#function #arguments)
    }
}

/// Moves the top-level tokens but keeps their hygiene, which `$crate` needs.
fn located_at(tokens: impl ToTokens, at: Span) -> TokenStream {
    let moved = tokens.into_token_stream().into_iter().map(|mut token| {
        token.set_span(token.span().located_at(at));
        token
    });
    moved.collect()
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

fn ends(tokens: impl ToTokens) -> (Span, Span) {
    let mut spans = tokens
        .into_token_stream()
        .into_iter()
        .map(|it| generated_at(it.span()));
    let first = spans.next().unwrap_or_else(Span::mixed_site);
    (first, spans.last().unwrap_or(first))
}

/// Whether a path goes through a type other than `StatusCode`.
fn may_be_generic(list: TokenStream) -> bool {
    let mut after_type = false;
    any_token(list, &mut |token| {
        let is_type = matches!(token, TokenTree::Ident(name)
            if name.to_string().starts_with(char::is_uppercase) && !is_word(token, "StatusCode"));
        (std::mem::replace(&mut after_type, is_type) && is_punct(token, ':'))
            || is_punct(token, '<')
    })
}
