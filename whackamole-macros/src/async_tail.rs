//! Recognises a body that ends in the async block that it returns.
//!
//! That block is then treated as the body of an `async fn`. It can be retried, its hooks can use
//! `&mut self`, and `#[instrument]` below still finds it.

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};

use crate::output::Shape;
use crate::tokens::{any_token, as_group, flatten, is_punct, is_word, regroup, stream};

/// `setup; async move { block }`, bare, in `Box::pin(..)` or before `.boxed()`.
pub struct AsyncTail {
    /// The statements before the tail.
    pub setup: TokenStream,
    /// `Box::pin`, and its parentheses.
    boxing: Option<(TokenStream, Group)>,
    /// `async` or `async move`.
    keywords: TokenStream,
    pub block: Group,
    /// `.boxed()`.
    method: TokenStream,
}

impl AsyncTail {
    /// `trust_macros` assumes that no macro in the setup returns early.
    pub fn find(body: &Group, shape: Shape, trust_macros: bool) -> Option<Self> {
        if matches!(shape, Shape::Sync | Shape::Async) {
            return None;
        }
        let tokens = flatten_tail(body.stream().into_iter().collect());
        let tail = Self::bare(&tokens).or_else(|| Self::boxed(&tokens))?;

        // Only a boxed future can be returned early, and that one would miss the policy.
        let mut after_word = false;
        let may_return = shape == Shape::BoxedFuture
            && any_token(tail.setup.clone(), &mut |token| {
                let is_word_now = matches!(token, TokenTree::Ident(_));
                let is_macro =
                    std::mem::replace(&mut after_word, is_word_now) && is_punct(token, '!');
                is_word(token, "return") || (is_macro && !trust_macros)
            });
        (!may_return).then_some(tail)
    }

    fn bare(tokens: &[TokenTree]) -> Option<Self> {
        let method_len = match tokens {
            [.., dot, name, _]
                if is_punct(dot, '.')
                    && (is_word(name, "boxed") || is_word(name, "boxed_local")) =>
            {
                3
            }
            _ => 0,
        };
        let (tokens, method) = tokens.split_at(tokens.len() - method_len);
        let (block, before) = tokens.split_last()?;
        let keywords_len = match before {
            [.., first, second] if is_word(first, "async") && is_word(second, "move") => 2,
            [.., only] if is_word(only, "async") => 1,
            _ => return None,
        };
        let (setup, keywords) = before.split_at(before.len() - keywords_len);
        Some(Self {
            setup: statements(setup)?,
            boxing: None,
            keywords: stream(keywords),
            block: as_group(block, Delimiter::Brace)?.clone(),
            method: stream(method),
        })
    }

    fn boxed(tokens: &[TokenTree]) -> Option<Self> {
        let (parens, callee) = tokens.split_last()?;
        let parens = as_group(parens, Delimiter::Parenthesis)?;
        let is_path =
            |token: &&TokenTree| matches!(token, TokenTree::Ident(_)) || is_punct(token, ':');
        let (setup, path) =
            callee.split_at(callee.len() - callee.iter().rev().take_while(is_path).count());
        if !matches!(path, [.., ty, _, _, pin] if is_word(ty, "Box") && is_word(pin, "pin"))
            || is_word(&path[0], "return")
        {
            return None;
        }
        let inner = Self::bare(&flatten(parens.stream())).filter(|it| it.setup.is_empty())?;
        Some(Self {
            setup: statements(setup)?,
            boxing: Some((stream(path), parens.clone())),
            ..inner
        })
    }

    pub fn is_move(&self) -> bool {
        any_token(self.keywords.clone(), &mut |token| is_word(token, "move"))
    }

    /// The body again, with `statements` in the async block.
    pub fn with_block(&self, statements: TokenStream) -> TokenStream {
        let Self {
            setup,
            keywords,
            method,
            ..
        } = self;
        let block = regroup(&self.block, statements);
        let future = quote::quote!(#keywords #block #method);
        match &self.boxing {
            Some((path, parens)) => {
                let parens = regroup(parens, future);
                quote::quote!(#setup #path #parens)
            }
            None => quote::quote!(#setup #future),
        }
    }
}

/// `tokens`, if what follows them starts a new statement.
fn statements(tokens: &[TokenTree]) -> Option<TokenStream> {
    let ends_statement = |last| is_punct(last, ';') || as_group(last, Delimiter::Brace).is_some();
    tokens
        .last()
        .is_none_or(ends_statement)
        .then(|| stream(tokens))
}

/// Opens a tail that `macro_rules!` passed as an `$expr`.
fn flatten_tail(mut tokens: Vec<TokenTree>) -> Vec<TokenTree> {
    let tail = tokens.pop();
    tokens.extend(flatten(tail.into_iter().collect()));
    tokens
}

/// What `#[async_trait]` puts in its async block:
///
/// ```text
/// if let Some(__ret) = None::<R> { return __ret; }
/// let __self = self; let id = id;       // bindings
/// let __ret: R = { .. };                // block
/// __ret
/// ```
pub struct AsyncTraitBody {
    /// They move the arguments, so they must stay outside what is retried or precedes a hook.
    pub bindings: Vec<Vec<TokenTree>>,
    pub block: Group,
    /// The name that `self` goes by.
    pub receiver: Option<Ident>,
}

impl AsyncTraitBody {
    pub fn find(block: &Group) -> Option<Self> {
        let tokens: Vec<_> = block.stream().into_iter().collect();
        if !is_word(tokens.first()?, "if") || !is_word(tokens.last()?, "__ret") {
            return None;
        }
        let type_hint = tokens
            .iter()
            .position(|it| as_group(it, Delimiter::Brace).is_some())?;
        let statements = tokens[type_hint + 1..].split_inclusive(|token| is_punct(token, ';'));
        let mut bindings: Vec<_> = statements.map(<[_]>::to_vec).collect();
        bindings.pop();
        let block = match bindings.pop()?.as_slice() {
            [_, name, .., block, _] if is_word(name, "__ret") => {
                as_group(flatten(block.clone().into()).first()?, Delimiter::Brace)?.clone()
            }
            _ => return None,
        };
        let receiver = bindings.iter().flatten().find_map(|token| match token {
            TokenTree::Ident(name) if name == "__self" => Some(name.clone()),
            _ => None,
        });
        Some(Self {
            bindings,
            block,
            receiver,
        })
    }
}
