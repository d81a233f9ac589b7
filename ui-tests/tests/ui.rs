#[test]
fn messages_in_our_words() {
    trybuild::TestCases::new().compile_fail("ours/*.rs");
}

// Above `#[test]`, which would otherwise expand without seeing the `ignore`.
#[rustversion::attr(
    not(stable(1.95)),
    ignore = "these snapshots hold the wording of Rust 1.95"
)]
#[test]
fn messages_that_rustc_words() {
    trybuild::TestCases::new().compile_fail("rustc/*.rs");
}
