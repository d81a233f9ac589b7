//! Turns a list of selectors into a const expression.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::quote;

use super::runtime::Runtime;
use crate::attr::list::List;
use crate::attr::selector::Selector;
use crate::tokens::{any_token, is_punct, is_word};

impl Runtime<'_> {
    /// ```text
    /// [5xx, !501]        ->  5xx.without(501)
    /// [5xx, GONE, !501]  ->  { let all = 5xx.with(status(GONE)); non_empty(all.without(exclusion(all, 501))) }
    /// ```
    pub fn list(&self, list: &List) -> TokenStream {
        let private = self.private();
        let mut included = list.included.iter().map(|it| self.selector(it));
        let first = included.next();
        let included = quote!(#first #(.with(#included))*);
        if !list.has_paths() {
            let excluded = list.excluded.iter().map(|(_, it)| self.selector(it));
            return quote!(#included #(.without(#excluded))*);
        }

        let all = Ident::new("__all", Span::mixed_site());
        let excluded = list.excluded.iter().map(|(written, excluded)| {
            let excluded = self.selector(excluded);
            self.call(written, quote!(exclusion), quote!(#all, #excluded))
        });
        let remaining = quote!(#all #(.without(#excluded))*);
        let checked = self.call(&list.brackets, quote!(non_empty), remaining);
        let value = quote!({ let #all = #included; #checked });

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

    fn selector(&self, selector: &Selector) -> TokenStream {
        match selector {
            Selector::Statuses(codes) => {
                let (first, last) = (codes.start(), codes.end());
                self.item(quote!(__private::Selection::statuses(#first, #last)))
            }
            Selector::Word(word, _) => {
                let name = Ident::new(&word.to_uppercase(), Span::call_site());
                self.item(quote!(__private::Selection::#name))
            }
            Selector::Path(path) => self.call(path, quote!(status), path),
        }
    }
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
