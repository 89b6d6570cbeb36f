//! A fileset as a data set.

use std::path::Path;

use descant::{Genotypes, SparseMatrix};

use super::covariates::Covariates;
use super::fileset::Fileset;
use super::variants::Variants;
use crate::dataset::Dataset;
use crate::error::{Error, Result};
use crate::format::Format;
use crate::imputation::leave_out;
use crate::memory;
use crate::options::ReadOptions;
use crate::targets::Targets;

fn invalid(cause: descant::Error) -> Error {
    Error::content(cause.to_string())
}

/// Reads the fileset of a `.bed` file. `targets`, if given, replace the phenotypes.
pub(crate) fn read(bed: &Path, targets: Option<Targets>, options: &ReadOptions) -> Result<Dataset> {
    let fileset = Fileset::open(bed)?;
    let people = fileset.people.len();
    let mut targets = Some(targets.map_or_else(|| fileset.targets(), Ok)?);
    targets.iter().try_for_each(|targets| targets.check_rows(people))?;
    let mut rows_left_out = targets.as_ref().map_or_else(Vec::new, Targets::missing_rows);
    if rows_left_out.len() == people && !options.target_required {
        (targets, rows_left_out) = (None, Vec::new());
    } else if options.missing.is_none() {
        targets.iter().try_for_each(Targets::check_complete)?;
    }
    leave_out(&rows_left_out, people, targets.as_mut())?;
    let kept = Vec::from_iter((0..people).filter(|row| rows_left_out.binary_search(row).is_err()));

    let covariates =
        options.covariates.as_deref().map(|path| Covariates::read(path, &fileset.people));
    let Covariates { mut names, mut columns } = covariates.transpose()?.unwrap_or_default();
    columns.iter_mut().for_each(|column| *column = kept.iter().map(|&row| column[row]).collect());
    let Fileset { people, mut variant_ids, alleles: [alleles, _], packed, .. } = fileset;
    let shape = (kept.len(), variant_ids.len());
    let genotypes = match rows_left_out.is_empty() {
        true => Genotypes::new(shape, packed),
        false => Genotypes::new(shape, of_rows(packed.as_ref(), people.len(), &kept)?),
    }
    .map_err(invalid)?;

    let in_covariates = columns
        .iter()
        .zip(&names)
        .find_map(|(column, name)| Some((column.iter().position(|a| a.is_nan())?, name)));
    let in_variants =
        || genotypes.first_missing().map(|(row, variant)| (row, &variant_ids[variant]));
    if options.missing.is_none()
        && let Some((row, name)) = in_covariates.or_else(in_variants)
    {
        return Err(Error::content(format!(
            "{name:?} is missing for the person {:?}; --missing mean fills it in",
            people[row][1]
        )));
    }
    let mut means = Vec::from_iter(columns.iter_mut().map(|column| fill_with_mean(column)));
    means.extend(genotypes.means());
    means.truncate(if options.missing.is_some() { usize::MAX } else { 0 });
    let genotypes = genotypes.with_covariates(columns.concat()).map_err(invalid)?;

    names.reserve_exact(variant_ids.len());
    names.append(&mut variant_ids);
    let mut data = Dataset::of_shape((kept.len(), names.len()), Format::Plink);
    match options.in_place {
        Some(_) => data.design = Some(genotypes.clone().into()),
        None => data.matrix = unpacked(&genotypes, &columns, kept.len())?,
    }
    let variants = Some(Variants { covariates: columns.len(), alleles, means });
    Ok(Dataset {
        targets,
        column_names: Some(names),
        rows_left_out,
        variants,
        genotypes: Some(genotypes),
        ..data
    })
}

/// Replaces each NaN by the mean of the other values, and returns that mean.
fn fill_with_mean(column: &mut [f64]) -> f64 {
    let known = || column.iter().filter(|value| !value.is_nan());
    let mean = known().sum::<f64>() / known().count().max(1) as f64;
    column.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = mean);
    mean
}

/// A packed copy with only the `kept` rows.
fn of_rows(packed: &[u8], rows: usize, kept: &[usize]) -> Result<Vec<u8>> {
    let variants = packed.chunks(rows.div_ceil(4));
    let mut copy = Vec::new();
    memory::reserve(&mut copy, variants.len() * kept.len().div_ceil(4))?;
    for bytes in variants {
        let add = |byte: u8, row: &usize| byte << 2 | bytes[row / 4] >> (2 * (row % 4)) & 3;
        copy.extend(kept.chunks(4).map(|four| four.iter().rev().fold(0, add)));
    }
    Ok(copy)
}

fn unpacked(genotypes: &Genotypes, covariates: &[Vec<f64>], rows: usize) -> Result<SparseMatrix> {
    let columns = covariates.len() + genotypes.means().len();
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for column in 0..columns {
        let entry = |row: usize| match column.checked_sub(covariates.len()) {
            Some(variant) => {
                genotypes.get(row, variant).map_or(genotypes.means()[variant], f64::from)
            }
            None => covariates[column][row],
        };
        for (row, value) in
            (0..rows).map(|row| (row as u32, entry(row))).filter(|entry| entry.1 != 0.0)
        {
            memory::push(&mut indices, row)?;
            memory::push(&mut values, value)?;
        }
        starts.push(values.len());
    }
    Ok(SparseMatrix::new_csc((rows, columns), starts, indices, values))
}
