//! Tells a server that has stopped answering from inputs that fail, and spaces the probes. Times are seconds.

use std::time::Duration;

use crate::pace::rule::attempt::{Attempt, Symptom};

/// How unlikely a run of failures must be to mean silence, as a logarithm: one in 22,000.
const SILENCE: f64 = 10.0;
/// An attempt inside the run that has not failed may still be answered.
const GAP: f64 = 2.0;
/// An input that has just failed is likely to again, so its repeat proves this much less.
const REPEAT: f64 = 0.25;
/// The least usual share of failures, so that no single one proves much.
const LEAST_USUAL: f64 = 0.05;
/// How many first attempts the usual share is averaged over.
const MEMORY: f64 = 50.0;
/// The time between probes, as a share of the silence so far. So it is overrun by a sixteenth on average.
const PROBE_SHARE: f64 = 0.125;
/// The least and the most time between them.
const PROBE_INTERVAL: (f64, f64) = (0.25, 15.0);
/// If one of so many first probes is answered, the server was never down.
const EARLY_PROBES: u32 = 4;

enum State {
    Answering(Run),
    /// Only probes go out.
    Silent(Silence),
}

/// The failures since the last answer.
#[derive(Clone, Copy, Default)]
struct Run {
    first: u64,
    last: u64,
    evidence: f64,
    inputs: u32,
}

struct Silence {
    run: Run,
    symptom: Symptom,
    began: f64,
    /// What the interval between probes grows from.
    probing_since: f64,
    interval: f64,
    next_probe: f64,
    failed_probes: u32,
    /// How many of the last have asked for a wait, and what the very last did.
    asked: Option<(u32, Duration)>,
    was_paused: bool,
    /// How long an attempt hangs, or zero if they fail in another way.
    timeout: f64,
}

/// A silence that has ended, and was the server's.
pub(super) struct Blackout {
    pub(super) symptom: Symptom,
    /// Of what was served since the last blackout ended. For a window, that is its limit.
    pub(super) average_rate: f64,
    pub(super) lasted: f64,
    /// How long the server had answered before it.
    pub(super) answered_for: f64,
}

pub(super) struct Health {
    state: State,
    /// The share of first attempts that fail, while the server answers.
    usual: f64,
    /// When the last blackout ended, and the answers since.
    cycle: (f64, f64),
}

impl Health {
    pub(super) fn new(now: f64) -> Self {
        Self {
            state: State::Answering(Run::default()),
            usual: LEAST_USUAL,
            cycle: (now, 0.0),
        }
    }

    /// Failures that come minutes apart still add up to a silence.
    pub(super) fn go_on_from(&mut self, earlier: &Self) {
        if let State::Answering(run) = earlier.state {
            self.state = State::Answering(run);
        }
    }

    pub(super) fn is_silent(&self) -> bool {
        matches!(self.state, State::Silent(_))
    }

    /// Whether the silence is beyond what a few dead ids could cause.
    pub(super) fn refuses_probes(&self) -> bool {
        matches!(&self.state, State::Silent(it) if it.failed_probes >= EARLY_PROBES / 2)
    }

    /// Returns the wait that is everybody's, once probes in a row have all asked for it. A longer one takes more.
    pub(super) fn hear_wait(&mut self, asked: Option<Duration>) -> Option<Duration> {
        let State::Silent(silence) = &mut self.state else {
            return None;
        };
        let (probes, last) = silence.asked.unwrap_or((0, Duration::MAX));
        silence.asked = asked.map(|it| (probes + 1, it));
        Some(asked?.min(last))
            .filter(|wait| f64::from(probes + 1) >= wait.as_secs_f64().log2().max(2.0))
    }

    /// In silence, when the next probe is due, and the interval between them.
    pub(super) fn probing(&self) -> Option<(f64, f64)> {
        match &self.state {
            State::Silent(silence) => Some((silence.next_probe, silence.interval)),
            State::Answering(_) => None,
        }
    }

    pub(super) fn started(&mut self, attempt: &Attempt, latency: f64) {
        let State::Silent(silence) = &mut self.state else {
            return;
        };
        let now = attempt.began.as_secs_f64();
        // With answers that may be on their way, there is less to gain.
        let share = if attempt.in_flight > 1 {
            0.5
        } else {
            PROBE_SHARE
        };
        let interval = (share * (now - silence.probing_since)).max(PROBE_SHARE * latency);
        // Many probes that hang at once would keep a queue full.
        silence.interval = interval
            .clamp(PROBE_INTERVAL.0, PROBE_INTERVAL.1)
            .max(silence.timeout / f64::from(EARLY_PROBES));
        silence.next_probe = now + silence.interval;
    }

