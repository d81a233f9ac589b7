//! Takes each macro's input through the stages.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::body;
use super::runtime::Runtime;
use crate::attr::args::{Args, Site};
use crate::attr::retry::Settings;
use crate::check::retry::check_retry;
use crate::check::warnings::warnings;
use crate::errors::Errors;
use crate::item::async_tail::AsyncTail;
use crate::item::function::Function;
use crate::item::output::Output;
use crate::tokens::generated_at;

pub fn attribute(args: TokenStream, item: &TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let mut args = Args::parse(args, Site::Attribute, &mut errors);
    let Ok(mut function) = syn::parse2::<Function>(item.clone()) else {
        errors.push(syn::Error::new(
            Span::call_site(),
            "`#[whackamole]` goes on a function or method: move it to each one that makes a \
             request, or use `Policy::apply` on a result",
        ));
        return quote!(#errors #item);
    };
    let private = Runtime(args.krate.as_ref()).private();
    let output = match Output::rewrite(&mut function.sig, &private) {
        Ok(output) => output,
        Err(error) => {
            errors.push(error);
            return quote!(#errors #item);
        }
    };

    let statements = match (&function.body, function.sig.constness) {
        (None, _) => TokenStream::new(),
        (Some(_), Some(constness)) => {
            let message = "a `const fn` cannot make requests or run hooks: remove `const`";
            syn::Error::new(constness.span, message).to_compile_error()
        }
        (Some(body), None) => {
            let tail = AsyncTail::find(&body.block, &output, args.retry.is_some());
            let (sig, tail) = (&mut function.sig, tail.as_ref());
            check_retry(&mut args, sig, &output, tail, &mut errors);
            let warnings = warnings(&function.attrs, &body.block).map(|name| {
                let private = Runtime(args.krate.as_ref()).private_at(name.span());
                quote_spanned!(generated_at(name.span())=> let () = #private::#name;)
            });
            let wrapped = body::wrap(&args, &output, sig, &body.block, tail);
            quote!(#(#warnings)* #wrapped)
        }
    };
    let function = function.with_body(statements);
    quote!(#errors #function)
}

pub fn policy(args: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let args = Args::parse(args, Site::PolicyMacro, &mut errors);
    let runtime = Runtime(args.krate.as_ref());
    let mut policy = runtime.policy(&args.verdicts);
    for hook in [&args.on_error, &args.on_success].into_iter().flatten() {
        let setter = Ident::new(hook.kind.key(), Span::call_site());
        let hook = runtime.hook(hook);
        policy = quote!((#policy).#setter(#hook));
    }
    beside(&errors, policy)
}

pub fn retry(args: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let settings = Settings::parse(args, &mut errors);
    beside(&errors, Runtime(settings.krate.as_ref()).retry(&settings))
}

fn beside(errors: &Errors, value: TokenStream) -> TokenStream {
    match errors.count() {
        0 => value,
        _ => quote!({ #errors #value }),
    }
}
