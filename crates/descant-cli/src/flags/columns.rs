//! Lists with one value for each column of the matrix.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;
use descant_io::{Dataset, Schema};

use super::rows::check_count;

/// Checks that `values` has one entry per column. For a table, one entry per feature is accepted
/// too, and is repeated for each of the feature's one-hot columns.
pub fn for_columns<T: Clone>(values: Vec<T>, data: &Dataset, file: &Path) -> Result<Vec<T>> {
    let columns = data.matrix.cols();
    match data.schema.as_ref().filter(|schema| schema.features.len() < columns) {
        Some(schema) if schema.features.len() == values.len() => Ok(schema
            .feature_of_column()
            .into_iter()
            .map(|feature| values[feature].clone())
            .collect()),
        Some(Schema { features, .. }) => {
            let unit =
                format!("columns, or of the {} features that they come from", features.len());
            check_count(values, columns, &unit, file)
        }
        None => check_count(values, columns, "columns", file),
    }
}

/// Numbers the names in the order in which they first appear.
pub fn numbered(names: Vec<String>) -> Vec<usize> {
    let mut numbers = HashMap::new();
    let number = |name| {
        let next = numbers.len();
        *numbers.entry(name).or_insert(next)
    };
    names.into_iter().map(number).collect()
}