    /// The server has said when to come back.
    pub(super) fn paused(&mut self, until: f64) {
        if let State::Silent(silence) = &mut self.state {
            if !std::mem::replace(&mut silence.was_paused, true) {
                (silence.probing_since, silence.next_probe) = (until, until);
            }
        }
    }

    /// An answer to an attempt from before the failures says nothing of them.
    pub(super) fn answered(&mut self, number: u64, is_first: bool, now: f64) -> Option<Blackout> {
        self.cycle.1 += 1.0;
        let (State::Answering(run) | State::Silent(Silence { run, .. })) = self.state;
        if is_first {
            self.usual -= self.usual / MEMORY;
        }
        if number < run.first {
            return None;
        }
        let silence = match std::mem::replace(&mut self.state, State::Answering(Run::default())) {
            State::Silent(silence)
                if silence.failed_probes >= EARLY_PROBES || silence.was_paused =>
            {
                silence
            }
            _ => {
                // Only now, or an outage would teach that it is usual.
                self.usual =
                    1.0 - (1.0 - self.usual) * (1.0 - MEMORY.recip()).powf(run.inputs.into());
                return None;
            }
        };
        let (since, answers) = std::mem::replace(&mut self.cycle, (now, 0.0));
        Some(Blackout {
            symptom: silence.symptom,
            average_rate: (answers - 1.0) / (now - since).max(PROBE_INTERVAL.0),
            lasted: now - silence.began,
            answered_for: silence.began - since,
        })
    }

    /// `answered` is the number of the latest attempt that was.
    pub(super) fn failed(
        &mut self,
        attempt: &Attempt,
        symptom: Symptom,
        answered: Option<u64>,
        now: f64,
    ) {
        let run = match &mut self.state {
            State::Silent(silence) => {
                return silence.failed_probes += u32::from(attempt.is_probe && !attempt.is_suspect);
            }
            State::Answering(_) if Some(attempt.number) < answered => {
                return self.usual +=
                    f64::from(attempt.failures == 0) * (1.0 - self.usual) / MEMORY;
            }
            State::Answering(run) => run,
        };
        // More refusals than answers are a limit at work, and a run of them is still news.
        let most = if symptom.may_be_a_refusal() {
            0.5
        } else {
            0.99
        };
        run.add(attempt, -self.usual.clamp(LEAST_USUAL, most).ln());
        if run.evidence >= SILENCE {
            self.state = State::Silent(Silence {
                run: *run,
                symptom,
                began: now,
                probing_since: now,
                interval: PROBE_INTERVAL.0,
                next_probe: now + PROBE_INTERVAL.0,
                failed_probes: 0,
                asked: None,
                was_paused: false,
                timeout: f64::from(symptom == Symptom::TimedOut)
                    * (now - attempt.began.as_secs_f64()),
            });
        }
    }

    /// Takes the silence for a run of dead ids, and lets the attempts walk on through it.
    pub(super) fn presume_dead_ids(&mut self) {
        (self.usual, self.state) = (1.0, State::Answering(Run::default()));
    }
}

impl Run {
    #[expect(clippy::cast_precision_loss, reason = "evidence needs no more")]
    fn add(&mut self, attempt: &Attempt, surprise: f64) {
        let gap = attempt.number.saturating_sub(self.last + 1);
        let fills_a_gap = self.evidence > 0.0 && (self.first..self.last).contains(&attempt.number);
        self.evidence = (self.evidence + GAP * (f64::from(fills_a_gap) - gap as f64)).max(0.0);
        if self.evidence == 0.0 {
            self.first = attempt.number;
        }
        (self.first, self.last) = (
            self.first.min(attempt.number),
            self.last.max(attempt.number),
        );
        self.inputs += u32::from(attempt.failures == 0);
        self.evidence += match attempt {
            Attempt { failures: 0, .. } => surprise,
            Attempt {
                is_suspect: false, ..
            } => REPEAT * surprise,
            _ => 0.0,
        };
    }
}
