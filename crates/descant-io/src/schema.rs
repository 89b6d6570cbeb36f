//! How a table's columns become a matrix's. A model keeps this, to read other tables alike.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};

/// The features of a table, in the order of their columns in the matrix.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Schema {
    /// If the table had no header, how many columns it had. The names are then numbers from 1.
    pub unnamed_columns: Option<usize>,
    /// Each fills one column of the matrix, or one for each of its levels.
    pub features: Vec<Feature>,
    /// The unit of each column of durations, by its name, targets included. Other files' durations
    /// are converted to it.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub units: BTreeMap<String, DurationUnit>,
}

/// What a column of durations counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DurationUnit {
    /// Seconds.
    Seconds,
    /// 10⁻³ s.
    Milliseconds,
    /// 10⁻⁶ s.
    Microseconds,
    /// 10⁻⁹ s.
    Nanoseconds,
}

/// A column of a table that the model's scores depend on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Feature {
    /// The column's name, or its number if it has none.
    pub name: String,
    /// What the column's cells hold.
    pub kind: FeatureKind,
    /// A category's levels, ascending. An empty cell's level is the empty string.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<String>,
    /// The mean that replaces a missing value, if means were imputed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mean: Option<f64>,
}

/// What the cells of a [`Feature`] hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FeatureKind {
    /// Numbers.
    Number,
    /// True and false, which are 1 and 0.
    Boolean,
    /// Levels, each with a 0/1 column.
    Category,
}

impl Feature {
    pub(crate) fn number(name: String) -> Self {
        Self { name, kind: FeatureKind::Number, levels: Vec::new(), mean: None }
    }

    /// How many columns of the matrix the feature fills.
    pub fn width(&self) -> usize {
        self.levels.len().max(1)
    }

    /// The feature's name, or `name=level` for each of its levels.
    pub(crate) fn column_names(&self) -> Vec<String> {
        let Self { name, levels, .. } = self;
        match levels.is_empty() {
            true => vec![name.clone()],
            false => levels.iter().map(|level| format!("{name}={level}")).collect(),
        }
    }
}

impl Schema {
    /// A schema of numeric columns, with these names if there are any.
    pub(crate) fn of_numbers(columns: usize, names: Option<&[String]>) -> Self {
        let name = |i: usize| names.map_or_else(|| (i + 1).to_string(), |names| names[i].clone());
        Self {
            unnamed_columns: names.is_none().then_some(columns),
            features: (0..columns).map(name).map(Feature::number).collect(),
            units: BTreeMap::new(),
        }
    }

    /// For each column of the matrix, the index of its feature.
    pub fn feature_of_column(&self) -> Vec<usize> {
        let each = self.features.iter().enumerate();
        each.flat_map(|(place, feature)| std::iter::repeat_n(place, feature.width())).collect()
    }

    /// Each feature's first column in the matrix.
    pub(crate) fn first_columns(&self) -> Vec<u32> {
        let starts = self
            .features
            .iter()
            .scan(0, |next, feature| Some(std::mem::replace(next, *next + feature.width()) as u32));
        starts.collect()
    }

    /// The duration unit of the column with this name, in any letter case.
    #[cfg(feature = "parquet")]
    pub(crate) fn unit_of(&self, name: &str) -> Option<DurationUnit> {
        let alike =
            || self.units.iter().find(|entry| entry.0.to_lowercase() == name.to_lowercase());
        self.units.get(name).or_else(|| Some(alike()?.1)).copied()
    }

    pub(crate) fn width(&self) -> usize {
        self.features.iter().map(Feature::width).sum()
    }

    #[doc(hidden)]
    pub fn has_means(&self) -> bool {
        self.features.iter().any(|feature| feature.mean.is_some())
    }

    pub(crate) fn has_levels(&self) -> bool {
        self.features.iter().any(|feature| feature.kind == FeatureKind::Category)
    }

    /// The names of the matrix's columns; `None` if they would only be their numbers.
    pub(crate) fn column_names(&self) -> Option<Vec<String>> {
        (self.unnamed_columns.is_none() || self.has_levels())
            .then(|| self.features.iter().flat_map(Feature::column_names).collect())
    }

    /// Whether the schema follows from a model's columns and target, and so need not be saved.
    pub(crate) fn is_implied(&self) -> bool {
        let has_others = self.unnamed_columns.is_some_and(|all| all > self.features.len() + 1);
        !has_others && !self.has_means() && !self.has_levels() && self.units.is_empty()
    }

    /// Why the schema is invalid for a matrix with this many columns, if it is.
    pub(crate) fn fault(&self, columns: usize) -> Option<String> {
        let is_valid = |Feature { kind, levels, mean, .. }: &Feature| match kind {
            FeatureKind::Category => {
                let distinct = HashSet::<&String>::from_iter(levels).len();
                mean.is_none() && distinct == levels.len().max(1)
            }
            _ => levels.is_empty() && mean.is_none_or(f64::is_finite),
        };
        match self.features.iter().find(|feature| !is_valid(feature)) {
            Some(Feature { name, .. }) => {
                Some(format!("the levels or the mean of {name:?} do not suit its kind"))
            }
            None if self.width() == columns => None,
            None => Some(format!("the features fill {} columns, expected {columns}", self.width())),
        }
    }
}
