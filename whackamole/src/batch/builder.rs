//! The settings of a batch, and the ways to run it.

use std::fmt;
use std::future::{self, Pending};
use std::task::Poll;
use std::time::Duration;

use crate::batch::blocking;
use crate::batch::progress::Progress;
use crate::batch::report::{Report, ReportBuilder};
use crate::batch::scheduler::{Limits, Scheduler};
use crate::batch::stream::Outcomes;
use crate::pace::settings::{FOREVER, Pacing};

/// Calls a function once for each input, several at a time.
///
/// The function returns `Result<Option<T>, E>`, as any annotated one does. The first raised error
/// stops new work. However the batch ends, calls in flight finish, and the [`Report`] holds every
/// input exactly once.
///
/// ```
/// use whackamole::{Batch, whackamole};
///
/// #[whackamole(raise = [401])]
/// async fn fetch(client: &reqwest::Client, url: &str) -> reqwest::Result<String> {
///     client.get(url).send().await?.error_for_status()?.text().await
/// }
///
/// async fn fetch_all(client: &reqwest::Client, urls: &[String]) {
///     let report = Batch::new(urls)
///         .concurrency(64)
///         .give_up_after(500)
///         .stop_on(tokio::signal::ctrl_c())
///         .run(|url| fetch(client, url))
///         .await;
///     println!("{report}");
/// }
/// ```
///
/// Every attempt, first or retried, passes one gate. When a server asks for a wait, the gate stays
/// shut until it has passed. Concurrency then climbs back from one, over as long as the pause
/// lasted, or 5 s at most. [`rate`](Self::rate) and [`adaptive`](Self::adaptive) space attempts out.
///
/// `P` and `S` are the types of the progress callback and the stop signal.
#[must_use = "a batch does nothing until it is run"]
pub struct Batch<I, P = fn(Progress), S = Pending<()>> {
    items: I,
    limits: Limits,
    on_progress: P,
    stop: S,
}

impl<I: Iterator> Batch<I> {
    /// A batch of these inputs, which may be borrowed. Each is cloned once, for its call.
    pub fn new(items: impl IntoIterator<IntoIter = I>) -> Self {
        Self {
            items: items.into_iter(),
            limits: Limits {
                pacing: Pacing {
                    concurrency: 16,
                    max_pause: Duration::from_secs(60),
                    interval: Duration::ZERO,
                    is_adaptive: false,
                },
                keep_going: false,
                give_up_after: None,
            },
            on_progress: |_| {},
            stop: future::pending(),
        }
    }
}

impl<I, P, S> Batch<I, P, S> {
    /// Sets how many calls may be in flight at once. The default is 16.
    ///
    /// # Panics
    ///
    /// If `limit` is zero.
    #[track_caller]
    pub fn concurrency(mut self, limit: usize) -> Self {
        assert!(limit > 0, "a batch's `concurrency` must be at least 1");
        self.limits.pacing.concurrency = limit;
        self
    }

    /// Goes on after a raised error, and collects them all.
    pub fn keep_going(mut self) -> Self {
        self.limits.keep_going = true;
        self
    }

    /// Ends once this many calls in a row were suppressed, so that a dead API is not taken for a
    /// finished job.
    ///
    /// Calls count as they finish, and only a success starts the count again. Timeouts tend to
    /// finish together, so choose a number well above the concurrency.
    ///
    /// # Panics
    ///
    /// If `suppressed_in_a_row` is zero.
    #[track_caller]
    pub fn give_up_after(mut self, suppressed_in_a_row: usize) -> Self {
        assert!(
            suppressed_in_a_row > 0,
            "a batch's `give_up_after` must be at least 1"
        );
        self.limits.give_up_after = Some(suppressed_in_a_row);
        self
    }

    /// Spaces attempts evenly, retries included, so that at most `calls` start in each `per`.
    ///
    /// # Panics
    ///
    /// If `calls` or `per` is zero.
    #[track_caller]
    pub fn rate(mut self, calls: u32, per: Duration) -> Self {
        assert!(calls > 0, "a batch's `rate` must allow at least 1 call");
        assert!(!per.is_zero(), "a batch's `rate` needs a `per` above zero");
        self.limits.pacing.interval = (per / calls).min(FOREVER);
        self
    }

    /// Finds the rate that the server allows, from the errors that a policy or a retry sees.
    ///
    /// It runs free until the server pushes back, and a set [`rate`](Self::rate) is its ceiling.
    /// Finding a limit means being refused now and then, so give the function a `retry`. If nothing
    /// is answered for [`max_pause`](Self::max_pause) while it holds back, the batch gives up.
    pub fn adaptive(mut self) -> Self {
        self.limits.pacing.is_adaptive = true;
        self
    }

    /// Caps the pause that one reply can cause. The default is 60 s; zero never pauses.
    ///
    /// A retry sits out an asked wait up to this long, whatever its `max_delay`.
    pub fn max_pause(mut self, max_pause: Duration) -> Self {
        self.limits.pacing.max_pause = max_pause;
        self
    }

