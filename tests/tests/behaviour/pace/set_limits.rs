//! What the user set holds exactly, whatever else happens at the gate.

use std::sync::Mutex;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{Instant, sleep};
use whackamole::{Batch, Gate, retrying};
use whackamole_tests::answer;

const SECOND: Duration = Duration::from_secs(1);
const MS: Duration = Duration::from_millis(1);

#[retrying(attempts = 1, gate = gate)]
async fn start(gate: &Gate) -> reqwest::Result<Instant> {
    Ok(Instant::now())
}

#[track_caller]
fn assert_rate_held(mut starts: Vec<Instant>, calls: usize, per: Duration) {
    starts.sort();
    assert!(starts.len() > calls);
    for window in starts.windows(calls + 1) {
        assert!(
            window[calls] - window[0] >= per,
            "{calls} in {per:?}: {:?}",
            window[calls] - window[0]
        );
    }
}

#[tokio::test(start_paused = true)]
async fn no_span_has_more_starts_than_the_rate_though_callers_come_a_little_late() {
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (calls, per) = (rng.u32(1..12), rng.u32(10..1000) * MS);
        let (gate, mut starts) = (Gate::new().rate(calls, per), Vec::new());

        for _ in 0..40 {
            let late = (per / calls + rng.u32(..8) * MS) * u32::from(rng.u8(..3) == 0);
            sleep(late).await;
            starts.push(start(&gate).await.unwrap());
        }

        assert_rate_held(starts, calls as usize, per);
    }
}
