//! How fast the rate grows: as in CUBIC, slowly near the rate that was refused, and faster away from it.
//!
//! Rates are attempts a second, and times are seconds.

/// The growth in one period at the threshold itself.
const CREEP: f64 = 0.02;
/// A period lasts this many round trips, so that a refusal is heard in time, and this long at least.
const PERIOD: (f64, f64) = (3.0, 0.3);
/// It also takes from 2 to 20 answers, since each return to the limit costs a refusal. The number
/// doubles with each cut at about the same rate: a single one may have been another client's doing.
const PERIOD_ANSWERS: (f64, f64) = (2.0, 20.0);
const SAME_RATE: f64 = 0.4;
/// At a low rate 20 answers would take long, so a second's worth will do, or this many.
const SLOW_PERIOD_ANSWERS: f64 = 6.0;
/// The most growth on one answer or in one round trip: back to a known rate, with none known, and
/// beyond one.
const MOST_GROWTH: [f64; 3] = [1.0, 0.4, 0.25];
/// After a second ban, the ceiling is this share of the rate that provoked it. Another client may
/// have been to blame, so it rises by this factor each time that the ban's length has passed.
const AFTER_A_BAN: (f64, f64) = (0.8, 1.1);

pub(crate) struct Growth {
    /// The set rate.
    pub(super) ceiling: f64,
    period_answers: f64,
    last_threshold: f64,
    has_been_banned: bool,
    ban: Option<Ban>,
}

struct Ban {
    ceiling: f64,
    ended: f64,
    lasted: f64,
}

impl Growth {
    pub(crate) fn new(ceiling: f64) -> Self {
        Self {
            ceiling,
            period_answers: PERIOD_ANSWERS.0,
            last_threshold: f64::INFINITY,
            has_been_banned: false,
            ban: None,
        }
    }

    pub(crate) fn refused_at(&mut self, threshold: f64) {
        if distance(
            threshold,
            std::mem::replace(&mut self.last_threshold, threshold),
        ) < SAME_RATE
        {
            self.period_answers = (2.0 * self.period_answers).min(PERIOD_ANSWERS.1);
        }
    }

    /// The server has served `average` in spite of the ban.
    pub(crate) fn banned(&mut self, provoking: f64, average: f64, lasted: f64, now: f64) {
        if std::mem::replace(&mut self.has_been_banned, true) {
            self.ban = Some(Ban {
                ceiling: (AFTER_A_BAN.0 * provoking).max(average),
                ended: now,
                lasted,
            });
        }
    }

    /// The rate after one more request was served.
    pub(crate) fn next(&self, rate: f64, threshold: Option<f64>, latency: f64, now: f64) -> f64 {
        let (distance, most) = match threshold {
            Some(threshold) if rate < threshold => (distance(rate, threshold), MOST_GROWTH[0]),
            None => (f64::INFINITY, MOST_GROWTH[1]),
            Some(threshold) => (distance(rate, threshold), MOST_GROWTH[2]),
        };
        let period = (PERIOD.0 * latency).max(PERIOD.1);
        let answers = (self.period_answers.min(rate.max(SLOW_PERIOD_ANSWERS))).max(rate * period);
        let growth = (CREEP + distance + distance.powi(2)) / answers;
        let after_a_ban = (self.ban.as_ref()).map_or(f64::INFINITY, |ban| {
            ban.ceiling * AFTER_A_BAN.1.powf((now - ban.ended) / ban.lasted)
        });
        (rate * (1.0 + growth.min(most / (rate * latency).max(1.0))))
            .min(self.ceiling)
            .min(after_a_ban)
    }
}

/// On a logarithmic scale.
fn distance(rate: f64, other: f64) -> f64 {
    (rate / other).ln().abs()
}