    /// Calls `callback` each time a call finishes.
    ///
    /// With a [`rate`](Self::rate) or [`adaptive`](Self::adaptive), also when a pause begins.
    pub fn on_progress<F: FnMut(Progress)>(self, callback: F) -> Batch<I, F, S> {
        Batch {
            items: self.items,
            limits: self.limits,
            on_progress: callback,
            stop: self.stop,
        }
    }

    /// Starts nothing new once `signal` has completed, whatever its output.
    ///
    /// That also ends every wait. A call that was waiting to retry is judged by its last error.
    ///
    /// It replaces any earlier signal. Under [`run_blocking`](Self::run_blocking), the future must
    /// need no runtime.
    pub fn stop_on<F: Future>(self, signal: F) -> Batch<I, P, F> {
        Batch {
            items: self.items,
            limits: self.limits,
            on_progress: self.on_progress,
            stop: signal,
        }
    }

    /// Like [`stop_on`](Self::stop_on), for a condition such as an `AtomicBool`. It is checked
    /// before each call starts, and every 50 ms of a pause or of a retry's wait.
    pub fn stop_when<F: FnMut() -> bool>(
        self,
        mut condition: F,
    ) -> Batch<I, P, impl Future + use<I, P, S, F>> {
        // No waker is needed: the scheduler polls at just those moments.
        self.stop_on(future::poll_fn(move |_| {
            if condition() {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        }))
    }
}

// `Item` is a parameter, and futures hold no `I::Item`: rustc cannot prove such a projection `Send`
// for borrowed items, which is what breaks `buffer_unordered` inside `tokio::spawn`.
impl<I, Item, P, S> Batch<I, P, S>
where
    I: Iterator<Item = Item>,
    Item: Clone,
    P: FnMut(Progress),
    S: Future,
{
    /// Runs the calls concurrently, on the current task. The input must be finite.
    ///
    /// Dropping the future cancels the calls and loses their outcomes. To end early and keep them,
    /// use [`stop_on`](Self::stop_on).
    ///
    /// # Panics
    ///
    /// If a call panics, or if it has to pause outside a tokio runtime with a timer.
    pub fn run<F, Fut, T, E>(self, call: F) -> impl Future<Output = Report<Item, T, E>>
    where
        F: FnMut(Item) -> Fut,
        Fut: Future<Output = Result<Option<T>, E>>,
    {
        let mut report = ReportBuilder::with_capacity(self.items.size_hint().0);
        let mut outcomes = self.stream(call);
        future::poll_fn(move |cx| {
            while let Some(entry) = std::task::ready!(outcomes.poll_entry(cx)) {
                report.insert(entry);
            }
            Poll::Ready(report.finish(outcomes.scheduler.summary()))
        })
    }

    /// Like [`run`](Self::run), but pulls inputs as it needs them and yields each outcome as it
    /// finishes, in memory that does not grow with the input.
    ///
    /// ```
    /// use futures_util::StreamExt;
    /// use whackamole::{Batch, Outcome};
    /// # async fn fetch(id: u64) -> reqwest::Result<Option<String>> { Ok(Some(id.to_string())) }
    ///
    /// # async fn example() {
    /// let mut outcomes = Batch::new(0..10_000_000).stream(fetch);
    /// while let Some((id, outcome)) = outcomes.next().await {
    ///     if let Outcome::Succeeded(record) = outcome {
    ///         println!("{id}: {record}");
    ///     }
    /// }
    /// println!("{:?}: {:?}", outcomes.ending(), outcomes.counts());
    /// # }
    /// ```
    pub fn stream<F, Fut, T, E>(self, call: F) -> Outcomes<I, Item, P, S, F, Fut>
    where
        F: FnMut(Item) -> Fut,
        Fut: Future<Output = Result<Option<T>, E>>,
    {
        Outcomes::new(self.into_scheduler(), call)
    }

    /// Like [`run`](Self::run), on scoped threads and without a runtime.
    ///
    /// The inputs, the progress callback and the stop signal stay on the calling thread.
    ///
    /// # Panics
    ///
    /// If a call panics, once the others in flight have finished.
    pub fn run_blocking<F, T, E>(self, call: F) -> Report<Item, T, E>
    where
        F: Fn(Item) -> Result<Option<T>, E> + Sync,
        Item: Send,
        T: Send,
        E: Send,
    {
        let report = ReportBuilder::with_capacity(self.items.size_hint().0);
        blocking::run(self.into_scheduler(), report, &call)
    }

    fn into_scheduler(self) -> Scheduler<I, Item, P, S> {
        Scheduler::new(self.items, self.limits, self.on_progress, self.stop)
    }
}

impl<I, P, S> fmt::Debug for Batch<I, P, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch")
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}
