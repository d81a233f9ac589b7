//! Lets rust-analyzer complete and explain the words of the arguments.
//!
//! It completes a token as whatever the expansion makes of it. So each word is also written as an
//! import from a module of the runtime that holds the words which can stand there:
//!
//! ```text
//! sup, retry(att)  ->  { use words::arguments::sup as _; .. }  { use words::settings::att as _; .. }
//! ```

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::quote;

use super::runtime::Runtime;
use crate::attr::{args, keys, retry};
use crate::tokens::is_punct;

/// Where a word stands. Each has a module in the runtime's `words`.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Arguments,
    PolicyArguments,
    RetryingArguments,
    Settings,
    Selectors,
    RetrySelectors,
}

impl Place {
    /// Outer places first: rust-analyzer needs the expansion to be the same up to the cursor,
    /// with and without the word that it inserts there.
    const ALL: [(Self, &str); 6] = [
        (Self::Arguments, "arguments"),
        (Self::PolicyArguments, "policy_arguments"),
        (Self::RetryingArguments, "retrying_arguments"),
        (Self::Settings, "settings"),
        (Self::Selectors, "selectors"),
        (Self::RetrySelectors, "retry_selectors"),
    ];
}

impl Runtime<'_> {
    /// Statements, which must come before anything that depends on the arguments.
    pub fn completions(&self, tokens: TokenStream, outermost: Place) -> TokenStream {
        let mut words = Vec::new();
        find_keys(tokens, outermost, &mut words);
        let private = self.private();
        let imports = Place::ALL.map(|(place, module)| {
            let module = Ident::new(module, Span::call_site());
            let module = quote!(#private::words::#module);
            let imports = words.iter().filter(|it| it.0 == place).map(|(_, word)| {
                // No item can be called `crate`, but a visibility is completed with it.
                let text = word.to_string();
                if place == outermost && text.starts_with('c') && !text.starts_with("co") {
                    quote!({ pub(in #word) use #module::*; })
                } else {
                    quote!(use #module::#word as _;)
                }
            });
            // The last import is the place for a word that has no letter yet.
            quote!({ #(#imports)* use #module::*; })
        });
        quote!(#(#imports)*)
    }
}

fn find_keys(tokens: TokenStream, place: Place, words: &mut Vec<(Place, Ident)>) {
    let known = match place {
        Place::Settings => retry::KEYS,
        Place::RetryingArguments => args::RETRYING_KEYS,
        _ => args::KEYS,
    };
    for (piece, _) in keys::pieces(tokens, known) {
        let [TokenTree::Ident(key), value @ ..] = piece.as_slice() else {
            continue;
        };
        words.push((place, key.clone()));
        match (key.to_string().as_str(), value) {
            ("retry", [TokenTree::Group(it)]) => find_keys(it.stream(), Place::Settings, words),
            ("raise" | "suppress", [_, TokenTree::Group(list)]) => {
                words.extend(selectors(list.stream()).map(|it| (Place::Selectors, it)));
            }
            ("on", [_, TokenTree::Group(list)]) => {
                words.extend(selectors(list.stream()).map(|it| (Place::RetrySelectors, it)));
            }
            _ => {}
        }
    }
}

/// Not the paths and the consts, which are the user's own code.
fn selectors(list: TokenStream) -> impl Iterator<Item = Ident> {
    let tokens = Vec::from_iter(list.into_iter().filter(|it| !is_punct(it, '!')));
    let words = tokens
        .split(|it| is_punct(it, ','))
        .filter_map(|entry| match entry {
            [TokenTree::Ident(word)] if word.to_string().starts_with(char::is_lowercase) => {
                Some(word.clone())
            }
            _ => None,
        });
    Vec::from_iter(words).into_iter()
}
