//! Wraps a body in the calls to the runtime.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::Signature;
use syn::ext::IdentExt;

use super::capture::{self, Capture, Uses};
use super::values::{Runtime, borrow};
use crate::async_tail::{AsyncTail, AsyncTraitBody};
use crate::attr::{Args, Retry, Verdicts};
use crate::output::{Output, Shape};
use crate::tokens::{generated_at, is_word, names, rename_self, stream};

pub struct Wrapper<'a> {
    output: &'a Output,
    runtime: Runtime<'a>,
    private: TokenStream,
    function: String,
    /// A `&Policy`.
    policy: TokenStream,
    policy_is_shared: bool,
    on_error: Option<TokenStream>,
    on_success: Option<TokenStream>,
    /// A `&Retry`, and the `on_retry` hook.
    retry: Option<(TokenStream, TokenStream)>,
    /// The user's expressions that are evaluated after the body.
    after_body: TokenStream,
}

impl<'a> Wrapper<'a> {
    pub fn new(args: &'a Args, output: &'a Output, sig: &Signature) -> Self {
        let runtime = Runtime(args.krate.as_ref());
        let hooks = [&args.on_error, &args.on_success, &args.on_retry];
        let mut after_body = TokenStream::new();
        for hook in hooks.into_iter().flatten() {
            hook.expr.to_tokens(&mut after_body);
        }
        if let Verdicts::Policy(policy) = &args.verdicts {
            policy.to_tokens(&mut after_body);
        }
        let [on_error, on_success, on_retry] = hooks.map(|it| Some(runtime.hook(it.as_ref()?)));
        let retry = args.retry.as_ref().map(|(_, retry)| match retry {
            Retry::Shared(retry) => borrow(retry),
            Retry::Settings(settings) => {
                let retry = runtime.retry(settings);
                quote!(&#retry)
            }
        });
        Self {
            output,
            private: runtime.private(),
            function: sig.ident.unraw().to_string(),
            policy: runtime.borrowed_policy(args, sig),
            policy_is_shared: matches!(args.verdicts, Verdicts::Policy(_)),
            on_error,
            on_success,
            retry: retry.map(|retry| (retry, on_retry.unwrap_or_else(|| quote!(|_, _| {})))),
            after_body,
            runtime,
        }
    }

    pub fn wrap(self, sig: &mut Signature, body: &Group, tail: Option<&AsyncTail>) -> TokenStream {
        match (self.output.shape, tail) {
            (Shape::Sync, _) => self.statements(&self.run(&self.output.result, body)),
            (Shape::Async, _) => {
                let capture = Capture::of_arguments(sig, &self.uses(body));
                self.statements(&self.run_async(&capture, body))
            }
            (_, Some(tail)) => tail.with_block(match AsyncTraitBody::find(&tail.block) {
                Some(method) => self.async_trait_method(sig, method),
                None => self.async_tail(sig, tail),
            }),
            (_, None) => self.returned_future(body),
        }
    }

    fn uses(&self, body: &Group) -> Uses {
        Uses {
            in_body: names(body.stream()),
            after_body: names(self.after_body.clone()),
            retried: self.retry.is_some(),
            result_may_borrow: self.output.may_borrow(),
        }
    }

    /// ```text
    /// { BODY }  ->  run::<R>(|| { BODY })
    /// ```
    fn run(&self, returned: &syn::Type, body: &Group) -> TokenStream {
        let private = &self.private;
        // As a match arm, the user's own braces keep their edition and raise no `unused_braces`.
        quote_spanned!(generated_at(body.span())=> #private::run::<#returned>(|| match () { () => #body }))
    }

    /// The `return` that never runs tells rustc the block's type, which `?` and coercions need.
    ///
    /// ```text
    /// { BODY }  ->  async { if let Some(it) = None::<R> { return it; } BODY }.await
    /// ```
    fn run_async(&self, capture: &Capture, body: &Group) -> TokenStream {
        let span = generated_at(body.span());
        let (result, prelude) = (&self.output.result, &capture.prelude);
        let keyword = capture.is_move.then(|| quote_spanned!(span=> move));
        quote_spanned! {span=>
            async #keyword {
                #prelude
                if let ::core::option::Option::Some(__typed) = ::core::option::Option::None::<#result> {
                    return __typed;
                }
                match () { () => #body }
            }.await
        }
    }

    fn async_tail(&self, sig: &mut Signature, tail: &AsyncTail) -> TokenStream {
        let uses = self.uses(&tail.block);
        let mut locals = names(tail.setup.clone());
        locals.extend(names(sig.inputs.to_token_stream()));
        let is_shared = (uses.after_body.intersection(&uses.in_body)).any(|it| locals.contains(it));

        let mut capture = Capture {
            is_move: tail.is_move() && !uses.retried && !is_shared,
            ..Capture::default()
        };
        // The setup may have shadowed an argument, or borrowed from it.
        let touched = names(tail.setup.clone());
        for mut parameter in capture::parameters(sig) {
            let is_intact = parameter
                .name
                .as_ref()
                .is_some_and(|it| !touched.contains(&it.to_string()));
            if tail.is_move()
                && !capture.is_move
                && is_intact
                && parameter.needs_unique_borrow(&uses)
            {
                parameter.make_mutable();
                capture.prelude.extend(parameter.unique_borrow());
            }
        }
        self.statements(&self.run_async(&capture, &tail.block))
    }

    fn async_trait_method(
        mut self,
        sig: &mut Signature,
        mut method: AsyncTraitBody,
    ) -> TokenStream {
        if let Some(receiver) = &method.receiver {
            let (retry, on_retry) = self.retry.as_mut().map(|(a, b)| (a, b)).unzip();
            let always = [Some(&mut self.policy), Some(&mut self.after_body)];
            let optional = [
                self.on_error.as_mut(),
                self.on_success.as_mut(),
                retry,
                on_retry,
            ];
            for tokens in always.into_iter().chain(optional).flatten() {
                *tokens = rename_self(tokens.clone(), receiver);
            }
        }

        let uses = self.uses(&method.block);
        let mut capture = Capture::default();
        for mut parameter in capture::parameters(sig) {
            if parameter.name.as_ref().is_some_and(|name| name == "self") {
                parameter.name.clone_from(&method.receiver);
            }
            if parameter.needs_unique_borrow(&uses) {
                capture.prelude.extend(parameter.unique_borrow());
                if let Some(name) = parameter.name.as_ref().filter(|_| parameter.is_owned()) {
                    bind_mutably(&mut method.bindings, &name.to_string());
                }
            }
        }
        let bindings = stream(&method.bindings.concat());
        let statements = self.statements(&self.run_async(&capture, &method.block));
        quote!(#bindings #statements)
    }

    /// ```text
    /// { BODY }  ->  then(run(|| { BODY }), move |result| judge(result))
    /// ```
    fn returned_future(&self, body: &Group) -> TokenStream {
        let Self {
            private, output, ..
        } = self;
        let (future, result) = (self.run(&output.returned, body), &output.result);
        let returned = Ident::new("__returned", Span::mixed_site());
        let judged = self.statements(&returned.to_token_stream());
        let future = quote!(#private::then::<#result, _>(#future, move |#returned| { #judged }));
        match output.shape {
            Shape::BoxedFuture => quote!(#private::Box::pin(#future)),
            _ => future,
        }
    }

    /// ```text
    /// let result = ATTEMPT;
    /// judge(result, &POLICY, &"name", 1)
    /// ```
    fn statements(&self, attempt: &TokenStream) -> TokenStream {
        let Self {
            private,
            function,
            output,
            ..
        } = self;
        let result = self.local("__result");
        let casts = output.rewritten_alias.as_ref().map(|rewritten| {
            let written = &output.result;
            quote!(#private::casts::<#written, #rewritten, _, _>())
        });
        let attempt = match &casts {
            Some(casts) => quote!({ let #result = #attempt; (#casts.open)(#result) }),
            None => attempt.clone(),
        };
        let (mut statements, attempt_number) = match &self.retry {
            Some((retry, on_retry)) => self.retry_loop(&attempt, retry, on_retry),
            None => (quote!(let #result = #attempt;), quote!(1)),
        };

        let policy = self.local("__policy");
        let borrowed = &self.policy;
        statements.extend(quote!(let #policy = #borrowed;));
        // A statement of its own, so that both hooks can borrow the same thing mutably.
        if let Some(hook) = &self.on_success {
            let tell =
                self.runtime
                    .call(hook, quote!(tell_success_to_hook), quote!(&#result, #hook));
            statements.extend(quote!(#tell;));
        } else if self.policy_is_shared {
            statements.extend(quote!(#private::tell_success(&#result, #policy);));
        }
        let generics = self.error_generics();
        let arguments = quote!(#result, #policy, &#function, #attempt_number);
        let judged = match &self.on_error {
            Some(hook) => self.runtime.call(
                hook,
                quote!(judge_with_hook #generics),
                quote!(#arguments, #hook),
            ),
            None => quote!(#private::judge #generics(#arguments)),
        };
        statements.extend(match &casts {
            Some(casts) => quote!((#casts.close)(#judged)),
            None => judged,
        });
        statements
    }

    /// Statements that bind the last attempt's result, and an expression for its number.
    fn retry_loop(
        &self,
        attempt: &TokenStream,
        retry: &TokenStream,
        on_retry: &TokenStream,
    ) -> (TokenStream, TokenStream) {
        let Self {
            private, function, ..
        } = self;
        let [result, attempts, wait] =
            ["__result", "__attempts", "__wait"].map(|it| self.local(it));
        let sleep = match self.output.shape {
            Shape::Sync => quote!(#private::sleep_blocking(#wait)),
            _ => quote!(#private::sleep(#wait).await),
        };
        let generics = self.error_generics();
        let borrowed = quote_spanned!(result.span()=> &#result);
        let next_wait = self.runtime.call(
            on_retry,
            quote!(Attempts::wait_after #generics),
            quote!(&mut #attempts, #borrowed, #function, #on_retry),
        );
        // The error is dropped before the wait, so it need not be `Send`.
        let statements = quote! {
            let mut #attempts = #private::Attempts::start(#retry);
            let #result = loop {
                let #wait = {
                    let #result = #attempt;
                    match #next_wait {
                        ::core::option::Option::Some(#wait) => #wait,
                        ::core::option::Option::None => break #result,
                    }
                };
                #sleep;
            };
        };
        (statements, quote!(#attempts.number()))
    }

    /// A missing `HttpError` is blamed on the error type through these, where it is written out.
    fn error_generics(&self) -> Option<TokenStream> {
        // The invisible group keeps the type's own spans when the call is moved.
        let error = Group::new(Delimiter::None, self.output.error_type()?.to_token_stream());
        Some(quote!(::<_, #error>))
    }

    /// Otherwise it is blamed on a local, so those stand at the result's type.
    fn local(&self, name: &str) -> Ident {
        Ident::new(name, generated_at(self.output.span))
    }
}

/// Turns `let name = ..;` into `let mut name = ..;`.
fn bind_mutably(bindings: &mut [Vec<TokenTree>], name: &str) {
    for binding in bindings {
        let is_target = |pair: &[TokenTree]| is_word(&pair[0], "let") && is_word(&pair[1], name);
        if let Some(at) = binding.windows(2).position(is_target) {
            binding.insert(at + 1, Ident::new("mut", Span::mixed_site()).into());
        }
    }
}
