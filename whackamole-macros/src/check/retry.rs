//! Checks the arguments against the function that they are on.

use syn::{FnArg, Lifetime, ReceiverKind, Signature, Type};

use crate::attr::args::Args;
use crate::errors::Errors;
use crate::item::async_tail::AsyncTail;
use crate::item::output::{Output, Shape};

/// Reports and removes a `retry` or a `gate` that the function's shape does not allow.
pub fn check_retry(
    args: &mut Args,
    sig: &Signature,
    output: &Output,
    tail: Option<&AsyncTail>,
    errors: &mut Errors,
) {
    let returns_future = matches!(output.shape, Shape::ImplFuture | Shape::BoxedFuture);
    let gate = args.gate.take_if(|_| returns_future && tail.is_none());
    let Some((key, _)) = &args.retry else {
        if let Some((key, _)) = gate {
            let message = "this function cannot wait for a gate, because its body runs before its future: \
                           make it an `async fn`, or end it in an `async` block, with no `return` before that";
            errors.add(key, message);
        }
        return;
    };
    let problem = if returns_future && tail.is_none() {
        "this function cannot be retried, because the future that it returns can run only once: \
         make it an `async fn`, or end it in an `async` block, with no `return` before that"
    } else if borrows_from_mutable_argument(sig, output) {
        "this function cannot be retried, because its result borrows from a `&mut` argument: \
         return an owned value, or retry a helper that makes the request"
    } else {
        return;
    };
    errors.add(key, problem);
    args.retry = None;
}

/// The borrow checker takes such a borrow to last into the next attempt.
fn borrows_from_mutable_argument(sig: &Signature, output: &Output) -> bool {
    let references: Vec<_> = sig.inputs.iter().filter_map(reference).collect();
    output.lifetimes().iter().any(|lifetime| {
        // An elided lifetime is the receiver's, or the only reference's: the first, either way.
        let is_source = |(name, _): &&(Option<&Lifetime>, bool)| {
            lifetime == "_" || name.is_some_and(|name| name.ident == lifetime)
        };
        references
            .iter()
            .find(is_source)
            .is_some_and(|(_, is_mutable)| *is_mutable)
    })
}

/// An argument's lifetime, and whether it is mutable, if it is a reference.
fn reference(input: &FnArg) -> Option<(Option<&Lifetime>, bool)> {
    let ty = match input {
        FnArg::Typed(typed) => &typed.ty,
        FnArg::Receiver(receiver) => match &receiver.kind {
            ReceiverKind::Reference(_, lifetime, mutability) => {
                return Some((lifetime.as_ref(), mutability.is_some()));
            }
            ReceiverKind::Typed(_, ty) => ty,
            _ => return None,
        },
    };
    match &**ty {
        Type::Reference(it) => Some((it.lifetime.as_ref(), it.mutability.is_some())),
        _ => None,
    }
}
