//! What a row has beside its features and its target: in a column of a table, or in a file.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::text::marks_missing;
use crate::{Error, Result};

/// What a list of one value for each row is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Side {
    /// Finite numbers from 0 up.
    Weights,
    /// Finite numbers.
    Offsets,
    /// 1 or `true` for an event, and 0 or `false` for a censored row.
    Events,
    /// Names, which are numbered from 0 as they first appear.
    Folds,
    /// Finite numbers: a target after the first.
    Target,
}

/// A column of a table that is neither a feature nor the first target.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SideColumn {
    /// What it is for.
    pub side: Side,
    /// Its name, or failing that its number.
    pub name: String,
    /// One for each row.
    pub values: Vec<f64>,
}

/// Turns one list's cells into numbers.
pub(crate) struct SideParser {
    pub side: Side,
    names: HashMap<Vec<u8>, usize>,
}

impl Side {
    /// The flag that names such a column.
    pub(crate) fn flag(self) -> &'static str {
        match self {
            Self::Weights => "--weights-column",
            Self::Offsets => "--offsets-column",
            Self::Events => "--events-column",
            Self::Folds => "--fold-column",
            Self::Target => "--targets",
        }
    }
}

impl SideParser {
    pub(crate) fn new(side: Side) -> Self {
        Self { side, names: HashMap::new() }
    }

    /// `number` reads the cell as a number, if it is one.
    pub(crate) fn parse(
        &mut self,
        cell: &[u8],
        number: impl FnOnce() -> Result<Option<f64>>,
    ) -> Result<f64> {
        if self.side == Side::Folds {
            let next = self.names.len();
            return match marks_missing(cell) {
                true => Err(Error::unexpected(
                    cell,
                    "the name of a fold or group; it may not be missing",
                )),
                false => Ok(*self.names.entry(cell.to_vec()).or_insert(next) as f64),
            };
        }
        let value = number()?.filter(|value| value.is_finite());
        let (value, expected) = match self.side {
            Side::Weights => (value.filter(|&w| w >= 0.0), "a finite weight that is not negative"),
            Side::Events => {
                let word = [b"false".as_slice(), b"true"]
                    .iter()
                    .position(|word| cell.eq_ignore_ascii_case(word));
                let value =
                    value.filter(|&e| e == 0.0 || e == 1.0).or(word.map(|word| word as f64));
                (value, "1 for an event, or 0 for a censored row")
            }
            Side::Offsets => (value, "a finite number as the offset"),
            _ => (value, "a finite number as the target"),
        };
        value.ok_or_else(|| Error::unexpected(cell, expected))
    }
}
