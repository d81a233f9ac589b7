//! Splits arguments into keys and values, and is the one place that rejects unknown and repeated keys.

use proc_macro2::{Delimiter, Ident, Spacing, TokenStream, TokenTree};
use syn::parse::{Parse, Parser};
use syn::{Expr, Path};

use super::suggest;
use crate::errors::Errors;
use crate::tokens::{as_group, is_punct, stream};

pub struct Argument {
    pub key: Ident,
    pub name: &'static str,
    pub has_equals: bool,
    pub value: Vec<TokenTree>,
}

pub fn split(tokens: TokenStream, known: &[&'static str], errors: &mut Errors) -> Vec<Argument> {
    let mut arguments: Vec<Argument> = Vec::new();
    for (own, next) in pieces(tokens, known) {
        if let Some(next) = next.as_ref().filter(|it| !is_punct(it, ',')) {
            errors.add(next, format!("expected a `,` before `{next}`"));
        }
        let Some(key) = own.first().and_then(as_key) else {
            match own.as_slice() {
                [] => errors.add(next, "expected an argument before this `,`: remove it"),
                _ => errors.add(stream(&own), suggest::missing_key(known)),
            }
            continue;
        };
        let text = key.to_string();
        let Some(&name) = known.iter().find(|name| **name == text) else {
            let meant = suggest::key(&text, known);
            let unknown = || suggest::unknown("argument", &text, meant, known);
            errors.add(
                key,
                suggest::policy_key_on_retrying(&text, known).unwrap_or_else(unknown),
            );
            continue;
        };
        if arguments.iter().any(|earlier| earlier.name == name) {
            errors.add(
                key,
                format!("`{name}` is given twice: merge the two, or remove one"),
            );
            continue;
        }
        let has_equals = starts_with_equals(&own[1..]);
        arguments.push(Argument {
            key,
            name,
            has_equals,
            value: own[1 + usize::from(has_equals)..].to_vec(),
        });
    }
    arguments
}

/// Each argument's tokens, whatever is wrong with them, and the token that follows.
pub fn pieces(tokens: TokenStream, known: &[&str]) -> Vec<(Vec<TokenTree>, Option<TokenTree>)> {
    let (tokens, mut pieces) = (open_fragments(tokens), Vec::new());
    let mut rest = tokens.as_slice();
    while !rest.is_empty() {
        let (own, after) = rest.split_at(argument_len(rest, known));
        pieces.push((own.to_vec(), after.first().cloned()));
        rest = match after {
            [comma, after @ ..] if is_punct(comma, ',') => after,
            _ => after,
        };
    }
    pieces
}

/// Opens the invisible group of an argument that `macro_rules!` passed whole, as a `$meta`.
fn open_fragments(tokens: TokenStream) -> Vec<TokenTree> {
    let mut opened: Vec<TokenTree> = Vec::new();
    for token in tokens {
        match as_group(&token, Delimiter::None) {
            Some(fragment) if opened.last().is_none_or(|last| is_punct(last, ',')) => {
                opened.extend(open_fragments(fragment.stream()));
            }
            _ => opened.push(token),
        }
    }
    opened
}

fn as_key(token: &TokenTree) -> Option<Ident> {
    match token {
        TokenTree::Ident(key) => Some(key.clone()),
        _ => None,
    }
}

fn starts_with_equals(tokens: &[TokenTree]) -> bool {
    match tokens {
        [TokenTree::Punct(first), second, ..] if first.spacing() == Spacing::Joint => {
            first.as_char() == '=' && !is_punct(second, '=') && !is_punct(second, '>')
        }
        [first, ..] => is_punct(first, '='),
        [] => false,
    }
}

/// Where the first argument ends. Not every comma does it: think of `|a, b|` and `f::<A, B>`, or of
/// `raise = 401, 429`, which is one mistake.
fn argument_len(tokens: &[TokenTree], known: &[&str]) -> usize {
    let is_known = |token| as_key(token).is_some_and(|key| known.iter().any(|name| key == name));
    let starts_argument = |rest: &[TokenTree]| match rest {
        [key, rest @ ..] => as_key(key).is_some() && starts_with_equals(rest),
        [] => true,
    };
    let value_start = match tokens {
        [_, rest @ ..] if starts_with_equals(rest) => 2,
        _ => 1,
    };
    let takes_list =
        as_key(&tokens[0]).is_none_or(|key| key == "raise" || key == "suppress" || key == "on");

    let end = (0..tokens.len()).find(|&i| {
        if !is_punct(&tokens[i], ',') {
            // A forgotten comma, after a list, a name or a number.
            let follows_value = i > 0 && !matches!(tokens[i - 1], TokenTree::Punct(_));
            return follows_value && is_known(&tokens[i]) && starts_argument(&tokens[i..]);
        }
        let (value, rest) = (&tokens[value_start.min(i)..i], &tokens[i + 1..]);
        if i == 0 || starts_argument(rest) {
            return true;
        }
        match value {
            [TokenTree::Group(_)] => true,
            _ if takes_list => is_known(&rest[0]),
            _ => value.is_empty() || syn::parse2::<Expr>(stream(value)).is_ok(),
        }
    });
    end.unwrap_or(tokens.len())
}

impl Argument {
    /// The tokens after `=`. `example` is a value to show if there are none.
    pub fn value(&self, example: &str, errors: &mut Errors) -> Option<TokenStream> {
        if self.has_equals && !self.value.is_empty() {
            return Some(stream(&self.value));
        }
        let message = format!("expected a value, as in `{} = {example}`", self.name);
        errors.add(&self.key, message);
        None
    }

    pub fn expr(&self, example: &str, errors: &mut Errors) -> Option<Expr> {
        (self.parse(Expr::parse, "an expression", example, errors)).map(ungrouped)
    }

    pub fn crate_path(&self, errors: &mut Errors) -> Option<Path> {
        let (what, example) = ("a path without quotes", "my_crate::whackamole");
        self.parse(Path::parse_mod_style, what, example, errors)
    }

    fn parse<P: Parser>(
        &self,
        parser: P,
        what: &str,
        example: &str,
        errors: &mut Errors,
    ) -> Option<P::Output> {
        let value = self.value(example, errors)?;
        let message = format!("expected {what}, as in `{} = {example}`", self.name);
        (parser
            .parse2(value.clone())
            .map_err(|_| errors.add(value, message)))
        .ok()
    }
}

/// Looks through the invisible group around a `macro_rules!` fragment.
fn ungrouped(expr: Expr) -> Expr {
    match expr {
        Expr::Group(group) => ungrouped(*group.expr),
        expr => expr,
    }
}
