//! Parsers for the values of flags, and a helper that applies an optional flag.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use descant::Algorithm;

pub fn number(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|x: &f64| !x.is_nan()).ok_or_else(|| "expected a number".to_owned())
}

pub fn nonnegative(text: &str) -> Result<f64, String> {
    match number(text)? {
        x if x < 0.0 => Err("it must not be negative".to_owned()),
        x if x.is_infinite() => Err("it must be finite".to_owned()),
        x => Ok(x),
    }
}

pub fn positive(text: &str) -> Result<f64, String> {
    number(text)
        .ok()
        .filter(|&x| x > 0.0 && x.is_finite())
        .ok_or_else(|| "expected a positive number".to_owned())
}

pub fn at_least_one(text: &str) -> Result<usize, String> {
    text.parse()
        .ok()
        .filter(|&n| n > 0)
        .ok_or_else(|| "expected a whole number from 1 up".to_owned())
}

/// A parser that accepts the names in `table` and returns the matching value.
pub fn named<T: Copy + Default + Send + Sync>(
    table: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(table.iter().map(|entry| entry.0)).map(|name| {
        table.iter().find(|entry| entry.0 == name).map_or_else(T::default, |entry| entry.1)
    })
}

pub fn algorithm() -> impl TypedValueParser<Value = Algorithm> {
    PossibleValuesParser::new(Algorithm::ALL.iter().map(|algorithm| algorithm.name()))
        .try_map(|name| Algorithm::named(&name).ok_or("there is no such algorithm"))
}

/// Applies a builder method if its flag was given.
pub fn set_if_given<B, T>(builder: B, value: Option<T>, set: fn(B, T) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}

pub fn finite(text: &str) -> Result<f64, String> {
    Some(number(text)?)
        .filter(|x| x.is_finite())
        .ok_or_else(|| "expected a finite number".to_owned())
}
