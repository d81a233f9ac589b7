//! Parses a hook, or a `find`, which is written the same way.

use syn::{Expr, ExprClosure};

use super::keys::Argument;
use crate::errors::Errors;
use crate::host;
use crate::tokens::{is_punct, is_word, stream};

#[derive(Clone, Copy)]
pub enum HookKind {
    Error,
    Success,
    Retry,
    Find,
}

impl HookKind {
    pub fn key(self) -> &'static str {
        match self {
            Self::Error => "on_error",
            Self::Success => "on_success",
            Self::Retry => "on_retry",
            Self::Find => "find",
        }
    }

    pub fn parameters(self) -> &'static [&'static str] {
        match self {
            Self::Error => &["ctx"],
            Self::Success => &[],
            Self::Retry => &["ctx", "wait"],
            Self::Find => &["error"],
        }
    }
}

pub struct Hook {
    pub kind: HookKind,
    pub expr: Expr,
}

impl Hook {
    /// Stands in for a wrong `find`, without which the error type would be blamed too.
    pub fn finding_nothing() -> Self {
        Self {
            kind: HookKind::Find,
            expr: syn::parse_quote!(|_| ::core::option::Option::None),
        }
    }

    pub fn parse(argument: &Argument, kind: HookKind, errors: &mut Errors) -> Option<Self> {
        let key = kind.key();
        let closure = format!("|{}| ..", kind.parameters().join(", "));
        let Some(expr) = argument.expr(&closure, errors) else {
            // An editor can still complete in a closure that is half typed.
            let is_closure = argument
                .value
                .first()
                .is_some_and(|it| is_punct(it, '|') || is_word(it, "move"));
            let expr = Expr::Verbatim(stream(&argument.value));
            return (is_closure && host::is_rust_analyzer()).then_some(Self { kind, expr });
        };
        match &expr {
            Expr::Closure(find) if is_async(find) && key == "find" => errors.add(
                find,
                "`find` only looks inside the error, so it is synchronous: remove `async`",
            ),
            Expr::Closure(hook) if is_async(hook) => errors.add(
                hook,
                "hooks are synchronous: to do async work, send what it needs through a channel",
            ),
            Expr::Closure(hook) if hook.inputs.len() != kind.parameters().len() => {
                let (open, inputs, close) = (hook.inputs_begin, &hook.inputs, hook.inputs_end);
                errors.add(
                    quote::quote!(#open #inputs #close),
                    format!("wrong number of parameters for `{key}`: write `{closure}`"),
                );
            }
            Expr::Lit(literal) => errors.add(
                literal,
                format!("`{key}` takes a function's path, without quotes, or `{closure}`"),
            ),
            _ => return Some(Self { kind, expr }),
        }
        None
    }
}

fn is_async(closure: &ExprClosure) -> bool {
    closure.asyncness.is_some() || matches!(*closure.body, Expr::Async(_))
}
