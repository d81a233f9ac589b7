//! `#[derive(HttpError)]`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::{Attribute, Data, DeriveInput, Fields, Member, Meta, Path, Token, Type};

use crate::errors::Errors;
use crate::expand::runtime::Runtime;
use crate::tokens::has_word;

/// A field marked `#[http]`.
struct Marked<'a> {
    /// `Self`, or `Self::Variant`.
    owner: TokenStream,
    member: Member,
    ty: &'a Type,
}

pub fn http_error(input: TokenStream) -> TokenStream {
    let input: DeriveInput = match syn::parse2(input) {
        Ok(input) => input,
        Err(error) => return error.to_compile_error(),
    };
    let mut errors = Errors::default();
    let krate = crate_path(&input.attrs, &mut errors);
    let marked = marked_fields(&input, &mut errors);
    if marked.is_empty() && errors.count() == 0 {
        errors.add(
            &input.ident,
            "no field is marked, so a policy would never see an error: put `#[http]` on each \
             field that holds an HTTP error",
        );
    }
    let implementation = implement(&input, &marked, &Runtime(krate.as_ref()));
    quote!(#errors #implementation)
}

fn markers(attrs: &[Attribute]) -> impl Iterator<Item = &Attribute> {
    attrs.iter().filter(|attr| attr.path().is_ident("http"))
}

fn crate_path(attrs: &[Attribute], errors: &mut Errors) -> Option<Path> {
    let mut krate = None;
    for attr in markers(attrs) {
        let parsed = attr.parse_args_with(|input: syn::parse::ParseStream<'_>| {
            input.parse::<Token![crate]>()?;
            input.parse::<Token![=]>()?;
            Path::parse_mod_style(input)
        });
        match parsed {
            Ok(path) => krate = Some(path),
            Err(_) => errors.add(
                attr,
                "`#[http]` goes on a field; on the type, only `#[http(crate = path)]` does",
            ),
        }
    }
    krate
}

fn marked_fields<'a>(input: &'a DeriveInput, errors: &mut Errors) -> Vec<Marked<'a>> {
    match &input.data {
        Data::Struct(data) => Vec::from_iter(marked_field(quote!(Self), &data.fields, errors)),
        Data::Enum(data) => (data.variants.iter())
            .filter_map(|variant| {
                for attr in markers(&variant.attrs) {
                    errors.add(
                        attr,
                        "`#[http]` goes on a field: move it inside the variant",
                    );
                }
                let name = &variant.ident;
                marked_field(quote!(Self::#name), &variant.fields, errors)
            })
            .collect(),
        Data::Union(data) => {
            errors.add(
                data.union_token,
                "`HttpError` can be derived for an enum or a struct",
            );
            Vec::new()
        }
    }
}

fn marked_field<'a>(
    owner: TokenStream,
    fields: &'a Fields,
    errors: &mut Errors,
) -> Option<Marked<'a>> {
    let mut found = None;
    for (field, member) in fields.iter().zip(fields.members()) {
        for attr in markers(&field.attrs) {
            if found.is_some() {
                errors.add(
                    attr,
                    "a policy judges one error at a time: remove one `#[http]`",
                );
                continue;
            }
            if !matches!(attr.meta, Meta::Path(_)) {
                errors.add(attr, "on a field, write a bare `#[http]`");
            }
            found = Some((member.clone(), &field.ty));
        }
    }
    let (member, ty) = found?;
    Some(Marked { owner, member, ty })
}

/// ```text
/// enum E { A(#[http] T), B }  ->  match self { Self::A(field) => field.http_error(), _ => None }
/// ```
fn implement(input: &DeriveInput, marked: &[Marked<'_>], runtime: &Runtime<'_>) -> TokenStream {
    let (name, http_error) = (&input.ident, runtime.item(quote!(HttpError)));
    let mut generics = input.generics.clone();
    for Marked { ty, .. } in marked {
        let mentions = |name: &Ident| has_word(ty, &name.to_string());
        let is_generic = input.generics.type_params().any(|it| mentions(&it.ident));
        // A bound on a field that holds the type itself would be a cycle.
        if is_generic && !mentions(name) && !has_word(ty, "Self") {
            let bound = syn::parse_quote!(#ty: #http_error);
            generics.make_where_clause().predicates.push(bound);
        }
    }
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();

    let arms = marked.iter().map(|Marked { owner, member, ty }| {
        quote_spanned! {Span::mixed_site()=>
            ::core::option::Option::Some(#owner { #member: __field, .. }) => {
                <#ty as #http_error>::http_error(__field)
            }
        }
    });
    let failure = runtime.item(quote!(Failure));
    // Through `Some`, the last arm is reachable even when every variant is marked.
    quote! {
        #[automatically_derived]
        impl #impl_generics #http_error for #name #type_generics #where_clause {
            fn http_error(&self) -> ::core::option::Option<#failure<'_>> {
                match ::core::option::Option::Some(self) {
                    #(#arms)*
                    _ => ::core::option::Option::None,
                }
            }
        }
    }
}
