//! Drives a batch on scoped threads.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, mpsc};
use std::task::{Context, Waker};
use std::thread;
use std::time::Duration;

use crate::batch::outcome::Outcome;
use crate::batch::progress::Progress;
use crate::batch::report::Report;
use crate::batch::report::ReportBuilder;
use crate::batch::scheduler::{Finished, Input, Scheduler, Step};
use crate::pace::alarm::Alarm;
use crate::pace::call::{CALL, Call};
use crate::pace::shared::lock;

type Job<Item> = (Input<Item>, Arc<Call>);

pub(super) fn run<I, Item, P, S, T, E>(
    mut scheduler: Scheduler<I, Item, P, S>,
    mut report: ReportBuilder<Item, T, E>,
    function: &(impl Fn(Item) -> Result<Option<T>, E> + Sync),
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
        let alarm = Alarm::new();
        let waker = Waker::from(alarm.clone());
        loop {
            // Before each start, so that nothing starts behind an error that is already there.
            for entry in entries.try_iter() {
                report.insert(scheduler.finish(unwind_or(entry)));
            }
            match scheduler.step(&mut Context::from_waker(&waker), alarm.now()) {
                Step::Start(input, call) => {
                    if workers < scheduler.in_flight() {
                        workers += 1;
                        let (finished, waker) = (finished.clone(), waker.clone());
                        scope.spawn(move || work(queue, function, &finished, &waker));
                    }
                    jobs.send((input, call))
                        .expect("the queue outlives the scope");
                }
                Step::Wait(until) => {
                    alarm.sleep(until.map_or(Duration::MAX, |it| it - alarm.now()));
                }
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
    function: &impl Fn(Item) -> Result<Option<T>, E>,
    finished: &mpsc::Sender<thread::Result<Finished<Item, T, E>>>,
    scheduler: &Waker,
) {
    let next_job = || lock(queue).recv();
    while let Ok((input, call)) = next_job() {
        // The panic is resumed on the calling thread, so nobody sees broken state.
        let entry = panic::catch_unwind(AssertUnwindSafe(|| {
            let result = CALL.sync_scope(call.clone(), || function(input.item.clone()));
            (input, call, result)
        }));
        if finished.send(entry).is_err() {
            return;
        }
        scheduler.wake_by_ref();
    }
}
