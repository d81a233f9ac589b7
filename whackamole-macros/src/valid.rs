//! Checks the arguments against the function that they are on.

use crate::async_tail::AsyncTail;
use crate::attr::Args;
use crate::errors::Errors;

use crate::output::{Output, Shape};

/// Reports and removes a `retry` that the function's shape does not allow.
pub fn retry(args: &mut Args, output: &Output, tail: Option<&AsyncTail>, errors: &mut Errors) {
    let returns_future = matches!(output.shape, Shape::ImplFuture | Shape::BoxedFuture);
    let problem = if returns_future && tail.is_none() {
        "this function cannot be retried, because the future that it returns can run only once: \
         make it an `async fn`, or end it in an `async` block, with no `return` before that"
    } else if output.borrows_mutably() {
        "this function cannot be retried, because its result keeps an argument mutably borrowed: \
         return an owned value, or retry a helper that makes the request"
    } else {
        return;
    };
    if let Some((key, _)) = args.retry.take() {
        errors.add(key, problem);
    }
}
