//! Waits for something that is polled by hand: on a task, or on a thread with no runtime.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::task::{Poll, Wake, Waker, ready};
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep};

pub(crate) enum Step<T> {
    Done(T),
    /// Ask again after this long, or when woken.
    Wait(Option<Duration>),
}

/// It allocates only if it has to wait.
pub(crate) fn on_task<T>(
    mut step: impl FnMut(&dyn Fn() -> Instant, &Waker) -> Step<T>,
) -> impl Future<Output = T> {
    let mut timer: Option<Pin<Box<Sleep>>> = None;
    poll_fn(move |cx| {
        loop {
            let wait = match step(&Instant::now, cx.waker()) {
                Step::Done(value) => return Poll::Ready(value),
                Step::Wait(None) => return Poll::Pending,
                Step::Wait(Some(wait)) => wait,
            };
            let timer = timer.get_or_insert_with(|| Box::pin(sleep(wait)));
            timer.as_mut().reset(Instant::now() + wait);
            ready!(timer.as_mut().poll(cx));
        }
    })
}

pub(crate) fn on_thread<T>(mut step: impl FnMut(&dyn Fn() -> Instant, &Waker) -> Step<T>) -> T {
    // An open gate must cost no allocation.
    if let Step::Done(value) = step(&Instant::now, Waker::noop()) {
        return value;
    }
    let alarm = Alarm::new();
    let waker = Waker::from(alarm.clone());
    loop {
        match step(&|| alarm.now(), &waker) {
            Step::Done(value) => return value,
            Step::Wait(wait) => alarm.sleep(wait.unwrap_or(Duration::MAX)),
        }
    }
}

/// No code of the user's runs under these locks, so a panic leaves nothing half done.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Not `thread::park`, whose one token the user's own code may take.
pub(crate) struct Alarm {
    has_rung: Mutex<bool>,
    bell: Condvar,
    created: (Instant, std::time::Instant),
}

impl Alarm {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self {
            has_rung: Mutex::new(false),
            bell: Condvar::new(),
            created: (Instant::now(), std::time::Instant::now()),
        })
    }

    /// A test may have paused tokio's clock, which a blocked thread would then wait on for ever.
    pub(crate) fn now(&self) -> Instant {
        Instant::now().max(self.created.0 + self.created.1.elapsed())
    }

    pub(crate) fn sleep(&self, at_most: Duration) {
        let woken =
            (self.bell).wait_timeout_while(lock(&self.has_rung), at_most, |has_rung| !*has_rung);
        *woken.unwrap_or_else(PoisonError::into_inner).0 = false;
    }
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        *lock(&self.has_rung) = true;
        self.bell.notify_one();
    }
}
