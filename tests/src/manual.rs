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
    batches: "docs/batches.md",
    contributing: "docs/contributing.md",
    error_types: "docs/error-types.md",
    fleet: "docs/fleet.md",
    functions: "docs/functions.md",
    gates: "docs/gates.md",
    httpx_whackamole: "docs/httpx-whackamole.md",
    journal: "docs/journal.md",
    limits: "docs/limits.md",
    pacing: "docs/pacing.md",
    pacing_rule: "docs/pacing-rule.md",
    performance: "docs/performance.md",
    policies: "docs/policies.md",
    quotas: "docs/quotas.md",
    requeue: "docs/requeue.md",
    retries: "docs/retries.md",
    tutorial: "docs/tutorial.md",
    upgrading: "docs/upgrading.md",
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        let words = heading
            .trim_start_matches(['#', ' '])
            .to_lowercase()
            .replace(' ', "-");
        words.replace(|it: char| !it.is_alphanumeric() && !"-_".contains(it), "")
    };
    let pages = std::fs::read_dir("../docs")
        .unwrap()
        .map(|it| it.unwrap().path());
    for page in pages.chain(["../README.md".into(), "../examples/README.md".into()]) {
        let text = std::fs::read_to_string(&page).unwrap();
        let links = text
            .split("](")
            .skip(1)
            .filter_map(|it| Some(it.split_once(')')?.0));
        for link in links.filter(|it| !it.starts_with("https://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            };
            let has_heading = || {
                std::fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|it| it.starts_with('#') && anchor(it) == heading)
            };
            assert!(
                target.exists() && (heading.is_empty() || has_heading()),
                "{}: {link}",
                page.display()
            );
        }
    }
}
