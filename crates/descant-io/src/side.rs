//! Per-row values other than features and the target, from a table's column or a separate file.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::text::{boolean, marks_missing};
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
    /// Fold names, which are numbered from 0 as they first appear.
    Folds,
    /// Finite numbers: a target after the first.
    Target,
    /// Positive numbers, whose logarithms are added to the offsets.
    Exposures,
    /// The names of Cox strata, numbered as those of folds are.
    Strata,
    /// Finite numbers: the time after which a row of a Cox model is at risk.
    EntryTimes,
    /// The names of clusters of rows, numbered as those of folds are.
    Clusters,
}

/// A column of a table that is neither a feature nor the first target.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SideColumn {
    /// What the column is for.
    pub side: Side,
    /// The column's name, or its number if it has none.
    pub name: String,
    /// One value for each row.
    pub values: Vec<f64>,
    /// For strata, the name that each value stands for. Empty in a [`Batch`](crate::Batch), whose
    /// values are indices of the model's [`strata`](crate::ModelFile::strata).
    pub labels: Vec<String>,
}

impl SideColumn {
    /// For descant's Python binding, which takes such columns out of data frames itself.
    #[doc(hidden)]
    pub fn named(side: Side, name: String) -> Self {
        Self { side, name, values: Vec::new(), labels: Vec::new() }
    }
}

/// Numbers the names of folds, strata or clusters from 0, in order of first appearance.
#[derive(Default)]
pub(crate) struct GroupNames(HashMap<Vec<u8>, usize>);

impl Side {
    /// The flag that names such a column.
    #[doc(hidden)]
    pub fn flag(self) -> &'static str {
        match self {
            Self::Weights => "--weights-column",
            Self::Offsets => "--offsets-column",
            Self::Events => "--events-column",
            Self::Folds => "--fold-column",
            Self::Target => "--targets",
            Self::Exposures => "--exposure-column",
            Self::Strata => "--strata-column",
            Self::EntryTimes => "--entry-column",
            Self::Clusters => "--cluster-column",
        }
    }

    /// Whether the cells are names of groups of rows, and not numbers.
    pub(crate) fn has_names(self) -> bool {
        matches!(self, Self::Folds | Self::Strata | Self::Clusters)
    }

    /// False for the sides that need version 4 of a model file, or version 3 of a converted file.
    pub(crate) fn is_original(self) -> bool {
        !matches!(self, Self::Exposures | Self::Strata | Self::EntryTimes | Self::Clusters)
    }

    /// Validates a cell of a side that has numbers. `value` is the cell as a number, if it is one.
    pub(crate) fn checked(self, value: Option<f64>, cell: &[u8]) -> Result<f64> {
        let value = value.filter(|value| value.is_finite());
        let (value, expected) = match self {
            Self::Weights => (value.filter(|&w| w >= 0.0), "a finite weight that is not negative"),
            Self::Events => (
                value.filter(|&e| e == 0.0 || e == 1.0).or_else(|| boolean(cell)),
                "1 for an event, or 0 for a censored row",
            ),
            Self::Offsets => (value, "a finite number as the offset"),
            Self::Exposures => (value.filter(|&x| x > 0.0), "a positive, finite exposure"),
            Self::EntryTimes => (value, "a finite number as the entry time"),
            _ => (value.or_else(|| boolean(cell)), "a finite number as the target"),
        };
        value.ok_or_else(|| Error::unexpected(cell, expected))
    }
}

impl GroupNames {
    pub(crate) fn check(name: &[u8]) -> Result<()> {
        match marks_missing(name) {
            true => Err(Error::unexpected(
                name,
                "the name of a fold, stratum or cluster; it may not be missing",
            )),
            false => Ok(()),
        }
    }

    pub(crate) fn number(&mut self, name: &[u8]) -> Result<f64> {
        let next = self.0.len();
        Self::check(name).map(|()| *self.0.entry(name.to_vec()).or_insert(next) as f64)
    }
}
