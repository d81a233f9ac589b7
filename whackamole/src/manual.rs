//! The manual. Start with the [`tutorial`].
//!
//! The attribute needs three pages: [`policies`], [`functions`] and [`error_types`]. The rest is for whole jobs.

macro_rules! pages {
    ($($page:ident)*) => {$(
        #[doc = whackamole_macros::__manual_page!($page)]
        pub mod $page {}
    )*};
}

pages! {
    batches error_types fleet functions gates httpx_whackamole journal limits
    pacing performance policies quotas requeue retries tutorial upgrading
}
