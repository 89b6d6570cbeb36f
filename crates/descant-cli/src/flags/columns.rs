//! Lists with one value for each column of the matrix, or for each group of columns.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use descant::GroupWeights;
use descant_io::{Dataset, Factors, read_factors};

use super::rows::check_count;

/// Checks that `values` has one entry per column. For a table, one entry per feature and interaction is
/// accepted too, and is repeated for each of its columns.
pub fn for_columns<T: Clone>(values: Vec<T>, data: &Dataset, file: &Path) -> Result<Vec<T>> {
    let columns = data.matrix.cols();
    match data.column_terms().filter(|(terms, _)| terms.len() != columns) {
        Some((terms, of_column)) if terms.len() == values.len() => {
            Ok(of_column.into_iter().map(|term| values[term].clone()).collect())
        }
        Some((terms, _)) => {
            let unit = format!("columns, or of the {} features that they come from", terms.len());
            check_count(values, columns, &unit, file)
        }
        None => check_count(values, columns, "columns", file),
    }
}

/// Each column's factor from the file of `--penalty-factors`.
pub fn penalty_factors(file: &Path, data: &Dataset) -> Result<Vec<f64>> {
    match read_factors(file, "penalty factor")? {
        Factors::Listed(factors) => for_columns(factors, data, file),
        Factors::Named(pairs) => {
            data.factors_by_name(&pairs).with_context(|| file.display().to_string())
        }
    }
}

/// Each column's group, numbered in the order of first appearance, and the groups' names.
#[derive(Default)]
pub struct Groups {
    pub of_column: Vec<usize>,
    pub names: Vec<String>,
}

impl Groups {
    pub fn from_names(names_of_columns: impl IntoIterator<Item = String>) -> Self {
        let (mut groups, mut numbers) = (Self::default(), HashMap::new());
        for name in names_of_columns {
            groups.of_column.push(*numbers.entry(name).or_insert_with_key(|name| {
                groups.names.push(name.clone());
                groups.names.len() - 1
            }));
        }
        groups
    }

    /// One group for each of a table's features and interactions that has any column.
    pub fn of_terms((mut names, mut of_column): (Vec<String>, Vec<usize>)) -> Self {
        let mut used = of_column.clone();
        used.dedup();
        of_column.iter_mut().for_each(|term| *term = used.partition_point(|other| other < term));
        names = used.iter().map(|&term| std::mem::take(&mut names[term])).collect();
        Self { of_column, names }
    }
}

/// The value of `--group-weights`. `names` are those of the groups, if they have any.
pub fn group_weights(given: &Path, names: &[String]) -> Result<GroupWeights> {
    if given == Path::new("sqrt-size") {
        return Ok(GroupWeights::SqrtSize);
    }
    let pairs = match read_factors(given, "group weight")? {
        Factors::Listed(weights) => return Ok(GroupWeights::Given(weights)),
        Factors::Named(pairs) => pairs,
    };
    let places = HashMap::<_, _>::from_iter(names.iter().zip(0_usize..));
    let mut weights = vec![None; names.len()];
    for (name, weight) in pairs {
        let file = given.display();
        let place = places.get(&name).with_context(|| format!("{file}: {name:?} is no group"))?;
        ensure!(weights[*place].replace(weight).is_none(), "{file}: {name:?} has two weights");
    }
    Ok(GroupWeights::Given(weights.into_iter().map(|weight| weight.unwrap_or(1.0)).collect()))
}
