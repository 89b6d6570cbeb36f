//! What the options and a model tell about a table's header.

use std::collections::HashSet;

use super::records::Record;
use crate::{Feature, ReadOptions, Schema};

pub(super) struct Hints<'a> {
    /// Whether the table has a header, if the options say.
    pub header: Option<bool>,
    /// The column names that the header should contain, in lower case.
    names: HashSet<String>,
    model: Option<&'a Schema>,
}

impl<'a> Hints<'a> {
    pub(super) fn new(options: &ReadOptions, model: Option<&'a Schema>) -> Self {
        let named = model.filter(|schema| schema.unnamed_columns.is_none());
        let features =
            named.into_iter().flat_map(|schema| &schema.features).map(|feature| &feature.name);
        let names = options.named_columns().chain(features).map(|name| name.to_lowercase());
        Self { header: options.header, names: names.collect(), model }
    }

    /// Whether a cell is a column name that the options or the model mention.
    pub(super) fn names_column(&self, cell: &[u8]) -> bool {
        self.names.contains(&String::from_utf8_lossy(cell).to_lowercase())
    }

    /// Whether a row contains all of the model's feature names, even if they are numbers.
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
