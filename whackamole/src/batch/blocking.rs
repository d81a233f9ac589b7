//! Drives a batch on scoped threads.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, PoisonError, mpsc};
use std::task::{Context, Waker};
use std::thread;
use std::time::Duration;

use crate::batch::outcome::Outcome;
use crate::batch::report::Report;
use crate::batch::report::ReportBuilder;
use crate::batch::scheduler::{Entry, Input, Scheduler, Step};
use crate::batch::summary::Progress;
use crate::pace::call::{LISTENER, Listener};

type Job<Item> = (Input<Item>, Listener);

pub(super) fn run<I, Item, P, S, T, E>(
    mut scheduler: Scheduler<I, Item, P, S>,
    mut report: ReportBuilder<Item, T, E>,
    call: &(impl Fn(Item) -> Result<Option<T>, E> + Sync),
) -> Report<Item, T, E>
where
    I: Iterator<Item = Item>,
    Item: Clone + Send,
    P: FnMut(Progress),
    S: Future,
    T: Send,
    E: Send,
{
    let (jobs, queue) = mpsc::channel();
    let queue = &Mutex::new(queue);
    // `move`, so that a panic drops `jobs`, which lets the workers end and the scope join them.
    thread::scope(move |scope| {
        let (finished, entries) = mpsc::channel();
        let mut workers = 0;
        let mut patience = Duration::ZERO;
        loop {
            // Before each start, so that nothing starts behind an error that is already there.
            while let Ok(entry) = entries.recv_timeout(std::mem::take(&mut patience)) {
                let entry: Entry<Item, T, E> = unwind_or(entry);
                scheduler.finish(&entry.1);
                report.insert(entry);
            }
            match scheduler.step(&mut Context::from_waker(Waker::noop())) {
                Step::Start(input, listener) => {
                    if workers < scheduler.in_flight() {
                        workers += 1;
                        let finished = finished.clone();
                        scope.spawn(move || work(queue, call, &finished));
                    }
                    jobs.send((input, listener))
                        .expect("the queue outlives the scope");
                }
                Step::Wait(limit) => patience = limit.unwrap_or(Duration::MAX),
                Step::Skip(input) => report.insert((input, Outcome::NotStarted)),
                Step::Done => return report.finish(scheduler.summary()),
            }
        }
    })
}

fn unwind_or<T>(result: thread::Result<T>) -> T {
    result.unwrap_or_else(|payload| panic::resume_unwind(payload))
}

fn work<Item: Clone, T, E>(
    queue: &Mutex<mpsc::Receiver<Job<Item>>>,
    call: &impl Fn(Item) -> Result<Option<T>, E>,
    finished: &mpsc::Sender<thread::Result<Entry<Item, T, E>>>,
) {
    let next_job = || queue.lock().unwrap_or_else(PoisonError::into_inner).recv();
    while let Ok((input, listener)) = next_job() {
        // The panic is resumed on the calling thread, so nobody sees broken state.
        let entry = panic::catch_unwind(AssertUnwindSafe(|| {
            LISTENER.sync_scope(listener, || {
                let result = call(input.item.clone());
                (input, LISTENER.with(|heard| Outcome::new(result, heard)))
            })
        }));
        if finished.send(entry).is_err() {
            return;
        }
    }
}
