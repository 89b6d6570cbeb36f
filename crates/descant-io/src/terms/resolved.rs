//! The terms of a model, as its file records them, and the names of their columns.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::spline::Spline;
use crate::{Feature, Schema};

/// Features are given by their indices in the [`Schema`]. The model's columns are those of each
/// feature in turn, followed by those of each interaction.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Terms {
    /// For a category, the index of the level that has no column.
    pub(super) references: BTreeMap<usize, u32>,
    /// For a number, the basis that takes its place.
    pub(super) splines: BTreeMap<usize, Spline>,
    /// Each has a column for each pair of its features' columns. The second's vary fastest.
    pub(super) interactions: Vec<[usize; 2]>,
}

impl Terms {
    /// The number of columns of each feature, and then of each interaction.
    pub(crate) fn widths(&self, schema: &Schema) -> Vec<usize> {
        let of_feature = |(place, feature): (usize, &Feature)| match self.splines.get(&place) {
            Some(spline) => spline.columns(),
            None => feature.width() - usize::from(self.references.contains_key(&place)),
        };
        let mut widths = Vec::from_iter(schema.features.iter().enumerate().map(of_feature));
        for &[first, second] in &self.interactions {
            widths.push(widths[first].saturating_mul(widths[second]));
        }
        widths
    }

    /// The name of each feature, and then of each interaction.
    pub(crate) fn names(&self, schema: &Schema) -> Vec<String> {
        let name = |place: usize| &schema.features[place].name;
        let pairs = self.interactions.iter().map(|&[a, b]| format!("{}:{}", name(a), name(b)));
        schema.features.iter().map(|feature| feature.name.clone()).chain(pairs).collect()
    }

    pub(super) fn column_names(&self, schema: &Schema) -> Vec<String> {
        let of_feature = |place: usize| -> Vec<String> {
            let feature = &schema.features[place];
            if let Some(spline) = self.splines.get(&place) {
                return (1..=spline.columns()).map(|k| format!("{}[{k}]", feature.name)).collect();
            }
            let mut names = feature.column_names();
            if let Some(&reference) = self.references.get(&place) {
                names.remove(reference as usize);
            }
            names
        };
        let mut names = Vec::from_iter((0..schema.features.len()).flat_map(of_feature));
        for pair in &self.interactions {
            let [first, second] = pair.map(of_feature);
            names.extend(first.iter().flat_map(|a| second.iter().map(move |b| format!("{a}:{b}"))));
        }
        names
    }

    /// Whether these terms, read from a file, turn the schema's columns into that many.
    pub(crate) fn suit(&self, schema: &Schema, columns: usize) -> bool {
        let levels = |place: usize| schema.features.get(place).map(|feature| feature.levels.len());
        self.references.iter().all(|(&place, &level)| levels(place) > Some(level as usize))
            && self.splines.iter().all(|(&place, own)| levels(place) == Some(0) && own.is_valid())
            && self.interactions.iter().flatten().all(|&place| levels(place).is_some())
            && self.widths(schema).into_iter().fold(0, usize::saturating_add) == columns
    }
}
