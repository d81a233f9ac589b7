//! Chooses how the async block around a body takes the function's arguments.
//!
//! A block that merely borrows them would be simplest, but it holds each borrow across every
//! `.await`. That costs a pointer an argument, and makes the future `!Send` for an argument that is
//! `Send` but not `Sync`.

use std::collections::BTreeSet;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::ext::IdentExt;
use syn::{Attribute, FnArg, Pat, ReceiverKind, Signature, Token, Type};

use crate::item::async_tail::AsyncTail;
use crate::item::async_trait::AsyncTraitBody;
use crate::tokens::{generated_at, names};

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

struct Parameter<'a> {
    /// `None` for any pattern but a plain name.
    name: Option<Ident>,
    passed: Passed,
    attrs: &'a [Attribute],
    mutability: Option<&'a mut Option<Token![mut]>>,
}

fn parameters(sig: &mut Signature) -> Vec<Parameter<'_>> {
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
    fn needs_unique_borrow(&self, uses: &Uses) -> bool {
        let fits = match self.passed {
            Passed::Copied => false,
            Passed::MutRef => true,
            // The body may consume one field, and a hook use another.
            Passed::Owned => !self.is_in(&uses.after_body),
        };
        fits && self.is_in(&uses.in_body) && !uses.result_may_borrow
    }

    fn is_owned(&self) -> bool {
        self.passed == Passed::Owned
    }

    /// Lets `unique_borrow` compile.
    fn make_mutable(&mut self) {
        if let (Some(mutability), Passed::Owned) = (&mut self.mutability, self.passed) {
            let at = self.name.as_ref().map_or_else(Span::call_site, Ident::span);
            mutability.get_or_insert(Token![mut](generated_at(at)));
        }
    }

    /// `&mut T` is `Send` whenever `T` is.
    fn unique_borrow(&self) -> TokenStream {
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
    pub fn in_async_fn(sig: &mut Signature, uses: &Uses) -> Self {
        let mut parameters = parameters(sig);
        if parameters.iter().any(|it| it.must_stay(uses)) {
            parameters.retain(|it| it.needs_unique_borrow(uses));
            return Self::borrowing(parameters);
        }
        // A block drops what it captured in the order of first use; a function, last first.
        let owned = parameters.iter().rev().filter(|it| it.is_owned());
        let prelude = owned.map(|parameter| {
            let name = &parameter.name;
            parameter.statement(&quote_spanned!(Span::mixed_site()=> &#name))
        });
        Self {
            is_move: true,
            prelude: prelude.collect(),
        }
    }

    pub fn in_async_tail(sig: &mut Signature, tail: &AsyncTail, uses: &Uses) -> Self {
        let (in_setup, in_inputs) = (
            names(tail.setup.clone()),
            names(sig.inputs.to_token_stream()),
        );
        let is_shared = (uses.after_body.intersection(&uses.in_body))
            .any(|name| in_setup.contains(name) || in_inputs.contains(name));
        if !tail.is_move() || !(uses.retried || is_shared) {
            return Self {
                is_move: tail.is_move(),
                prelude: TokenStream::new(),
            };
        }
        let mut parameters = parameters(sig);
        // The setup may have shadowed an argument, or borrowed from it.
        parameters.retain(|it| it.needs_unique_borrow(uses) && !it.is_in(&in_setup));
        Self::borrowing(parameters)
    }

    pub fn in_async_trait(sig: &mut Signature, method: &mut AsyncTraitBody, uses: &Uses) -> Self {
        let mut parameters = parameters(sig);
        for parameter in &mut parameters {
            // The method binds its arguments anew, and those are the ones to make mutable.
            parameter.mutability = None;
            if parameter.name.as_ref().is_some_and(|name| name == "self") {
                parameter.name.clone_from(&method.receiver);
            }
        }
        parameters.retain(|it| it.needs_unique_borrow(uses));
        for name in parameters
            .iter()
            .filter(|it| it.is_owned())
            .flat_map(|it| &it.name)
        {
            method.bind_mutably(name);
        }
        Self::borrowing(parameters)
    }

    fn borrowing(parameters: Vec<Parameter<'_>>) -> Self {
        let prelude = parameters.into_iter().rev().map(|mut parameter| {
            parameter.make_mutable();
            parameter.unique_borrow()
        });
        Self {
            is_move: false,
            prelude: prelude.collect(),
        }
    }
}
