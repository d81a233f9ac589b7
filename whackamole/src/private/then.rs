//! Judges the output of a future that the body returned.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

pin_project_lite::pin_project! {
    /// `async { judge(future.await) }` would store the future twice.
    struct Then<Fut, F> {
        #[pin]
        future: Fut,
        judge: Option<F>,
    }
}

#[inline]
pub fn then<R, Judged>(
    future: impl Future<Output = R>,
    judge: impl FnOnce(R) -> Judged,
) -> impl Future<Output = Judged> {
    Then {
        future,
        judge: Some(judge),
    }
}

impl<Fut: Future, F: FnOnce(Fut::Output) -> Judged, Judged> Future for Then<Fut, F> {
    type Output = Judged;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Judged> {
        let this = self.project();
        let result = ready!(this.future.poll(cx));
        let judge = this.judge.take().expect("future polled after completion");
        Poll::Ready(judge(result))
    }
}
