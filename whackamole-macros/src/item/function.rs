//! Parses a function's signature. The body stays tokens, so that editors work on half-typed code.

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::{ToTokens, TokenStreamExt};
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Signature, Token, Visibility};

use crate::tokens::{as_group, flatten, is_punct, regroup, stream};

pub struct Function {
    pub attrs: Vec<Attribute>,
    vis: Visibility,
    defaultness: Option<Token![default]>,
    pub sig: Signature,
    /// `None` for a trait's required method.
    pub body: Option<Body>,
}

pub struct Body {
    pub inner_attrs: TokenStream,
    /// Without the inner attributes.
    pub block: Group,
}

impl Parse for Function {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        Ok(Self {
            attrs: input.call(Attribute::parse_outer)?,
            vis: input.parse()?,
            defaultness: input.parse()?,
            sig: input.parse()?,
            body: match flatten(input.parse()?).as_slice() {
                [semicolon] if is_punct(semicolon, ';') => None,
                [TokenTree::Group(block)] => Some(Body::new(block)),
                _ => return Err(input.error("expected a function body")),
            },
        })
    }
}

impl Body {
    fn new(block: &Group) -> Self {
        let tokens: Vec<_> = block.stream().into_iter().collect();
        let is_inner_attr = |attr: &&[TokenTree]| {
            is_punct(&attr[0], '#')
                && is_punct(&attr[1], '!')
                && as_group(&attr[2], Delimiter::Bracket).is_some()
        };
        let len = 3 * tokens.chunks_exact(3).take_while(is_inner_attr).count();
        Self {
            inner_attrs: stream(&tokens[..len]),
            block: match len {
                0 => block.clone(),
                _ => regroup(block, stream(&tokens[len..])),
            },
        }
    }
}

impl Function {
    /// The function with `statements` for a body.
    pub fn with_body(&self, statements: TokenStream) -> TokenStream {
        let mut tokens = TokenStream::new();
        tokens.append_all(&self.attrs);
        self.vis.to_tokens(&mut tokens);
        self.defaultness.to_tokens(&mut tokens);
        self.sig.to_tokens(&mut tokens);
        match &self.body {
            Some(body) => {
                let mut contents = body.inner_attrs.clone();
                contents.extend(statements);
                // The user's braces make the item theirs, so that lints such as `dead_code` see it.
                tokens.append(regroup(&body.block, contents));
            }
            None => <Token![;]>::default().to_tokens(&mut tokens),
        }
        tokens
    }
}
