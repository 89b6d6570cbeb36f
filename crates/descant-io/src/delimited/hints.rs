//! What the options and a model say of a table's header.

use std::collections::HashSet;

use super::records::Record;
use crate::{Feature, ReadOptions, Schema};

pub(super) struct Hints<'a> {
    /// Whether there is one, if that was stated.
    pub header: Option<bool>,
    /// The names that it should have, in lower case.
    names: HashSet<String>,
    model: Option<&'a Schema>,
}

impl<'a> Hints<'a> {
    pub(super) fn new(options: &ReadOptions, model: Option<&'a Schema>) -> Self {
        let named = model.filter(|schema| schema.unnamed_columns.is_none());
        let features = named.into_iter().flat_map(|schema| &schema.features).map(|own| &own.name);
        let names = options.named_columns().chain(features).map(|name| name.to_lowercase());
        Self { header: options.header, names: names.collect(), model }
    }

    /// Whether a cell spells a column that is asked for.
    pub(super) fn names_column(&self, cell: &[u8]) -> bool {
        self.names.contains(&String::from_utf8_lossy(cell).to_lowercase())
    }

    /// Whether a row has all of the model's names, be they numbers.
    pub(super) fn names_all_features(&self, row: &Record) -> bool {
        self.model.filter(|schema| schema.unnamed_columns.is_none()).is_some_and(|schema| {
            let cells = HashSet::<&[u8]>::from_iter(row.cells());
            schema.features.iter().all(|feature| cells.contains(feature.name.as_bytes()))
        })
    }

    /// Whether the model can predict for a row whose cells are all empty.
    pub(super) fn fills_empty_rows(&self) -> bool {
        let fills = |feature: &Feature| feature.mean.is_some() || !feature.levels.is_empty();
        self.model.is_some_and(|schema| schema.features.iter().all(fills))
    }

    /// Whether the model was fitted to a table with categories and no header.
    pub(super) fn expects_bare_words(&self) -> bool {
        self.model.is_some_and(|schema| schema.unnamed_columns.is_some() && schema.has_levels())
    }
}
