//! The arguments of the two attributes and of `policy!`.

use proc_macro2::{Ident, Span, TokenStream};
use syn::{Expr, Path};

use super::gate::{self, Cost};
use super::hook::{Hook, HookKind};
use super::keys::{self, Argument};
use super::list::List;
use super::retry::{self, Retry, Setting, Settings};
use crate::errors::Errors;

const VERDICT_KEYS: [&str; 3] = ["raise", "suppress", "policy"];
pub const KEYS: &[&str] = &[
    "raise",
    "suppress",
    "policy",
    "on_error",
    "on_success",
    "on_retry",
    "retry",
    "gate",
    "cost",
    "max_wait",
    "find",
    "crate",
];
pub const RETRYING_KEYS: &[&str] = &[
    "attempts",
    "delay",
    "max_delay",
    "deadline",
    "on",
    "retry",
    "on_retry",
    "gate",
    "cost",
    "max_wait",
    "find",
    "crate",
];

#[derive(Default)]
pub struct Args {
    pub verdicts: Verdicts,
    pub on_error: Option<Hook>,
    pub on_success: Option<Hook>,
    pub on_retry: Option<Hook>,
    pub find: Option<Hook>,
    pub retry: Option<(Ident, Retry)>,
    pub gate: Option<(Ident, Expr)>,
    pub costs: Vec<Cost>,
    pub max_wait: Option<(Ident, Setting)>,
    pub krate: Option<Path>,
}

#[derive(Default)]
pub enum Verdicts {
    #[default]
    RaiseAll,
    Raise(List),
    Suppress(List),
    Policy(Box<Expr>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Site {
    Attribute,
    Retrying,
    PolicyMacro,
}

impl Site {
    pub fn name(self) -> &'static str {
        match self {
            Self::Attribute => "#[whackamole]",
            Self::Retrying => "#[retrying]",
            Self::PolicyMacro => "policy!",
        }
    }
}

impl Args {
    pub fn parse(tokens: TokenStream, site: Site, errors: &mut Errors) -> Self {
        let mut args = Self::default();
        let mut verdict_key: Option<&str> = None;
        let known = if site == Site::Retrying {
            RETRYING_KEYS
        } else {
            KEYS
        };
        let (settings, arguments): (Vec<_>, Vec<_>) = (keys::split(tokens, known, errors)
            .into_iter())
        .partition(|it| !KEYS.contains(&it.name));
        // A key that was rejected may be a misspelt `retry`.
        let has_retry = site == Site::Retrying
            || errors.count() > 0
            || arguments.iter().any(|it| it.name == "retry");

        let has_gate = errors.count() > 0 || arguments.iter().any(|it| it.name == "gate");

        for argument in arguments {
            let Argument { key, name, .. } = &argument;
            if VERDICT_KEYS.contains(name) {
                if let Some(first) = verdict_key {
                    errors.add(key, conflict(first, name));
                    continue;
                }
                verdict_key = Some(name);
            }
            match *name {
                "raise" | "suppress" | "policy" => {
                    args.verdicts = Verdicts::parse(&argument, errors).unwrap_or_default();
                }
                "on_error" => args.on_error = Hook::parse(&argument, HookKind::Error, errors),
                "on_success" => args.on_success = Hook::parse(&argument, HookKind::Success, errors),
                "crate" => args.krate = argument.crate_path(errors),
                "find" if site == Site::PolicyMacro => errors.add(
                    key,
                    "`find` is never part of a policy, which serves any error type: move it to the \
                     function's `#[whackamole(..)]`, or use `Policy::apply_with`",
                ),
                "find" => {
                    args.find = Some(
                        Hook::parse(&argument, HookKind::Find, errors)
                            .unwrap_or_else(Hook::finding_nothing),
                    );
                }
                "gate" | "cost" | "max_wait" if site == Site::PolicyMacro => errors.add(
                    key,
                    format!(
                        "`{name}` is never part of a policy, which only judges errors: move it to the \
                         function's `#[whackamole(..)]`"
                    ),
                ),
                "gate" => args.gate = gate::gate(&argument, errors).map(|it| (key.clone(), it)),
                "cost" | "max_wait" if !has_gate => errors.add(
                    key,
                    format!("`{name}` does nothing without a gate: add `gate = self.gate`, or remove it"),
                ),
                "max_wait" => args.max_wait = retry::duration(&argument, errors).map(|it| (key.clone(), it)),
                "cost" => args.costs = gate::costs(&argument, errors),
                _ if site == Site::PolicyMacro => errors.add(
                    key,
                    format!(
                        "`{name}` is never part of a policy, because only a function knows whether \
                         it is safe to run again: move it to the function's `#[whackamole(..)]`"
                    ),
                ),
                "retry" => args.retry = Retry::parse(&argument, errors).map(|it| (key.clone(), it)),
                _ if has_retry => args.on_retry = Hook::parse(&argument, HookKind::Retry, errors),
                _ => errors.add(
                    key,
                    "`on_retry` would never run: add `retry`, or remove the hook",
                ),
            }
        }
        if site == Site::Retrying {
            args.set_retry(settings, errors);
        }
        args
    }

    fn set_retry(&mut self, settings: Vec<Argument>, errors: &mut Errors) {
        match (&self.retry, settings.first()) {
            (None, _) => {
                let settings = Settings::from_arguments(settings, errors.count() == 0, errors);
                self.retry = Some((
                    Ident::new("retrying", Span::call_site()),
                    Retry::Settings(settings),
                ));
            }
            (Some(_), Some(Argument { key, name, .. })) => errors.add(
                key,
                format!("`{name}` cannot be combined with `retry`: set it on that `Retry`"),
            ),
            (Some(_), None) => {}
        }
    }
}

impl Verdicts {
    fn parse(argument: &Argument, errors: &mut Errors) -> Option<Self> {
        Some(match argument.name {
            "raise" => Self::Raise(List::parse(argument, errors)?),
            "suppress" => Self::Suppress(List::parse(argument, errors)?),
            _ => match argument.expr("MY_POLICY", errors)? {
                list @ Expr::Array(_) => {
                    let message =
                        "`policy` takes a `Policy`: for a list, use `suppress` or `raise`";
                    errors.add(list, message);
                    return None;
                }
                policy => Self::Policy(Box::new(policy)),
            },
        })
    }
}

fn conflict(first: &str, second: &str) -> String {
    let fix = if first == "policy" || second == "policy" {
        "keep one, since a policy already says what is suppressed"
    } else {
        "keep one, and make exceptions with `!`, as in `suppress = [5xx, !501]`"
    };
    format!("`{second}` cannot be combined with `{first}`: {fix}")
}
