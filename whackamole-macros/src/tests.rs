//! Tests on more inputs than could be compiled, and of what only an editor sees.

use std::collections::BTreeSet;

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::quote;

use crate::attr::args::{self, Args, Site, Verdicts};
use crate::attr::{retry, selector};
use crate::errors::Errors;
use crate::expand::completion::Place;
use crate::expand::entry;
use crate::expand::runtime::Runtime;

const VOCABULARY: &str = r#"raise suppress policy on_error on_success on_retry retry find crate gate cost max_wait attempts
    delay max_delay deadline on raise_for_status = = = , , , ! - .. ..= . :: | || < > & ; # ? == =>
    0 1 399 400 404 599 600 65535 65536 99999999999999999999999999999999999999999 0x194 404u16 4xx
    5xx 3xx 4XX 1.5 1.5s 1e999s 100ms 10s 5m "404" "all" "" b"x" c"x" 'c' 'a true timeout network
    decode Timeout é r#fn _ self Self async move StatusCode::GONE ErrorKind::Timeout
    HTTPStatus.GONE <T>::GONE report"#;

fn arbitrary(rng: &mut fastrand::Rng, words: &[&str], depth: u32) -> TokenStream {
    let mut tokens = TokenStream::new();
    for _ in 0..rng.usize(..6) {
        if depth > 0 && rng.u8(..5) == 0 {
            let delimiters = [
                Delimiter::Bracket,
                Delimiter::Parenthesis,
                Delimiter::Brace,
                Delimiter::None,
            ];
            let group = Group::new(delimiters[rng.usize(..4)], arbitrary(rng, words, depth - 1));
            tokens.extend([TokenTree::from(group)]);
        } else {
            tokens.extend(
                words[rng.usize(..words.len())]
                    .parse::<TokenStream>()
                    .unwrap(),
            );
        }
    }
    tokens
}

