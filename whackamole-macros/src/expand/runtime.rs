//! Names the runtime crate, with spans that put the blame where it belongs.

use proc_macro2::{Delimiter, Group, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Path;

use crate::tokens::generated_at;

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

pub fn ends(tokens: impl ToTokens) -> (Span, Span) {
    let mut spans = tokens
        .into_token_stream()
        .into_iter()
        .map(|it| generated_at(it.span()));
    let first = spans.next().unwrap_or_else(Span::mixed_site);
    (first, spans.last().unwrap_or(first))
}
