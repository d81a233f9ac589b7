#[test]
fn retry_names_the_feature_that_it_needs() {
    trybuild::TestCases::new().compile_fail("case.rs");
}
