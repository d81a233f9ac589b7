//! The two ways to write a policy's list.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Key {
    Raise,
    Suppress,
}

impl Key {
    /// Entries to give as advice. None of these would suppress a 401.
    pub(crate) fn example(self) -> &'static str {
        match self {
            Self::Raise => "401, 429",
            Self::Suppress => "404, 5xx",
        }
    }

    pub(crate) fn example_of_an_exception(self) -> &'static str {
        match self {
            Self::Raise => "4xx, !404",
            Self::Suppress => "5xx, !501",
        }
    }

    pub(crate) fn example_with_words(self) -> &'static str {
        match self {
            Self::Raise => "401, throttled",
            Self::Suppress => "throttled, 5xx, network",
        }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Raise => "raise",
            Self::Suppress => "suppress",
        })
    }
}
