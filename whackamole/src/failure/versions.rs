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
}

macro_rules! forward {
    ($Error:ty) => {
        forward!($Error, is_builder is_redirect is_body is_decode is_connect is_timeout);
    };
    ($Error:ty, $($predicate:ident)*) => {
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

            $(fn $predicate(&self) -> bool {
                self.$predicate()
            })*
        }
    };
}

forward!(reqwest::Error);
#[cfg(feature = "reqwest-0-12")]
forward!(reqwest_0_12::Error);

pub(super) fn as_reqwest(link: Link<'_>) -> Option<&dyn Reqwest> {
    #[cfg(feature = "reqwest-0-12")]
    if let Some(error) = link.downcast_ref::<reqwest_0_12::Error>() {
        return Some(error);
    }
    Some(link.downcast_ref::<reqwest::Error>()?)
}
