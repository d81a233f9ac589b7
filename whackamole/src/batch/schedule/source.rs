//! Where a batch's inputs come from: an iterator, or a stream.

#![expect(
    missing_debug_implementations,
    unnameable_types,
    reason = "users only pass these on"
)]

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use futures_util::Stream;

use crate::batch::report::input::Input;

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

pub struct FromStream<S>(pub(crate) Pin<Box<S>>);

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

/// Numbers the inputs as they are pulled.
pub(crate) struct Source<I, Item> {
    /// `None` once there are no more.
    items: Option<I>,
    pub(crate) total: Option<usize>,
    pub(crate) may_be_endless: bool,
    /// Whether a pull has begun, and has not ended.
    pub(crate) is_pulling: bool,
    /// What was pulled, until it is taken.
    pub(crate) next: Option<Input<Item>>,
    pulled: usize,
}

impl<I, Item> Source<I, Item> {
    pub(crate) fn is_exhausted(&self) -> bool {
        self.items.is_none() && self.next.is_none()
    }

    /// Drops the inputs, and with them whatever a pull that has begun holds at a gate.
    pub(crate) fn close(&mut self) {
        (self.items, self.is_pulling) = (None, false);
    }
}

impl<I: Inputs<Item = Item>, Item> Source<I, Item> {
    pub(crate) fn new(items: I) -> Self {
        let (at_least, at_most) = items.bounds();
        Self {
            items: Some(items),
            total: at_most.filter(|&at_most| at_most == at_least),
            may_be_endless: I::IS_LAZY || at_most.is_none(),
            is_pulling: false,
            next: None,
            pulled: 0,
        }
    }

    pub(crate) fn pull(&mut self, waker: &Waker) {
        let Some(items) = &mut self.items else { return };
        let pulled = items.poll_input(&mut Context::from_waker(waker));
        self.is_pulling = pulled.is_pending();
        match pulled {
            Poll::Pending => {}
            Poll::Ready(None) => self.close(),
            Poll::Ready(Some(item)) => {
                let index = self.pulled;
                self.pulled += 1;
                self.next = Some(Input {
                    index,
                    item,
                    last: None,
                    was_requeued: false,
                    has_counted: false,
                    known_fault: None,
                });
            }
        }
    }
}
