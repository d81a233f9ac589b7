//! What can be wrong with a policy that is given at run time.

use std::fmt;

use crate::policy::key::Key;

/// How much of the text at fault a message repeats.
const MOST_QUOTED_CHARS: usize = 40;

/// A policy given at run time, as values or as text, that cannot be accepted.
///
/// Its message names the word at fault, and the fix.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(transparent)]
pub struct SelectionError(pub(crate) Mistake);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Mistake {
    #[error("{0} is not an error status: use 400 to 599")]
    NotAnErrorStatus(Quoted),
    #[error(
        "a policy with nothing to raise would suppress nearly every error: \
         if that is meant, list them with `Policy::suppress`"
    )]
    NothingToRaise,
    #[error("this text is too long for a policy: it has {length} bytes, and the limit is {limit}")]
    TooLong { length: usize, limit: usize },
    #[error("expected `raise = [..]` or `suppress = [..]`, and found `{0}`")]
    NoKey(Quoted),
    #[error("`{0}` is set in code: text takes only `raise = [..]` or `suppress = [..]`")]
    KeyIsCode(Quoted),
    #[error("unknown {0} `{1}`: did you mean `{2}`?")]
    Misspelt(&'static str, Quoted, &'static str),
    #[error("expected `=` and a list in square brackets: write `{0} = [{1}]`")]
    NoList(Key, Quoted),
    #[error(
        "`{0}` cannot follow `{1}`: keep one list, and make exceptions with `!`, as in \
         `suppress = [5xx, !501]`"
    )]
    SecondList(Key, Key),
    #[error("unexpected `{0}` after the list: remove it, or move it inside the brackets")]
    AfterTheList(Quoted),
    #[error("expected a selector before a `,`: remove the extra comma")]
    StrayComma,
    #[error(
        "unknown selector `{0}`: write statuses as `404`, `500-504` or `5xx`, or one of `timeout`, \
         `connect`, `transport`, `network`, `redirect`, `decode`, `builder`, `throttled`, `unsent` \
         and `certificate`, with commas between them"
    )]
    NoSelector(Quoted),
    #[error("`{0}` is a path, which is code: write a status as its number, and a kind as its word")]
    Path(Quoted),
    #[error(
        "`default` is what a retry tries again, and no policy takes it: list the statuses and \
         kinds, as in `[{}]`",
        .0.example_with_words()
    )]
    Default(Key),
    #[error(
        "expected `raise = [..]` or `suppress = [..]`, and found `{0}`: remove the quotes around it"
    )]
    TextInQuotes(Quoted),
    #[error("the selector `{0}` is in quotes: remove them")]
    SelectorInQuotes(Quoted),
    #[error("the range `{0}` has a typographic dash: write a plain `-`")]
    Dash(Quoted),
    #[error("the range `{0}` is empty: put the lower status first, as in `500..=504`")]
    EmptyRange(Quoted),
    #[error(
        "`raise` cannot name `{0}`, which it never suppresses: remove it, or use `suppress` to \
         tolerate such errors"
    )]
    AlwaysRaised(Quoted),
    #[error(
        "`{0}` removes nothing, since the rest of the list does not include it: remove it, or add \
         what it is an exception to, as in `[{example}]`",
        example = .1.example_of_an_exception()
    )]
    RemovesNothing(Quoted, Key),
    #[error(
        "`raise` is left with an empty list, so it would suppress nearly everything, even a 401: \
         list what must stop the job"
    )]
    EmptyRaise,
    #[error(
        "`suppress` is left with an empty list: list what to tolerate, or leave the whole text empty"
    )]
    EmptySuppress,
}

/// The start of a text from elsewhere.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Quoted(String);

impl From<&str> for Quoted {
    fn from(text: &str) -> Self {
        Self(match text.char_indices().nth(MOST_QUOTED_CHARS) {
            Some((end, _)) => format!("{}…", &text[..end]),
            None => text.to_owned(),
        })
    }
}

impl fmt::Display for Quoted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Unlike an error's message, this shows what is invisible, which may be the very mistake.
        self.0.chars().try_for_each(|it| match it {
            '"' | '\'' => write!(f, "{it}"),
            _ => write!(f, "{}", it.escape_debug()),
        })
    }
}
