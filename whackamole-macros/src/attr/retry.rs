//! Parses `retry` and its settings.

use std::time::Duration;

use proc_macro2::{Delimiter, TokenStream};
use syn::{Expr, ExprLit, Lit, Path, UnOp};

use super::keys::{self, Argument};
use super::list::List;
use crate::errors::Errors;
use crate::tokens::as_group;

pub const KEYS: &[&str] = &["attempts", "delay", "max_delay", "deadline", "on", "crate"];
const KEYS_IN_ATTRIBUTE: &[&str] = KEYS.split_at(KEYS.len() - 1).0;

/// The runtime's default, against which a lone `delay` is checked.
const DEFAULT_MAX_DELAY: Duration = Duration::from_secs(30);

pub enum Retry {
    Shared(Box<Expr>),
    Settings(Settings),
}

#[derive(Default)]
pub struct Settings {
    /// Each under the name of the builder method that sets it.
    pub values: Vec<(&'static str, Setting)>,
    pub on: Option<List>,
    pub krate: Option<Path>,
}

pub enum Setting {
    Duration(Duration, ExprLit),
    Expr(Box<Expr>),
}

impl Retry {
    pub fn parse(argument: &Argument, errors: &mut Errors) -> Option<Self> {
        if !cfg!(feature = "retry") {
            errors.add(
                &argument.key,
                "`retry` needs a feature that is not enabled: add `features = [\"retry\"]` to \
                 whackamole in Cargo.toml",
            );
            return None;
        }
        if argument.has_equals {
            return match argument.expr("MY_RETRY", errors)? {
                Expr::Lit(literal) => {
                    let count = match &literal.lit {
                        Lit::Int(count) => count.base10_digits(),
                        _ => "3",
                    };
                    let fix = format!("write `retry` or `retry(attempts = {count})`");
                    errors.add(&literal, format!("`retry =` takes a `Retry`: {fix}"));
                    None
                }
                shared => Some(Self::Shared(Box::new(shared))),
            };
        }
        let settings = match argument.value.as_slice() {
            [] => Some(TokenStream::new()),
            [only] => as_group(only, Delimiter::Parenthesis).map(proc_macro2::Group::stream),
            _ => None,
        };
        let Some(settings) = settings else {
            let message = "expected `retry`, `retry(attempts = 4)` or `retry = MY_RETRY`";
            errors.add(&argument.value[0], message);
            return None;
        };
        let settings = Settings::parse_keys(settings, KEYS_IN_ATTRIBUTE, errors);
        Some(Self::Settings(settings))
    }
}

impl Settings {
    pub fn parse(tokens: TokenStream, errors: &mut Errors) -> Self {
        Self::parse_keys(tokens, KEYS, errors)
    }

    fn parse_keys(tokens: TokenStream, known: &[&'static str], errors: &mut Errors) -> Self {
        let errors_before = errors.count();
        let arguments = keys::split(tokens, known, errors);
        Self::from_arguments(arguments, errors.count() == errors_before, errors)
    }

    /// `is_whole` says that no argument was left out for a mistake.
    pub fn from_arguments(arguments: Vec<Argument>, is_whole: bool, errors: &mut Errors) -> Self {
        let errors_before = errors.count();
        let mut settings = Self::default();
        for argument in arguments {
            let value = match argument.name {
                "on" => {
                    settings.on = List::parse(&argument, errors);
                    continue;
                }
                "crate" => {
                    settings.krate = argument.crate_path(errors);
                    continue;
                }
                "attempts" => attempts(&argument, errors),
                _ => duration(&argument, errors),
            };
            settings
                .values
                .extend(value.map(|value| (argument.name, value)));
        }
        settings.check_delay(is_whole && errors.count() == errors_before, errors);
        settings
    }

    /// Unless `all_parsed`, a missing `max_delay` may only be a mistyped one.
    fn check_delay(&self, all_parsed: bool, errors: &mut Errors) {
        let get = |key| self.values.iter().find(|(name, _)| *name == key);
        let Some((_, Setting::Duration(delay, written))) = get("delay") else {
            return;
        };
        let (max_delay, default) = match get("max_delay") {
            Some((_, Setting::Duration(max_delay, _))) => (*max_delay, ""),
            None if all_parsed => (DEFAULT_MAX_DELAY, " by default"),
            _ => return,
        };
        if *delay > max_delay {
            let message = format!(
                "`delay` is above `max_delay`, which is {max_delay:?}{default}: lower `delay`, or \
                 raise `max_delay`"
            );
            errors.add(written, message);
        }
    }
}

fn attempts(argument: &Argument, errors: &mut Errors) -> Option<Setting> {
    let expr = argument.expr("4", errors)?;
    let is_valid = match &expr {
        Expr::Lit(ExprLit {
            lit: Lit::Int(count),
            ..
        }) => {
            matches!(count.suffix(), "" | "u32") && matches!(count.base10_parse::<u32>(), Ok(1..))
        }
        expr => !matches!(expr, Expr::Lit(_)) && !is_negative(expr),
    };
    if !is_valid {
        let message = "`attempts` counts the first call too: write a whole number from 1 up, \
                       where 1 never retries";
        errors.add(expr, message);
        return None;
    }
    Some(Setting::Expr(Box::new(expr)))
}

pub fn duration(argument: &Argument, errors: &mut Errors) -> Option<Setting> {
    let literal = match argument.expr("100ms", errors)? {
        Expr::Lit(literal) => literal,
        expr if is_negative(&expr) => {
            errors.add(expr, "a duration cannot be negative: remove the `-`");
            return None;
        }
        expr => return Some(Setting::Expr(Box::new(expr))),
    };
    match literal_duration(&literal.lit) {
        Ok(duration) => Some(Setting::Duration(duration, literal)),
        Err(message) => {
            errors.add(literal, message);
            None
        }
    }
}

fn literal_duration(literal: &Lit) -> Result<Duration, String> {
    let (number, unit) = match literal {
        Lit::Int(int) => (int.base10_digits(), int.suffix()),
        Lit::Float(float) => (float.base10_digits(), float.suffix()),
        Lit::Str(quoted) => return Err(format!("remove the quotes: write `{}`", quoted.value())),
        _ => return Err("expected a duration, such as `100ms` or `10s`".to_owned()),
    };
    let per_second = match unit {
        "ms" => 1000.0,
        "s" => 1.0,
        "" => {
            return Err(format!(
                "this duration has no unit: write `{number}ms` or `{number}s`"
            ));
        }
        _ => {
            return Err(format!(
                "unknown unit `{unit}`: use `ms` or `s`, or a `Duration` expression"
            ));
        }
    };
    let seconds = number.parse::<f64>().map(|number| number / per_second);
    (seconds
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()))
    .ok_or_else(|| "this duration is too long: for no limit, write `Duration::MAX`".to_owned())
}

fn is_negative(expr: &Expr) -> bool {
    matches!(expr, Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)))
}
