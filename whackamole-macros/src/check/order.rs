//! Finds the traces of a macro that ran first, and copied the return type as it was written.
//!
//! None of these arrangements can compile, so a trace that goes missing costs only the message.

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::{Attribute, Error, Expr, ExprLit, Lit, Meta, ReturnType, Type};

use crate::item::function::{Body, Function};
use crate::tokens::{any_token, has_word};

const MOCKALL: &str = "mockall copies `#[whackamole]` into the mock: declare the method in a trait, \
    without the attribute and returning `Result<Option<T>, E>`, and annotate only its real implementation";

pub fn wrong_order(function: &Function) -> Option<Error> {
    let body = function.body.as_ref()?;
    if is_an_expectation(function) {
        return Some(Error::new(Span::call_site(), MOCKALL));
    }
    let message = if is_from_bon(function) {
        "bon has copied this return type before `#[whackamole]` could change it: put \
         `#[whackamole]` above `#[builder]`; in a `#[bon]` impl, where no order works, move it to a \
         plain method that this one calls"
    } else if is_from_cached(function, body) {
        "`#[cached]` has copied this return type before `#[whackamole]` could change it: put \
         `#[whackamole]` above `#[cached]`"
    } else {
        return None;
    };
    // The copies of a function share this span, so rustc reports them as one.
    Some(Error::new(function.sig.fn_token.span, message))
}

/// Below `#[whackamole]`, it would see no error that the policy suppresses. Removes it.
pub fn retrying_below(function: &mut Function) -> Option<Error> {
    let is_retrying = |it: &Attribute| {
        it.path()
            .segments
            .last()
            .is_some_and(|it| it.ident == "retrying")
    };
    let position = function.attrs.iter().position(is_retrying)?;
    let message = "this would never see an error that the policy suppresses: move its settings to \
                   `retry(..)` in `#[whackamole]`";
    Some(Error::new_spanned(function.attrs.remove(position), message))
}

/// mockall also puts the attribute on a module of its own, and on a call of `checkpoint`.
pub fn misplaced_by_mockall(item: &TokenStream) -> Option<Error> {
    let is_copy =
        has_word(item, "checkpoint") && (has_word(item, "mockall") || !has_word(item, "fn"));
    is_copy.then(|| Error::new(Span::call_site(), MOCKALL))
}

fn is_from_bon(function: &Function) -> bool {
    let mut names = function
        .attrs
        .iter()
        .filter_map(|it| it.path().segments.last());
    names.any(|name| name.ident == "__privatize")
}

/// `#[once]` documents its function in the same words, but makes no copy, and works in any order.
fn is_from_cached(function: &Function, body: &Body) -> bool {
    let calls_a_copy = || {
        any_token(body.block.stream(), &mut |it| {
            it.to_string().ends_with("_no_cache")
        })
    };
    function.attrs.iter().filter_map(doc).any(|line| {
        line.starts_with("Origin of the cached function [")
            || (line.starts_with("This is a cached function that uses the [") && calls_a_copy())
    })
}

/// `fn expect_name(..) -> &mut __mock_Name::..`
fn is_an_expectation(function: &Function) -> bool {
    matches!(&function.sig.output, ReturnType::Type(_, ty) if matches!(**ty, Type::Reference(_))
        && any_token(ty.to_token_stream(), &mut |it| it.to_string().starts_with("__mock_")))
}

fn doc(attr: &Attribute) -> Option<String> {
    match &attr.meta {
        Meta::NameValue(doc) if doc.path.is_ident("doc") => match &doc.value {
            Expr::Lit(ExprLit {
                lit: Lit::Str(line),
                ..
            }) => Some(line.value()),
            _ => None,
        },
        _ => None,
    }
}
