//! Where a batch's inputs come from: an iterator, or a stream.

#![expect(
    missing_debug_implementations,
    unnameable_types,
    reason = "users only pass these on"
)]

use std::pin::Pin;
use std::task::{Context, Poll};

use futures_util::Stream;

pub trait Inputs {
    type Item;
    /// Whether each input costs work, so that none is pulled only to be reported as not started.
    const IS_LAZY: bool;

    fn poll_input(&mut self, cx: &mut Context<'_>) -> Poll<Option<Self::Item>>;
    fn bounds(&self) -> (usize, Option<usize>);
}

impl<I: Iterator> Inputs for I {
    type Item = I::Item;
    const IS_LAZY: bool = false;

    fn poll_input(&mut self, _: &mut Context<'_>) -> Poll<Option<I::Item>> {
        Poll::Ready(self.next())
    }

    fn bounds(&self) -> (usize, Option<usize>) {
        self.size_hint()
    }
}

pub struct FromStream<S>(pub(super) Pin<Box<S>>);

impl<S: Stream> Inputs for FromStream<S> {
    type Item = S::Item;
    const IS_LAZY: bool = true;

    fn poll_input(&mut self, cx: &mut Context<'_>) -> Poll<Option<S::Item>> {
        self.0.as_mut().poll_next(cx)
    }

    fn bounds(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

pub(super) struct Input<Item> {
    pub(super) index: usize,
    pub(super) item: Item,
}
