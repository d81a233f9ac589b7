//! Compiles the Rust snippets of the README and of `docs/`, as doctests.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {
        $(
            #[cfg(doctest)]
            #[doc = include_str!(concat!("../../", $path))]
            mod $name {}
        )*

        #[test]
        fn no_page_is_left_out() {
            for entry in std::fs::read_dir("../docs").unwrap() {
                let page = format!("docs/{}", entry.unwrap().file_name().display());
                let is_listed = [$($path),*].contains(&page.as_str());
                assert!(is_listed || page == "docs/pacing.svg", "add {page} to {}", file!());
            }
        }
    };
}

pages! {
    readme: "README.md",
    api_clients: "docs/api-clients.md",
    batches: "docs/batches.md",
    contributing: "docs/contributing.md",
    error_types: "docs/error-types.md",
    fleet: "docs/fleet.md",
    functions: "docs/functions.md",
    gates: "docs/gates.md",
    hooks: "docs/hooks.md",
    httpx_whackamole: "docs/httpx-whackamole.md",
    journal: "docs/journal.md",
    limits: "docs/limits.md",
    pacing: "docs/pacing.md",
    performance: "docs/performance.md",
    policies: "docs/policies.md",
    policy_text: "docs/policy-text.md",
    recipes: "docs/recipes.md",
    refusals: "docs/refusals.md",
    requeue: "docs/requeue.md",
    retries: "docs/retries.md",
    tutorial: "docs/tutorial.md",
}
