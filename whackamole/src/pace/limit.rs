//! The rate that a batch is held to once a server has pushed back: how it is cut, and how it grows.
//!
//! Rates are attempts a second, and times are seconds.

use crate::pace::attempt::Attempt;

/// What a cut leaves of the rate: at first, and after each cut in a row that did not help.
pub(super) const CUTS: [f64; 4] = [0.85, 0.75, 0.5, 0.25];
/// A cut did not help if this share of the attempts after it failed.
const STILL_FAILING: f64 = 0.75;

/// Added to the replies since the last cut, so that a few prove little.
const PRESUMED_ANSWERS: f64 = 6.0;

/// Growth is this much a period at the rate that was last refused, and more with the distance.
const CREEP: f64 = 0.02;
/// The fewest answers in a period, since each return to the limit costs a refusal. It starts low and
/// doubles with each refusal at about the same rate: a single one may have been another client's doing.
const PERIOD_ANSWERS: (f64, f64) = (2.0, 20.0);
/// At a low rate those answers would take long, so a second's worth will do, or this many.
const SLOW_PERIOD_ANSWERS: f64 = 6.0;
const SAME_RATE: f64 = 0.4;
const LEAST_PERIOD: f64 = 0.3;
/// A period is this many round trips, or this many times the pause that a refusal costs.
const PERIOD_MULTIPLE: f64 = 3.0;
const MOST_PERIOD_FOR_PAUSES: f64 = 5.0;
/// The most growth in one round trip, which is how long a refusal takes to be heard: on the way
/// back to a known rate, and beyond.
const ROUND_TRIP_GROWTH: (f64, f64) = (1.0, 0.3);
/// The most growth on one answer, likewise.
const ANSWER_GROWTH: (f64, f64) = (1.0, 0.25);

pub(super) struct Limit {
    pub(super) rate: f64,
    /// The rate to grow slowly near. A free run gives none, since it was never held to one.
    refused: Option<f64>,
    /// The rate of answers before the cuts in a row began, which an outage returns to.
    proven: f64,
    period_answers: f64,
    /// The first attempt after the last cut. Earlier ones say nothing new.
    first_attempt: u64,
    failures: u64,
    useless_cuts: usize,
    /// The replies heard since the last cut, and the answers among them.
    heard: (f64, f64),
    /// The best guess at the rate of answers when it was last cut.
    coped: f64,
    /// The pause that the last refusal cost.
    penalty: f64,
}

/// What is known when the rate is cut.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    pub(super) is_useless: bool,
    /// The rate that is held to be too high.
    pub(super) refused: f64,
    pub(super) answers: f64,
    pub(super) floor: f64,
}

impl Limit {
    pub(super) fn new(rate: f64, proven: f64) -> Self {
        Self {
            rate,
            refused: None,
            proven,
            period_answers: PERIOD_ANSWERS.0,
            first_attempt: 0,
            failures: 0,
            useless_cuts: 0,
            heard: (0.0, 0.0),
            coped: 0.0,
            penalty: 0.0,
        }
    }

    pub(super) fn start_round(&mut self, first_attempt: u64, penalty: f64, answers: f64) {
        (self.heard, self.coped) = ((0.0, 0.0), answers);
        (self.first_attempt, self.failures, self.penalty) = (first_attempt, 0, penalty);
    }

    pub(super) fn hear(&mut self, is_answer: bool) {
        self.heard = (self.heard.0 + 1.0, self.heard.1 + f64::from(is_answer));
    }

    pub(super) fn is_news(&self, attempt: Attempt) -> bool {
        attempt.number >= self.first_attempt
    }

    pub(super) fn is_searching(&self) -> bool {
        self.refused.is_none()
    }

    /// Whether the server has given more answers a second than it is now asked for.
    pub(super) fn is_gentle(&self) -> bool {
        self.rate < self.coped
    }

    pub(super) fn cuts_have_not_helped(&self) -> bool {
        self.useless_cuts > 0
    }

    #[expect(clippy::cast_precision_loss, reason = "a share needs no more")]
    pub(super) fn is_still_failing_with(&mut self, attempt: Attempt) -> bool {
        self.failures += 1;
        // Counted up to this attempt, since the answers to later ones may be slower to come.
        self.failures as f64 >= STILL_FAILING * (attempt.number - self.first_attempt + 1) as f64
    }

    pub(super) fn cut(&mut self, cut: Cut) {
        if cut.is_useless {
            self.useless_cuts += 1;
        } else {
            self.useless_cuts = 0;
            self.proven = cut.answers.min(cut.refused);
            let change = if self.distance(cut.refused) < SAME_RATE {
                2.0
            } else {
                1.0
            };
            self.period_answers = (change * self.period_answers).min(PERIOD_ANSWERS.1);
        }
        // A server that has answered nothing yet has shown no limit.
        if cut.answers > 0.0 {
            self.refused = Some(cut.refused.max(self.proven));
        }
        // Far above the limit, the share that gets through says where it is.
        let through = (self.heard.1 + PRESUMED_ANSWERS) / (self.heard.0 + PRESUMED_ANSWERS);
        let left = CUTS[self.useless_cuts.min(CUTS.len() - 1)].min(through);
        self.rate = (left * cut.refused).max(cut.floor).min(self.rate);
    }

    /// One answer came.
    pub(super) fn grow(&mut self, latency: f64) {
        let (in_round_trip, on_answer) = if self.refused.is_some_and(|refused| self.rate < refused)
        {
            (ROUND_TRIP_GROWTH.0, ANSWER_GROWTH.0)
        } else {
            (ROUND_TRIP_GROWTH.1, ANSWER_GROWTH.1)
        };
        let for_pauses = (PERIOD_MULTIPLE * self.penalty).min(MOST_PERIOD_FOR_PAUSES);
        let period = LEAST_PERIOD.max(PERIOD_MULTIPLE * latency).max(for_pauses);
        let distance = self.distance(self.rate);
        let answers =
            (self.period_answers.min(self.rate.max(SLOW_PERIOD_ANSWERS))).max(self.rate * period);
        let growth = (CREEP + distance + distance.powi(2)) / answers;
        self.rate *= 1.0
            + growth
                .min(in_round_trip / (self.rate * latency))
                .min(on_answer);
    }

    /// How far `rate` is from the refused one, on a logarithmic scale.
    fn distance(&self, rate: f64) -> f64 {
        (self.refused).map_or(f64::INFINITY, |refused| (rate / refused).ln().abs())
    }
}
