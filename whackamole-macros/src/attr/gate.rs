//! Parses `gate`, and the arguments that go with it.

use proc_macro2::Delimiter;
use quote::ToTokens;
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Expr, Token};

use super::keys::Argument;
use crate::errors::Errors;
use crate::tokens::{as_group, has_word, stream};

pub struct Cost {
    pub unit: Expr,
    pub amount: Expr,
}

pub fn gate(argument: &Argument, errors: &mut Errors) -> Option<Expr> {
    if !cfg!(feature = "gate") {
        let message = "`gate` needs a feature that is not enabled: add `features = [\"gate\"]` to \
                       whackamole in Cargo.toml";
        errors.add(&argument.key, message);
        return None;
    }
    let gate = argument.expr("self.gate", errors)?;
    if is_made_here(&gate) {
        let message = "this would make a new gate for each call, which limits nothing: keep one in a \
                       field or a `LazyLock`, and name that here";
        errors.add(gate, message);
        return None;
    }
    Some(gate)
}

/// `Gate::new()`, with any settings.
fn is_made_here(gate: &Expr) -> bool {
    match gate {
        Expr::Reference(it) => is_made_here(&it.expr),
        Expr::MethodCall(it) => is_made_here(&it.receiver),
        Expr::Call(it) => {
            has_word(&it.func, "Gate")
                && (has_word(&it.func, "new") || has_word(&it.func, "default"))
        }
        _ => false,
    }
}

/// `cost(UNIT = AMOUNT, ..)`.
pub fn costs(argument: &Argument, errors: &mut Errors) -> Vec<Cost> {
    const EXPECTED: &str =
        "expected a unit and its amount, as in `cost(TOKENS = prompt.estimate())`";
    let list = match argument.value.as_slice() {
        [only] if !argument.has_equals => as_group(only, Delimiter::Parenthesis),
        _ => None,
    };
    let parse = |input: ParseStream<'_>| Punctuated::<Expr, Token![,]>::parse_terminated(input);
    let Some(list) = list
        .and_then(|it| parse.parse2(it.stream()).ok())
        .filter(|it| !it.is_empty())
    else {
        let key = argument.key.to_token_stream();
        errors.add(
            if argument.value.is_empty() {
                key
            } else {
                stream(&argument.value)
            },
            EXPECTED,
        );
        return Vec::new();
    };
    let mut costs = Vec::<Cost>::new();
    for entry in list {
        let Expr::Assign(entry) = entry else {
            errors.add(entry, EXPECTED);
            continue;
        };
        let name = |unit: &Expr| unit.to_token_stream().to_string().replace(' ', "");
        let (unit, amount) = (*entry.left, *entry.right);
        if costs.iter().any(|it| name(&it.unit) == name(&unit)) {
            let message = format!(
                "`{}` is named twice: add the two amounts, or remove one",
                name(&unit)
            );
            errors.add(unit, message);
        } else {
            costs.push(Cost { unit, amount });
        }
    }
    costs
}
