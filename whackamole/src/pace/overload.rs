//! Tells a server that is overloaded from one that always fails a little.

/// Faults beyond the tolerated share that mean overload. Fewer happen by chance.
const EXCESS_FAULTS: f64 = 4.5;
/// The share of faults that a server with a clean record is allowed, and one that has pushed back.
const LEAST_TOLERATED: (f64, f64) = (0.1, 0.02);
/// More than a quarter is overload, however usual it has become.
const MOST_TOLERATED: f64 = 0.25;
/// How many attempts the usual share is averaged over, at first and at most.
const MEMORY: (f64, f64) = (20.0, 200.0);

/// A cumulative sum test.
#[derive(Default)]
pub(super) struct Overload {
    excess: f64,
    /// The share of faults that slowing down does not cure.
    usual: f64,
    samples: f64,
}

impl Overload {
    /// `is_gentle` says that the rate is one that the server has coped with.
    pub(super) fn count(&mut self, is_fault: bool, has_pushed_back: bool, is_gentle: bool) {
        let fault = f64::from(is_fault);
        if is_gentle {
            self.samples = (self.samples + 1.0).clamp(MEMORY.0, MEMORY.1);
            self.usual += (fault - self.usual) / self.samples;
        }
        let least = if has_pushed_back {
            LEAST_TOLERATED.1
        } else {
            LEAST_TOLERATED.0
        };
        let tolerated = (least + 2.0 * self.usual).min(MOST_TOLERATED);
        self.excess = (self.excess + fault - tolerated).max(0.0);
    }

    pub(super) fn is_suspected(&self) -> bool {
        self.excess >= self.proof() / 2.0
    }

    pub(super) fn is_proven(&self) -> bool {
        self.excess >= self.proof() || self.usual > MOST_TOLERATED
    }

    pub(super) fn start_again(&mut self) {
        // Overload on top of the usual faults: those may have been overload too.
        if self.is_proven() && self.usual > LEAST_TOLERATED.0 {
            (self.usual, self.samples) = (0.0, 0.0);
        }
        self.excess = 0.0;
    }

    /// Where faults are usual, longer runs of them are too.
    fn proof(&self) -> f64 {
        EXCESS_FAULTS * (1.0 + (self.usual / LEAST_TOLERATED.0).min(1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many faults in a row prove overload, where this share is usual.
    fn faults_to_prove(usual: f64) -> usize {
        let mut overload = Overload {
            usual,
            ..Overload::default()
        };
        let proves = |_| {
            let was_proven = overload.is_proven();
            overload.count(true, false, false);
            was_proven
        };
        (0..100).position(proves).unwrap()
    }

    #[test]
    fn usual_faults_raise_the_proof_until_they_are_too_many_themselves() {
        assert_eq!(
            [0.0, 0.04, 0.2, 0.25, 0.26].map(faults_to_prove),
            [5, 8, 12, 12, 0]
        );
    }

    #[test]
    fn only_overload_on_top_of_many_usual_faults_forgets_them() {
        for (excess, usual, is_forgotten) in
            [(9.0, 0.2, true), (9.0, 0.1, false), (1.0, 0.2, false)]
        {
            let mut overload = Overload {
                excess,
                usual,
                samples: 50.0,
            };
            overload.start_again();
            assert_eq!(overload.usual < usual, is_forgotten, "{excess}, {usual}");
        }
    }
}
