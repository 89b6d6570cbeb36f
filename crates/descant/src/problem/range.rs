//! The range of the numbers that users may give, and the checks of one number or count.

use crate::error::{Result, require};

/// Numbers up to this size can be squared, multiplied by another and summed without overflow.
pub(crate) const LARGEST: f64 = 1e100;

pub(crate) fn check_number(value: f64, least: f64, name: impl Fn() -> String) -> Result<()> {
    require!(value.is_finite(), InvalidProblem, "{} is {value}, but must be finite", name());
    require!(value >= least, InvalidProblem, "{} is {value}, but must not be negative", name());
    require!(value.abs() <= LARGEST, Scale, "{} ({value:e})", name());
    Ok(())
}

/// Checks that the `found` items number one for each of `lines` rows or columns (`line` says which).
pub(crate) fn check_count(found: usize, items: &str, lines: usize, line: &str) -> Result<()> {
    require!(found == lines, InvalidProblem, "there are {found} {items} for {lines} {line}s");
    Ok(())
}
