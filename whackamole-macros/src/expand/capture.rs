//! Chooses how the async block around a body takes the function's arguments.
//!
//! A block that merely borrows them would be simplest, but it holds each borrow across every
//! `.await`. That costs a pointer an argument, and makes the future `!Send` for an argument that is
//! `Send` but not `Sync`.

use std::collections::BTreeSet;

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;
use syn::ext::IdentExt;
use syn::{Attribute, FnArg, Pat, ReceiverKind, Signature, Token, Type};

use crate::tokens::generated_at;

const PRIMITIVES: &[&str] = &[
    "bool", "char", "f32", "f64", "i8", "i16", "i32", "i64", "i128", "isize", "u8", "u16", "u32",
    "u64", "u128", "usize",
];

/// Who uses which names.
pub struct Uses {
    pub in_body: BTreeSet<String>,
    /// In hooks and `policy`, which are evaluated after the body.
    pub after_body: BTreeSet<String>,
    pub retried: bool,
    pub result_may_borrow: bool,
}

#[derive(Default)]
pub struct Capture {
    pub is_move: bool,
    /// Statements that open the block.
    pub prelude: TokenStream,
}

#[derive(Clone, Copy, PartialEq)]
enum Passed {
    Copied,
    MutRef,
    Owned,
}

pub struct Parameter<'a> {
    /// `None` for any pattern but a plain name.
    pub name: Option<Ident>,
    passed: Passed,
    attrs: &'a [Attribute],
    mutability: Option<&'a mut Option<Token![mut]>>,
}

pub fn parameters(sig: &mut Signature) -> Vec<Parameter<'_>> {
    sig.inputs.iter_mut().map(parameter).collect()
}

fn parameter(input: &mut FnArg) -> Parameter<'_> {
    match input {
        FnArg::Receiver(receiver) => Parameter {
            name: Some(Ident::new("self", receiver.self_token.span)),
            passed: match &receiver.kind {
                ReceiverKind::Reference(_, _, None) => Passed::Copied,
                ReceiverKind::Reference(..) => Passed::MutRef,
                ReceiverKind::Typed(_, ty) => passed(ty),
                _ => Passed::Owned,
            },
            attrs: &receiver.attrs,
            mutability: Some(&mut receiver.mutability),
        },
        FnArg::Typed(typed) => {
            let (name, mutability) = match &mut *typed.pat {
                Pat::Ident(pat) if pat.by_ref.is_none() && pat.subpat.is_none() => {
                    (Some(pat.ident.clone()), Some(&mut pat.mutability))
                }
                _ => (None, None),
            };
            Parameter {
                name,
                passed: passed(&typed.ty),
                attrs: &typed.attrs,
                mutability,
            }
        }
    }
}

fn passed(ty: &Type) -> Passed {
    match ty {
        Type::Group(group) => passed(&group.elem),
        Type::Reference(reference) if reference.mutability.is_some() => Passed::MutRef,
        Type::Reference(_) => Passed::Copied,
        Type::Path(ty) if PRIMITIVES.iter().any(|name| ty.path.is_ident(name)) => Passed::Copied,
        _ => Passed::Owned,
    }
}

impl Parameter<'_> {
    fn is_in(&self, names: &BTreeSet<String>) -> bool {
        (self.name.as_ref()).is_some_and(|name| names.contains(&name.unraw().to_string()))
    }

    /// Whether moving it into the block could be noticed outside.
    fn must_stay(&self, uses: &Uses) -> bool {
        let is_needed_again = uses.retried || self.is_in(&uses.after_body);
        match (&self.mutability, self.passed) {
            (None, passed) => {
                passed != Passed::Copied || uses.retried || !uses.after_body.is_empty()
            }
            (Some(mutability), Passed::Copied) => mutability.is_some() && is_needed_again,
            (Some(_), Passed::MutRef) => is_needed_again,
            // Touching it, to keep the drop order, would silence the warning that it is unused.
            (Some(_), Passed::Owned) => is_needed_again || !self.is_in(&uses.in_body),
        }
    }

    /// Whether a `&mut` can stand in for the body's own borrow, without upsetting anyone else's.
    pub fn needs_unique_borrow(&self, uses: &Uses) -> bool {
        let fits = match self.passed {
            Passed::Copied => false,
            Passed::MutRef => true,
            // The body may consume one field, and a hook use another.
            Passed::Owned => !self.is_in(&uses.after_body),
        };
        fits && self.is_in(&uses.in_body) && !uses.result_may_borrow
    }

    pub fn is_owned(&self) -> bool {
        self.passed == Passed::Owned
    }

    /// Lets `unique_borrow` compile.
    pub fn make_mutable(&mut self) {
        if let (Some(mutability), Passed::Owned) = (&mut self.mutability, self.passed) {
            let at = self.name.as_ref().map_or_else(Span::call_site, Ident::span);
            mutability.get_or_insert(Token![mut](generated_at(at)));
        }
    }

    /// `&mut T` is `Send` whenever `T` is.
    pub fn unique_borrow(&self) -> TokenStream {
        let (name, span) = (&self.name, Span::mixed_site());
        match self.passed {
            Passed::MutRef => self.statement(&quote_spanned!(span=> &mut *#name)),
            _ => self.statement(&quote_spanned!(span=> &mut #name)),
        }
    }

    fn statement(&self, borrow: &TokenStream) -> TokenStream {
        let cfgs = self.attrs.iter().filter(|attr| attr.path().is_ident("cfg"));
        quote_spanned!(Span::mixed_site()=> #(#cfgs)* let _ = #borrow;)
    }
}

impl Capture {
    /// For an `async fn`.
    pub fn of_arguments(sig: &mut Signature, uses: &Uses) -> Self {
        let mut parameters = parameters(sig);
        let is_move = !parameters.iter().any(|it| it.must_stay(uses));
        let mut prelude = TokenStream::new();
        if is_move {
            // A block drops what it captured in the order of first use; a function, last first.
            for parameter in parameters.iter().rev().filter(|it| it.is_owned()) {
                let name = &parameter.name;
                prelude.extend(parameter.statement(&quote_spanned!(Span::mixed_site()=> &#name)));
            }
        } else {
            for parameter in parameters
                .iter_mut()
                .rev()
                .filter(|it| it.needs_unique_borrow(uses))
            {
                parameter.make_mutable();
                prelude.extend(parameter.unique_borrow());
            }
        }
        Self { is_move, prelude }
    }
}
