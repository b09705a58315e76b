//! Readers for single values. Numbers and flags may also be text, as they are in a variable.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use brakegate_brake::notation::split_number;
use brakegate_protocol::modbus::ParseError;
use brakegate_protocol::payload::Name;

use super::{format_duration, nearest, parse_duration};
use crate::ValueError;
use crate::source::Value;

const MAX_TEXT_CHARS: usize = 256;
/// Above any brake's figures, and far from overflowing what is computed from them.
pub const LARGEST: f64 = 1e12;

pub trait Reader<T>: Fn(&Value) -> Result<T, ValueError> {}
impl<T, F: Fn(&Value) -> Result<T, ValueError>> Reader<T> for F {}

/// Names the kind of value and not the value, which could be a secret.
pub fn mismatch(wanted: &str, found: &Value, mend: &str) -> ValueError {
    let found = match found {
        Value::Text(_) => "text",
        Value::Integer(_) | Value::Float(_) => "a number",
        Value::Flag(_) => "true or false",
        Value::Date => "a date",
        Value::List(_) => "a list",
        Value::Table { .. } => "a table",
        Value::Broken => "a syntax error",
    };
    ValueError::new(format!("expected {wanted}, found {found}"), mend)
}

pub fn raw_text(value: &Value) -> Result<&str, ValueError> {
    match value {
        Value::Text(text) => Ok(text),
        _ => Err(mismatch("text", value, "write one value in quotes")),
    }
}

/// One printable line, without the spaces around it.
pub fn text(value: &Value) -> Result<String, ValueError> {
    let text = raw_text(value)?.trim();
    if text.is_empty() {
        Err(ValueError::new("the text is empty", "fill it in, or remove the key"))
    } else if text.contains(char::is_control) {
        Err(ValueError::new("the text has a control character", "write one line, without tabs"))
    } else if text.chars().count() > MAX_TEXT_CHARS {
        Err(ValueError::new(
            "the text is too long",
            format!("use at most {MAX_TEXT_CHARS} characters"),
        ))
    } else {
        Ok(text.to_owned())
    }
}

pub fn name(value: &Value) -> Result<Name, ValueError> {
    name_from(raw_text(value)?.trim())
}

pub fn name_from(text: &str) -> Result<Name, ValueError> {
    text.parse().map_err(|error| ValueError::split(error, "choose another"))
}

/// Stands in for a name that has a mistake.
pub fn no_name() -> Name {
    name_from("_").expect("an underscore is a name")
}

/// One of the Modbus notations.
pub fn parsed<T: FromStr<Err = ParseError>>(value: &Value) -> Result<T, ValueError> {
    Ok(raw_text(value)?.parse()?)
}

pub fn flag(value: &Value) -> Result<bool, ValueError> {
    match value {
        Value::Flag(flag) => Ok(*flag),
        Value::Text(_) => word(&[("true", true), ("false", false)])(value),
        _ => Err(mismatch("true or false", value, "write true or false")),
    }
}

