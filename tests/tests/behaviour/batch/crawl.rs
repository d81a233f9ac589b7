//! A blocking batch whose iterator is a channel that its own calls feed.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc;

use whackamole::Batch;
use whackamole_tests::PATIENCE;

use crate::batch::calls::judge;
use crate::journal::scratch::Scratch;

const PAGES: usize = 12;

#[test]
fn a_pull_that_blocks_holds_up_no_input_that_was_pulled_before() {
    for way in 0..5 {
        let (scratch, (queue, queued), has_failed) =
            (Scratch::new(), mpsc::channel(), AtomicBool::new(false));
        queue.send(1).unwrap();
        let call = |page: usize| {
            if way == 0 && page == 2 && !has_failed.swap(true, SeqCst) {
                return judge(503);
            }
            (2 * page..=PAGES)
                .take(2)
                .for_each(|link| queue.send(link).unwrap());
            judge(200)
        };
        let next = || {
            queued
                .recv_timeout(PATIENCE)
                .expect("a held input was never called")
        };
        let counted = (0..PAGES).map(|_| next());
        let uncounted = std::iter::from_fn({
            let mut left = 0..PAGES;
            move || left.next().map(|_| next())
        });

        let report = match way {
            0 => Batch::new(uncounted).requeue().run_blocking(call),
            1 => Batch::new(uncounted)
                .journal(scratch.open())
                .run_blocking(call),
            2 => Batch::new(counted)
                .journal(scratch.open())
                .run_blocking(call),
            3 => Batch::new(uncounted).lanes(1, |_| ()).run_blocking(call),
            _ => Batch::new(counted).requeue().run_blocking(call),
        };

        assert_eq!(report.to_string(), "12 succeeded", "way {way}");
    }
}
