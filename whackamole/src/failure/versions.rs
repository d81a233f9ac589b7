//! The errors of each supported version of reqwest, behind one trait, so that one code classifies all.

use reqwest::{StatusCode, Url};

use crate::failure::chain::Link;

pub(super) trait Reqwest: std::error::Error {
    fn link(&self) -> Link<'_>;
    fn status(&self) -> Option<StatusCode>;
    fn url(&self) -> Option<&Url>;
    fn is_builder(&self) -> bool;
    fn is_redirect(&self) -> bool;
    fn is_body(&self) -> bool;
    fn is_decode(&self) -> bool;
    fn is_connect(&self) -> bool;
    fn is_timeout(&self) -> bool;
    fn is_dns(&self) -> bool;
}

macro_rules! forward {
    ($Error:ty, $is_dns:path) => {
        forward!($Error, $is_dns, is_builder is_redirect is_body is_decode is_connect is_timeout);
    };
    ($Error:ty, $is_dns:path, $($predicate:ident)*) => {
        impl Reqwest for $Error {
            fn link(&self) -> Link<'_> {
                self
            }

            fn status(&self) -> Option<StatusCode> {
                self.status()
            }

            fn url(&self) -> Option<&Url> {
                self.url()
            }

            fn is_dns(&self) -> bool {
                $is_dns(self)
            }

            $(fn $predicate(&self) -> bool {
                self.$predicate()
            })*
        }
    };
}

forward!(reqwest::Error, reqwest::Error::is_dns);
#[cfg(feature = "reqwest-0-12")]
forward!(reqwest_0_12::Error, speaks_of_dns);

/// reqwest 0.12 has no predicate. Older releases of hyper-util add the cause to their words.
#[cfg(feature = "reqwest-0-12")]
fn speaks_of_dns(error: &reqwest_0_12::Error) -> bool {
    let words = ["dns error", "error resolving for socks proxy"];
    crate::failure::chain::links(error)
        .any(|link| crate::failure::message::Message::of(link).starts_with(&words))
}

pub(super) fn as_reqwest(link: Link<'_>) -> Option<&dyn Reqwest> {
    #[cfg(feature = "reqwest-0-12")]
    if let Some(error) = link.downcast_ref::<reqwest_0_12::Error>() {
        return Some(error);
    }
    Some(link.downcast_ref::<reqwest::Error>()?)
}
