//! Finds what compiles, but does not do what its author thinks.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use syn::Attribute;

use crate::tokens::{as_group, is_punct, is_word};

/// For each warning, the runtime's deprecated const that gives it, at the token to blame.
pub fn warnings(attrs: &[Attribute], body: &Group) -> impl Iterator<Item = Ident> {
    let mut unchecked = Vec::new();
    reads(body.stream(), &mut unchecked);
    let names = attrs.iter().filter_map(|attr| attr.path().get_ident());
    let track_caller = names.filter(|name| *name == "track_caller");
    (unchecked
        .into_iter()
        .map(|at| Ident::new("UNCHECKED_STATUS", at)))
    .chain(track_caller.map(|name| Ident::new("TRACK_CALLER", name.span())))
}

/// The reading method of each `.send().await?.json()` and its like, at any depth.
fn reads(body: TokenStream, found: &mut Vec<Span>) {
    let tokens: Vec<_> = body.into_iter().collect();
    for (i, token) in tokens.iter().enumerate() {
        let TokenTree::Group(group) = token else {
            continue;
        };
        let arguments = group.stream();
        if group.delimiter() == Delimiter::Parenthesis {
            let read = reading_method(&tokens[i + 1..]);
            found.extend(read.filter(|_| sends(&tokens[..i], arguments.is_empty())));
        }
        reads(arguments, found);
    }
}

/// Whether a call of `callee` sends a request.
fn sends(callee: &[TokenTree], without_arguments: bool) -> bool {
    let ends_with = |words: &[&str]| {
        let tail = callee.iter().rev().map(ToString::to_string);
        tail.take(words.len()).eq(words.iter().rev().copied())
    };
    (without_arguments && ends_with(&[".", "send"]))
        || ends_with(&["reqwest", ":", ":", "get"])
        || ends_with(&["reqwest", ":", ":", "blocking", ":", ":", "get"])
}

fn reading_method(mut tokens: &[TokenTree]) -> Option<Span> {
    loop {
        tokens = match tokens {
            [question, rest @ ..] if is_punct(question, '?') => rest,
            [dot, word, rest @ ..] if is_punct(dot, '.') && is_word(word, "await") => rest,
            [dot, method, next, ..] if is_punct(dot, '.') => {
                let reads = ["json", "text", "bytes"]
                    .iter()
                    .any(|it| is_word(method, it));
                let is_call =
                    is_punct(next, ':') || as_group(next, Delimiter::Parenthesis).is_some();
                return (reads && is_call).then(|| method.span());
            }
            _ => return None,
        };
    }
}
