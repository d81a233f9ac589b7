//! Parses a list of selectors, and checks it as a whole.

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};

use super::keys::Argument;
use super::selector::{Cases, Selector};
use crate::errors::Errors;
use crate::tokens::{as_group, flatten, is_punct, stream};

pub struct List {
    pub included: Vec<Selector>,
    /// Each with all its tokens, from the `!` on.
    pub excluded: Vec<(TokenStream, Selector)>,
    pub brackets: Group,
}

impl List {
    pub fn parse(argument: &Argument, errors: &mut Errors) -> Option<Self> {
        let brackets = brackets(argument, errors)?;
        let tokens = flatten(brackets.stream());
        if tokens.is_empty() {
            errors.add(&brackets, empty_list(argument.name, "is empty"));
            return None;
        }

        let errors_before = errors.count();
        let mut list = Self {
            included: Vec::new(),
            excluded: Vec::new(),
            brackets: brackets.clone(),
        };
        for item in tokens.split_inclusive(|token| is_punct(token, ',')) {
            let written = match item {
                [comma] if is_punct(comma, ',') => {
                    errors.add(comma, "expected a selector before this `,`: remove it");
                    continue;
                }
                [written @ .., comma] if is_punct(comma, ',') => written,
                written => written,
            };
            let negated = written.len() > 1 && is_punct(&written[0], '!');
            let selector = &written[usize::from(negated)..];
            match Selector::parse(selector) {
                Ok(Selector::Word(word @ ("decode" | "builder"), _))
                    if argument.name == "raise" =>
                {
                    let message = format!(
                        "`raise` cannot name `{word}`, which it never suppresses: remove it, or \
                         use `suppress` to tolerate such errors"
                    );
                    errors.add(stream(written), message);
                }
                Ok(Selector::Word("default", _)) if argument.name != "on" => errors.add(
                    stream(written),
                    format!("`default` is what a retry tries again, and only its `on` takes it: list the \
                     statuses and kinds, as in `{}`", Examples::under(argument.name).words),
                ),
                Ok(selector) if negated => list.excluded.push((stream(written), selector)),
                Ok(selector) => list.included.push(selector),
                Err(error) => errors.push(error),
            }
        }
        // What a `!` removes cannot be told while a selector is wrong.
        if errors.count() == errors_before {
            list.check(argument.name, errors);
        }
        (errors.count() == errors_before).then_some(list)
    }

    /// A list that holds a path can be checked in full only by const evaluation.
    pub fn has_paths(&self) -> bool {
        let excluded = self.excluded.iter().map(|(_, selector)| selector);
        (self.included.iter().chain(excluded)).any(|it| matches!(it, Selector::Path(_)))
    }

    fn check(&self, key: &str, errors: &mut Errors) {
        let included: Option<Vec<_>> = self.included.iter().map(Selector::cases).collect();
        let Some(included) = included else { return };
        let included: Cases = included.into_iter().flatten().collect();

        let errors_before = errors.count();
        let mut remaining = included.clone();
        for (written, selector) in &self.excluded {
            match selector.cases() {
                Some(cases) if !cases.is_disjoint(&included) => remaining = &remaining - &cases,
                None if !included.is_empty() => {}
                _ => errors.add(
                    written,
                    format!(
                        "this `!` removes nothing, since the rest of the list does not include it: \
                     remove it, or add what it is an exception to, as in `{}`",
                        Examples::under(key).exception
                    ),
                ),
            }
        }
        if errors.count() == errors_before && remaining.is_empty() {
            errors.add(&self.brackets, empty_list(key, "is left empty by its `!`"));
        }
    }
}

/// Lists to give as advice. None of these would suppress a 401.
struct Examples {
    plain: &'static str,
    exception: &'static str,
    words: &'static str,
}

impl Examples {
    fn under(key: &str) -> Self {
        let (plain, exception, words) = match key {
            "raise" => ("[401, 429]", "[4xx, !404]", "[401, throttled]"),
            _ => ("[404, 5xx]", "[5xx, !501]", "[throttled, 5xx, network]"),
        };
        Self {
            plain,
            exception,
            words,
        }
    }
}

fn brackets(argument: &Argument, errors: &mut Errors) -> Option<Group> {
    let value = flatten(stream(&argument.value));
    let contents = match value.as_slice() {
        [] => {
            return argument
                .value(Examples::under(argument.name).plain, errors)
                .and(None);
        }
        [only @ TokenTree::Group(group)] => match as_group(only, Delimiter::Bracket) {
            Some(brackets) if argument.has_equals => return Some(brackets.clone()),
            _ => flatten(group.stream()),
        },
        [all] if argument.name == "raise" && all.to_string() == "\"all\"" => {
            errors.add(all, "raising everything is the default: remove `raise`");
            return None;
        }
        _ => value.clone(),
    };
    let inner = match contents.as_slice() {
        [TokenTree::Group(group)] => flatten(group.stream()),
        _ => contents,
    };
    let items: Vec<String> = inner
        .split(|token| is_punct(token, ','))
        .filter(|item| !item.is_empty())
        .map(|item| item.iter().map(ToString::to_string).collect())
        .collect();
    let fix = format!("{} = [{}]", argument.name, items.join(", "));
    let missing = if argument.has_equals { "" } else { "`=` and " };
    let message = format!("expected {missing}a list in square brackets: write `{fix}`");
    errors.add(stream(&value), message);
    None
}

fn empty_list(key: &str, problem: &str) -> String {
    let consequence = match key {
        "raise" => {
            "would suppress nearly everything, even a 401: list what must stop the job, or, if you \
             mean it, write `suppress = [4xx, 5xx, network, redirect]`"
        }
        "suppress" => "suppresses nothing: list what to tolerate, or remove `suppress`",
        _ => "retries nothing: list what to retry, or remove `on` to get the defaults",
    };
    format!("this list {problem}, so it {consequence}")
}
