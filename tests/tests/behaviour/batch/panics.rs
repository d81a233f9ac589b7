//! A panic reaches the caller.

use whackamole::Batch;

use crate::batch::calls::judge;

fn panic_at_7(index: u8) -> reqwest::Result<Option<u16>> {
    assert!(index != 7, "item 7");
    judge(200)
}

#[tokio::test]
#[should_panic(expected = "item 7")]
async fn a_panic_in_an_item_propagates() {
    let _ = Batch::new(0..100)
        .run(async |index| panic_at_7(index))
        .await;
}

#[test]
#[should_panic(expected = "item 7")]
fn a_panic_on_a_thread_propagates() {
    let _ = Batch::new(0..100).run_blocking(panic_at_7);
}

#[test]
#[should_panic(expected = "in the callback")]
fn a_panic_in_the_callback_leaves_no_thread_waiting() {
    let _ = Batch::new(200..300)
        .on_progress(|_| panic!("in the callback"))
        .run_blocking(judge);
}
