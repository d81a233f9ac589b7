//! Finds the user's body in a method that `#[async_trait]` has already rewritten.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};

use crate::tokens::{as_group, flatten, is_punct, is_word, stream};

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
    bindings: Vec<Vec<TokenTree>>,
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

    pub fn bindings(&self) -> TokenStream {
        stream(&self.bindings.concat())
    }

    /// Turns `let name = ..;` into `let mut name = ..;`.
    pub fn bind_mutably(&mut self, name: &Ident) {
        let name = name.to_string();
        let is_target = |pair: &[TokenTree]| is_word(&pair[0], "let") && is_word(&pair[1], &name);
        for binding in &mut self.bindings {
            if let Some(at) = binding.windows(2).position(is_target) {
                binding.insert(at + 1, Ident::new("mut", Span::mixed_site()).into());
            }
        }
    }
}