/// One of some fixed words, in any letter case.
pub fn word<T: Copy>(choices: &[(&'static str, T)]) -> impl Reader<T> {
    move |value: &Value| {
        let words = || choices.iter().map(|(word, _)| *word);
        let all = || format!("use \"{}\"", words().collect::<Vec<_>>().join("\" or \""));
        let Value::Text(text) = value else { return Err(mismatch("a word", value, &all())) };
        let chosen = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(text.trim()));
        chosen.map(|(_, choice)| *choice).ok_or_else(|| {
            let mend = nearest(text, words()).map(|word| format!("did you mean {word:?}?"));
            ValueError::new(format!("{text:?} is not a choice here"), mend.unwrap_or_else(all))
        })
    }
}

/// Digits with a decimal point or comma; `None` for anything else.
pub(super) fn decimal(text: &str) -> Result<Option<f64>, ValueError> {
    let text = text.trim();
    if !text.chars().all(|c| c.is_ascii_digit() || "+-.,".contains(c)) {
        return Ok(None);
    }
    if let Some((whole, fraction)) = text.split_once(',')
        && fraction.len() == 3
        && whole.contains(|c| matches!(c, '1'..='9'))
    {
        let decimal = format!("{whole}.{}", fraction.trim_end_matches('0'));
        let mend = format!("write {whole}{fraction} or {}", decimal.trim_end_matches('.'));
        return Err(ValueError::new(format!("the comma in {text} could mean two things"), mend));
    }
    Ok(text.replace(',', ".").parse().ok())
}

fn finite(value: &Value) -> Result<f64, ValueError> {
    let mend = "write a number, as in 5.5, in the unit that the key names";
    let number = match value {
        Value::Integer(number) => Some(*number as f64),
        Value::Float(number) => Some(*number),
        Value::Text(text) => decimal(text)?,
        _ => None,
    };
    match number {
        Some(number) if number.is_finite() => Ok(number),
        Some(_) => Err(ValueError::new("this is not a finite number", mend)),
        None => Err(mismatch("a number", value, mend)),
    }
}

fn out_of_range(value: impl Display, low: impl Display, high: impl Display) -> ValueError {
    ValueError::new(format!("{value} is out of range"), format!("use {low} to {high}"))
}

pub fn number(range: RangeInclusive<f64>) -> impl Reader<f64> {
    move |value: &Value| match finite(value)? {
        number if range.contains(&number) => Ok(number),
        number => Err(out_of_range(number, range.start(), range.end())),
    }
}

pub fn positive(value: &Value) -> Result<f64, ValueError> {
    match finite(value)? {
        ..=0.0 => Err(ValueError::new("this must be above 0", "correct it, or leave the key out")),
        _ => number(0.0..=LARGEST)(value),
    }
}

pub fn integer<T: TryFrom<i64> + PartialOrd + Display>(range: RangeInclusive<T>) -> impl Reader<T> {
    move |value: &Value| {
        let number = finite(value)?;
        if number.fract() != 0.0 {
            let mend = format!("use {} or {}", number.floor(), number.ceil());
            return Err(ValueError::new(format!("{number} is not a whole number"), mend));
        }
        // In much of Europe, 120.000 is a hundred and twenty thousand.
        let has_point = match value {
            Value::Text(text) => text.contains('.'),
            _ => matches!(value, Value::Float(_)),
        };
        if has_point && (1.0..1000.0).contains(&number) {
            let cause = format!("with its point, this reads as {number}");
            return Err(ValueError::new(
                cause,
                "write only the digits, with no thousands separator",
            ));
        }
        let whole = T::try_from(number as i64).ok().filter(|whole| range.contains(whole));
        whole.ok_or_else(|| out_of_range(number, range.start(), range.end()))
    }
}

/// The two ends of a scale.
pub fn pair(value: &Value) -> Result<[f64; 2], ValueError> {
    let mend = "write the two ends, as in [0, 10]";
    let Value::List(items) = value else { return Err(mismatch("two numbers", value, mend)) };
    let [from, to] = items.as_slice() else {
        return Err(ValueError::new(format!("expected two numbers, found {}", items.len()), mend));
    };
    let end = number(-LARGEST..=LARGEST);
    match [end(&from.value)?, end(&to.value)?] {
        [from, to] if from == to => Err(ValueError::new("both ends are the same", mend)),
        ends => Ok(ends),
    }
}

pub fn duration(range: RangeInclusive<Duration>) -> impl Reader<Duration> {
    move |value: &Value| {
        let duration = match value {
            Value::Text(text) => parse_duration(text)?,
            Value::Integer(_) | Value::Float(_) => {
                let number = finite(value)?;
                let mend = format!("write \"{number}ms\" or \"{number}s\", with the quotes");
                return Err(ValueError::new(format!("{number} has no unit"), mend));
            }
            _ => return Err(mismatch("a time", value, "write it as in \"400ms\"")),
        };
        if !range.contains(&duration) {
            let [value, low, high] = [duration, *range.start(), *range.end()].map(format_duration);
            return Err(out_of_range(value, low, high));
        }
        Ok(duration)
    }
}

pub const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// A wait that may be zero.
pub fn delay(value: &Value) -> Result<Duration, ValueError> {
    duration(Duration::ZERO..=Duration::from_mins(1))(value)
}

/// The time that something may take.
pub fn limit(value: &Value) -> Result<Duration, ValueError> {
    duration(ms(1)..=Duration::from_hours(1))(value)
}

/// A time on the calendar's scale.
pub fn interval(value: &Value) -> Result<Duration, ValueError> {
    let range = ms(1000)..=Duration::from_hours(36_500 * 24);
    let Value::Text(text) = value else { return duration(range)(value) };
    let (number, unit) = split_number(text);
    let days_each = match unit.trim().to_lowercase().as_str() {
        "month" | "months" | "mo" => 365.0 / 12.0,
        "year" | "years" | "y" => 365.0,
        "m" if !number.is_empty() => {
            let mend = format!("write \"{number} months\" or \"{number}min\"");
            return Err(ValueError::new(format!("{text:?} could be months or minutes"), mend));
        }
        _ => return duration(range)(value),
    };
    let days = decimal(number)?
        .map(|count| Value::Text(format!("{}d", (count * days_each + 1e-9).floor())));
    duration(range)(days.as_ref().unwrap_or(value))
}
