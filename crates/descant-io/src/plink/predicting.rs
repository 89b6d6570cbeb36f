//! Streaming a fileset's people into a model's columns. Only the columns that the model uses are
//! read.

use std::collections::HashMap;
use std::path::Path;

use descant::{Genotypes, SparseMatrix};

use super::covariates::Covariates;
use super::fileset::Fileset;
use crate::error::{Error, Result};
use crate::model::{Batch, ModelFile};
use crate::options::ReadOptions;

/// A batch has up to about this many entries.
const BATCH_ENTRIES: usize = 1 << 20;

/// Where one of the model's columns is found.
enum Source<'a> {
    /// If `is_swapped`, the file counts the other allele.
    Variant {
        index: usize,
        is_swapped: bool,
    },
    Covariate(&'a [f64]),
    /// A level that no row has.
    Zero,
}

pub(crate) fn stream(
    bed: &Path,
    model: &ModelFile,
    options: &ReadOptions,
    take: &mut dyn FnMut(Batch) -> bool,
) -> Result<()> {
    let fileset = Fileset::open(bed)?;
    let rows = fileset.people.len();
    let covariates =
        options.covariates.as_deref().map(|path| Covariates::read(path, &fileset.people));
    let covariates = covariates.transpose()?.unwrap_or_default();
    let names = model.column_names.as_deref().ok_or_else(|| {
        Error::content("the model's columns have no names to match the variants' ids")
    })?;
    let sources = sources(model, names, &fileset, &covariates)?;

    // Rows without a phenotype come in batches of their own.
    let targets = fileset.targets()?;
    let unlabelled = targets.missing_rows();
    let is_labelled = |row: &usize| unlabelled.binary_search(row).is_err();
    let all = Vec::from_iter(0..rows);
    let batch_rows = (BATCH_ENTRIES / sources.len().max(1)).max(1);
    let runs = all
        .chunk_by(|a, b| is_labelled(a) == is_labelled(b))
        .flat_map(|run| run.chunks(batch_rows));
    let ranges = Vec::from_iter(runs.map(|run| run[0]..run[0] + run.len()));
    let mut labelled = targets;
    labelled.remove_rows(&unlabelled);
    let place = |row: usize| row - unlabelled.partition_point(|&other| other < row);
    let places = Vec::from_iter(ranges.iter().map(|range| place(range.start)..place(range.end)));

    let genotypes = Genotypes::new((rows, fileset.variant_ids.len()), fileset.packed)
        .map_err(|cause| Error::content(cause.to_string()))?;
    let means = model.variants.as_ref().map_or(&[][..], |variants| &variants.means);
    for (range, targets) in ranges.iter().zip(labelled.pieces(&places)) {
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        for row in range.clone() {
            for (column, source) in &sources {
                let value = match *source {
                    Source::Variant { index, is_swapped } => genotypes
                        .get(row, index)
                        .map(|count| f64::from(if is_swapped { 2 - count } else { count })),
                    Source::Covariate(values) => Some(values[row]).filter(|value| !value.is_nan()),
                    Source::Zero => Some(0.0),
                };
                indices.push(*column as u32);
                values.push(value.or(means.get(*column).copied()).ok_or_else(|| {
                    Error::content(format!(
                        "{:?} is missing for the person {:?}; fitting with --missing mean fills it in",
                        names[*column], fileset.people[row][1]
                    ))
                })?);
            }
            starts.push(values.len());
        }
        let matrix = SparseMatrix::new((range.len(), names.len()), starts, indices, values);
        if !take(Batch::of(matrix, is_labelled(&range.start).then_some(targets))) {
            break;
        }
    }
    Ok(())
}

/// The source of each column that has a coefficient other than 0, by ascending column.
fn sources<'a>(
    model: &ModelFile,
    names: &[String],
    fileset: &Fileset,
    covariates: &'a Covariates,
) -> Result<Vec<(usize, Source<'a>)>> {
    let predictors = model.model.predictors();
    let mut used = Vec::from_iter(
        predictors.iter().flat_map(|predictor| predictor.nonzeros()).map(|entry| entry.0),
    );
    used.sort_unstable();
    used.dedup();
    let leading = model.variants.as_ref().map_or(0, |variants| variants.covariates);
    let counted =
        model.variants.as_ref().map(|variants| Vec::from_iter(variants.alleles.split(' ')));
    let [first, second] = fileset.alleles.each_ref().map(|list| Vec::from_iter(list.split(' ')));
    // An id that occurs more than once maps to `None`.
    let mut place_of_id = HashMap::new();
    for (index, id) in fileset.variant_ids.iter().enumerate() {
        place_of_id.entry(id).and_modify(|place| *place = None).or_insert(Some(index));
    }
    let has_same_variants = names[leading..] == fileset.variant_ids;
    let source = |column: usize| {
        let name = &names[column];
        let fault = |what: &str| Err(Error::content(format!("the model uses {name:?}, {what}")));
        if column < leading {
            let category = name.split_once('=').map(|(category, _)| format!("{category}="));
            let has_category = category.is_some_and(|category| {
                covariates.names.iter().any(|other| other.starts_with(&category))
            });
            return match covariates.names.iter().position(|other| other == name) {
                Some(place) => Ok(Source::Covariate(&covariates.columns[place])),
                None if has_category => Ok(Source::Zero),
                None => fault("so --covariates must give a table with that column"),
            };
        }
        let index = match place_of_id.get(name) {
            _ if has_same_variants => column - leading,
            Some(&Some(index)) => index,
            Some(None) => return fault("which the .bim file has more than once"),
            None => return fault("which the .bim file lacks"),
        };
        match counted.as_ref().map(|alleles| alleles[column - leading]) {
            Some(allele) if allele != first[index] && allele != second[index] => {
                fault(&format!("but the .bim file lacks its allele {allele:?}"))
            }
            allele => Ok(Source::Variant {
                index,
                is_swapped: allele.is_some_and(|allele| allele != first[index]),
            }),
        }
    };
    used.into_iter().map(|column| Ok((column, source(column)?))).collect()
}
