//! What a scheduler does when a call has ended, which may end its lane or the batch.

use std::sync::atomic::Ordering::Relaxed;

use tokio::time::Instant;

use crate::batch::inputs::{Input, Inputs};
use crate::batch::keys::{Keys, LaneId};
use crate::batch::outcome::{Outcome, Reason};
use crate::batch::progress::Progress;
use crate::batch::scheduler::{Entry, Scheduler, Started};
use crate::batch::store::Store;
use crate::batch::summary::{Ending, Surrender};

impl<I, Item, P, S, L, J> Scheduler<I, Item, P, S, L, J>
where
    I: Inputs<Item = Item>,
    P: FnMut(Progress),
    S: Future,
    L: Keys<Item>,
{
    /// `None` if the input was set aside.
    pub(super) fn finish<T, E>(
        &mut self,
        started: Started<Item>,
        result: Result<Option<T>, E>,
        now: impl FnOnce() -> Instant,
    ) -> Option<Entry<Item, T, E>>
    where
        J: Store<Item, T>,
    {
        let Started {
            mut input,
            call,
            lane,
        } = started;
        let (verdict, record) = call.finish(result.as_ref().ok().map(Option::is_some));
        self.in_flight -= 1;
        self.lanes.update(lane, |lane| lane.in_flight -= 1);
        self.summary.attempts = self.job.attempts.load(Relaxed);
        self.summary.throttled = self.job.throttled.load(Relaxed);
        if self.stop.has_come() && self.job.was_cut_short.load(Relaxed) {
            self.end(Ending::Stopped);
        }
        self.give_up_if_hopeless(lane, false);

        let outcome = match (result, verdict.suppressed) {
            (Ok(Some(value)), _) => {
                self.lanes.update(lane, |lane| lane.succeeded(&record));
                Outcome::Succeeded(value)
            }
            (Ok(None), Some(failure)) if self.limits.pacing.requeues() => {
                // With lanes, the shared gate's answers may all be another host's.
                let shared = self.shared.as_ref().filter(|_| !L::HAS_LANES);
                let kept = (self.lanes).update(lane, |lane| {
                    lane.set_aside(input, (failure, record), shared, now())
                });
                let Some(given_back) = kept else {
                    self.lanes.look_again(lane);
                    self.tell_progress(call.gate.pace());
                    return None;
                };
                input = given_back;
                Outcome::Suppressed(Reason::new(Some(failure)))
            }
            (Ok(None), suppressed) => Outcome::Suppressed(Reason::new(suppressed)),
            (Err(error), _) => {
                if (self.summary.first_raised).is_none_or(|it| input.index < it.0) {
                    self.summary.first_raised = Some((input.index, verdict.foreign));
                }
                Outcome::Raised(error)
            }
        };
        Some(self.conclude(lane, input, outcome))
    }

    /// Counts an outcome that is final.
    pub(super) fn conclude<T, E>(
        &mut self,
        lane: LaneId,
        input: Input<Item>,
        outcome: Outcome<T, E>,
    ) -> Entry<Item, T, E>
    where
        J: Store<Item, T>,
    {
        let (outcome, is_news) = self.resume.keep(&input, outcome, self.has_ended);
        self.end_if_the_journal_failed();
        self.summary.count(&outcome);
        match (&outcome, self.limits.give_up_after.filter(|_| is_news)) {
            (Outcome::Raised(_), _) if !self.limits.keep_going => self.end(Ending::Raised),
            (Outcome::Raised(_), _) | (_, None) => {}
            (_, Some(limit)) => {
                let is_suppressed = matches!(outcome, Outcome::Suppressed(_));
                let in_a_row = self.lanes.update(lane, |lane| {
                    lane.suppressed_in_a_row =
                        (lane.suppressed_in_a_row + 1) * usize::from(is_suppressed);
                    lane.suppressed_in_a_row
                });
                if in_a_row == limit {
                    self.give_up(lane, Surrender::SuppressedInARow);
                }
            }
        }
        let pace = (self.limits.tells_progress).then(|| self.lanes.get(lane).gate().pace());
        self.lanes.look_again(lane);
        if self.is_done() {
            self.look_back();
        }
        if let Some(pace) = pace {
            self.tell_progress(pace);
        }
        (input, outcome)
    }

    /// A server that asked too much of all the last inputs did not let the job complete.
    pub(super) fn look_back(&mut self) {
        for lane in self.lanes.ids() {
            self.give_up_if_hopeless(lane, true);
        }
    }

    /// Not while a call is running, which may yet succeed by a fallback.
    pub(super) fn give_up_if_hopeless(&mut self, id: LaneId, is_finished: bool) {
        let lane = self.lanes.get(id);
        if lane.in_flight == 0 && !lane.has_given_up {
            if let Some(why) = lane.gate().gave_up(is_finished) {
                self.give_up(id, Surrender::Hopeless(why));
            }
        }
    }

    fn give_up(&mut self, lane: LaneId, why: Surrender) {
        self.summary.surrender.get_or_insert(why);
        if !L::HAS_LANES {
            self.end(Ending::GaveUp);
        } else if self.lanes.give_up(lane) {
            self.summary.lanes_given_up += 1;
            // The others go on, and may yet end the batch in another way.
            self.summary.ending = Ending::GaveUp;
        }
    }

    pub(super) fn end(&mut self, ending: Ending) {
        if std::mem::replace(&mut self.has_ended, true) {
            return;
        }
        self.summary.ending = ending;
        if let Some((_, input, _)) = self.next.take() {
            self.lanes.abandon(input);
        }
        self.lanes.abandon_all();
        if let Some(parent) = self
            .job
            .parent
            .as_ref()
            .filter(|_| ending == Ending::Stopped)
        {
            parent.is_stopped();
        }
    }

    pub(super) fn end_if_the_journal_failed(&mut self) {
        if let Some(error) = self.resume.error.take() {
            self.summary.journal_error.get_or_insert(error);
            self.end(Ending::JournalFailed);
        }
    }
}