#[test]
fn arbitrary_arguments_leave_a_function_with_the_rewritten_signature() {
    let words: Vec<_> = VOCABULARY.split_whitespace().collect();
    let mut rng = fastrand::Rng::with_seed(3);
    let mut accepted = 0;
    for case in 0..10_000 {
        let noise = arbitrary(&mut rng, &words, 2);
        // Bare noise would seldom get past the keys.
        let args = match case % 8 {
            0 => quote!(raise = [#noise]),
            1 => quote!(suppress = [5xx, #noise]),
            2 => quote!(retry(#noise)),
            3 => quote!(retry(delay = #noise)),
            4 => quote!(on_error = #noise),
            5 => quote!(suppress #noise),
            _ => noise,
        };
        let item = quote!(
            async fn fetch() -> Result<u8, E> {
                todo!()
            }
        );

        let expansion = entry::attribute(args.clone(), &item).to_string();

        let signature = "async fn fetch () -> Result < :: core :: option :: Option < u8 > , E >";
        assert!(expansion.contains(signature), "{args} gave {expansion}");
        assert!(
            entry::retrying(args.clone(), &item)
                .to_string()
                .contains("async fn fetch () -> Result < u8 , E >"),
            "{args}"
        );
        assert!(!entry::policy(args.clone()).is_empty(), "{args}");
        assert!(!entry::retry(args.clone()).is_empty(), "{args}");
        assert!(!Runtime(None).completions(args, Place::Arguments).is_empty());
        accepted += usize::from(!expansion.contains("compile_error"));
    }
    assert!((500..9_500).contains(&accepted), "{accepted} accepted");
}

/// A selector's text, and all that it names.
fn arbitrary_selector(rng: &mut fastrand::Rng) -> (String, Vec<String>) {
    let codes = |range: std::ops::Range<u16>| {
        let throttled = [400, 403, 418, 420, 503]
            .into_iter()
            .filter(|code| range.contains(code));
        let throttled = throttled.map(|code| format!("throttled-{code}"));
        range
            .clone()
            .map(|code| code.to_string())
            .chain(throttled)
            .collect()
    };
    let kinds = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
    let first = rng.u16(400..600);
    let end = rng.u16(first + 1..=600);
    match rng.u8(..10) {
        0 => (first.to_string(), codes(first..first + 1)),
        1 => (format!("{first}..{end}"), codes(first..end)),
        2 => (format!("{first}..={}", end - 1), codes(first..end)),
        3 => ("4xx".into(), codes(400..500)),
        4 => ("5xx".into(), codes(500..600)),
        5 => (
            "network".into(),
            kinds(&[
                "timeout",
                "unsent-timeout",
                "connect",
                "unsent-connect",
                "certificate",
                "unsent-certificate",
                "transport",
            ]),
        ),
        6 => ("timeout".into(), kinds(&["timeout", "unsent-timeout"])),
        7 => ("redirect".into(), kinds(&["redirect"])),
        8 => (
            "throttled".into(),
            kinds(&[
                "429",
                "throttled-400",
                "throttled-403",
                "throttled-418",
                "throttled-420",
                "throttled-503",
            ]),
        ),
        _ => ("decode".into(), kinds(&["decode"])),
    }
}

#[test]
fn selector_lists_agree_with_a_naive_model() {
    let mut rng = fastrand::Rng::with_seed(2);
    let mut accepted = 0;
    for _ in 0..2_000 {
        let (mut written, mut included, mut excluded) = (Vec::new(), BTreeSet::new(), Vec::new());
        for _ in 0..rng.usize(..7) {
            let (text, members) = arbitrary_selector(&mut rng);
            if rng.u8(..4) == 0 {
                written.push(format!("!{text}"));
                excluded.push(members);
            } else {
                written.push(text);
                included.extend(members);
            }
        }
        let mut model = included.clone();
        model.retain(|member| !excluded.iter().any(|members| members.contains(member)));
        let removes = |members: &Vec<String>| members.iter().any(|it| included.contains(it));
        let expected = (!model.is_empty() && excluded.iter().all(removes)).then_some(model);

        let text = format!("suppress = [{}]", written.join(", "));
        let mut errors = Errors::default();
        let args = Args::parse(text.parse().unwrap(), Site::Attribute, &mut errors);

        let Verdicts::Suppress(list) = args.verdicts else {
            assert!(expected.is_none() && errors.count() > 0, "{text}");
            continue;
        };
        let excluded = list.excluded.iter().flat_map(|(_, it)| it.cases().unwrap());
        let excluded = BTreeSet::from_iter(excluded);
        let included = list.included.iter().flat_map(|it| it.cases().unwrap());
        let members = included.filter(|case| !excluded.contains(case));
        assert_eq!(
            (Some(members.collect()), errors.count()),
            (expected, 0),
            "{text}"
        );
        accepted += 1;
    }
    assert!(accepted > 500, "{accepted} accepted");
}

#[test]
fn text_is_refused_exactly_where_the_attribute_is() {
    let selectors = "399 400 403 404 429 599 600 3xx 4xx 5xx 400..400 400..401 403..=429 500..600 \
        500..=600 504..=500 timeout connect transport network redirect decode builder throttled \
        unsent certificate default timout ";
    let selectors = Vec::from_iter(selectors.split(' '));
    let (mut rng, mut accepted) = (fastrand::Rng::with_seed(5), 0);
    for _ in 0..5000 {
        let entries = Vec::from_iter((0..rng.usize(..4)).map(|_| {
            let sign = if rng.u8(..4) == 0 { "!" } else { "" };
            format!("{sign}{}", selectors[rng.usize(..selectors.len())])
        }));
        let key = if rng.bool() { "raise" } else { "suppress" };
        let text = format!("{key} = [{}]", entries.join(", "));

        let mut errors = Errors::default();
        Args::parse(text.parse().unwrap(), Site::PolicyMacro, &mut errors);

        let is_accepted = text.parse::<whackamole::Policy>().is_ok();
        assert_eq!(is_accepted, errors.count() == 0, "{text}");
        accepted += usize::from(is_accepted);
    }
    assert!(accepted > 500, "{accepted}");
}

#[test]
fn a_mistake_causes_no_second_message_and_a_near_miss_none() {
    use Site::{Attribute, Retrying};

    for (site, text, expected) in [
        (Attribute, "retry, on_retry = log", None),
        (Retrying, "on_retry = log", None),
        (Attribute, "rety, on_retry = log", Some("mean `retry`")),
        (Retrying, "delay = 300s", Some("above `max_delay`")),
        (
            Retrying,
            "delay = 300s, max_dlay = 900s",
            Some("`max_dlay`"),
        ),
        (Retrying, "delay = 300s, max_delay = 9", Some("unit")),
        (Attribute, "retry(raise = [401])", Some("unknown")),
        (Retrying, "gate = &Gate::default()", Some("a new gate")),
        (Retrying, "gate = Gate::clone(&shared)", None),
        (Retrying, "gate = gates::default()", None),
    ] {
        let mut errors = Errors::default();
        Args::parse(text.parse().unwrap(), site, &mut errors);

        let said = quote!(#errors).to_string();
        assert_eq!(errors.count(), expected.iter().len(), "{text}: {said}");
        assert!(expected.is_none_or(|it| said.contains(it)), "{said}");
    }
}

#[test]
fn a_retry_or_a_gate_trusts_a_macro_before_a_boxed_future_not_to_return() {
    let item = quote!(
        fn fetch() -> BoxFuture<'static, Result<u8, E>> {
            debug!("fetching");
            Box::pin(async { Ok(1) })
        }
    );

    for args in [quote!(retry), quote!(gate = GATE)] {
        let expansion = entry::attribute(args, &item).to_string();
        assert!(!expansion.contains("compile_error"), "{expansion}");
    }
}

#[test]
fn each_word_is_imported_from_the_module_for_its_place() {
    let args = quote!(
        on_retry = |ctx, wait| log(ctx),
        sup,
        cra,
        raise = [401, !tim, GONE, my::STATUS],
        retry(on = [def], att)
    );

    let completions = Runtime(None)
        .completions(args, Place::Arguments)
        .to_string();

    let completions = completions.replace(' ', "");
    let imports = completions
        .split("words::")
        .filter_map(|it| Some(it.split_once("as_;")?.0));
    assert_eq!(
        Vec::from_iter(imports).join(" "),
        "arguments::on_retry arguments::sup arguments::raise arguments::retry settings::on \
         settings::att selectors::tim retry_selectors::def"
    );
    assert!(completions.contains("pub(incra)"), "{completions}");
}

#[test]
fn retrying_completes_its_own_keys() {
    let completions = Runtime(None).completions(quote!(ga, on = [def]), Place::RetryingArguments);

    let completions = completions.to_string().replace(' ', "");
    assert!(
        completions.contains("retrying_arguments::gaas_")
            && completions.contains("retry_selectors::defas_"),
        "{completions}"
    );
}

#[test]
fn cost_is_completed_though_it_begins_like_crate() {
    let completions = Runtime(None).completions(quote!(co, max_w), Place::Arguments);

    let completions = completions.to_string().replace(' ', "");
    assert!(
        completions.contains("arguments::coas_") && completions.contains("arguments::max_was_"),
        "{completions}"
    );
}

#[test]
fn a_setting_is_completed_after_a_missing_comma() {
    for (args, place, expected) in [
        (
            quote!(retry(delay = 1s deadline = 9s)),
            Place::Arguments,
            "settings",
        ),
        (
            quote!(delay = 1s deadline = 9s),
            Place::RetryingArguments,
            "retrying_arguments",
        ),
    ] {
        let completions = Runtime(None).completions(args, place).to_string();

        let import = format!("{expected} :: deadline as _");
        assert!(completions.contains(&import), "{completions}");
    }
}

#[test]
fn the_runtime_has_an_item_for_each_word_and_no_other() {
    let source = std::fs::read_to_string("../whackamole/src/private/words.rs").unwrap();
    let items = source
        .split("pub const ")
        .skip(1)
        .filter_map(|it| it.split(':').next());

    let words = [
        args::KEYS,
        args::RETRYING_KEYS,
        retry::KEYS,
        &selector::WORDS.map(|it| it.0),
    ]
    .concat();

    assert_eq!(
        BTreeSet::from_iter(items.chain(["crate"])),
        BTreeSet::from_iter(words)
    );
}
