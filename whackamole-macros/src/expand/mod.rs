//! Generates code. Beside any error it emits something usable, so one mistake gets one message.

mod body;
mod capture;
mod judging;
mod values;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use self::judging::Judging;
pub use self::values::Runtime;
use crate::attr::{Args, Settings, Site};
use crate::check::{self, unchecked};
use crate::errors::Errors;
use crate::item::async_tail::AsyncTail;
use crate::item::function::{Body, Function};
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
            check::retry::retry(
                &mut args,
                &function.sig,
                &output,
                tail.as_ref(),
                &mut errors,
            );
            let mut statements = warnings(&function, body, &Runtime(args.krate.as_ref()));
            let judging = Judging::new(&args, &output, &function.sig);
            statements.extend(body::wrap(
                judging,
                &mut function.sig,
                &body.block,
                tail.as_ref(),
            ));
            statements
        }
    };
    let function = function.with_body(statements);
    quote!(#errors #function)
}

fn warnings(function: &Function, body: &Body, runtime: &Runtime<'_>) -> TokenStream {
    let mut reads = Vec::new();
    unchecked::reads(body.block.stream(), &mut reads);
    let reads = reads.into_iter().map(|span| (span, "UNCHECKED_STATUS"));
    let attrs = function
        .attrs
        .iter()
        .filter_map(|attr| attr.path().get_ident());
    let track_caller = attrs.filter(|name| *name == "track_caller");

    (reads.chain(track_caller.map(|name| (name.span(), "TRACK_CALLER"))))
        .map(|(span, name)| {
            let (private, name) = (runtime.private_at(span), Ident::new(name, span));
            quote_spanned!(generated_at(span)=> let () = #private::#name;)
        })
        .collect()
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
