//! Streams a converted file's rows in batches, mapped to a model's columns.

use std::ops::Range;

use sprs::CompressedStorage;

use super::file::ConvertedFile;
use crate::level_lookup::LevelLookup;
use crate::sparse::{SparseRows, balanced_cuts};
use crate::text::match_names;
use crate::{Batch, Dataset, Error, Mismatch, ModelFile, ReadOptions, Result, Schema};
use crate::{Side, SideColumn};

/// A batch has about this many entries.
const BATCH_ENTRIES: usize = 1 << 18;

/// What one of the file's columns maps to in the model.
#[derive(Clone, Copy)]
enum Destination {
    /// The model's column, and the mean that replaces a missing value in it.
    Column(u32, Option<f64>),
    NewLevel,
    Unknown,
}

/// Hands batches to `take` until it returns false.
pub(crate) fn stream(
    file: &ConvertedFile,
    (model, schema): (&ModelFile, &Schema),
    options: &ReadOptions,
    take: &mut dyn FnMut(Batch) -> bool,
) -> Result<Mismatch> {
    let mut options = options.clone();
    let is_stored = |column: &&(_, String)| {
        file.directory
            .side_columns
            .iter()
            .any(|stored| (stored.0, &stored.1) == (column.0, &column.1))
    };
    let is_needed = |column: &&(Side, _)| column.0 != Side::Weights;
    let wanted = model.side_columns.iter().filter(is_stored).filter(is_needed).cloned();
    options.side_columns.extend(wanted);
    let mut data = file.without_entries(None, &options)?;
    let strata = LevelLookup::new(&model.strata);
    for column in data.side_columns.iter_mut().filter(|column| column.side == Side::Strata) {
        let known = column.labels.iter().map(|label| strata.stratum(label));
        let known = known.collect::<Result<Vec<_>>>().map_err(|e| e.in_column(&column.name))?;
        column.values.iter_mut().for_each(|value| *value = known[*value as usize]);
    }
    let mut mismatch = Mismatch::default();
    let mut units = data.schema.iter().flat_map(|stored| &stored.units);
    if let Some((name, unit)) =
        units.find(|entry| schema.units.get(entry.0).is_some_and(|unit| unit != entry.1))
    {
        let message = format!(
            "found durations in {unit:?}, expected the model's {:?}; predict on the Parquet file itself",
            schema.units[name]
        );
        return Err(Error::content(message).in_column(name));
    }
    let (destinations, absent) = match data.schema.as_ref() {
        Some(stored)
            if stored.has_levels()
                || schema.has_levels()
                || data.column_names.is_some() && schema.unnamed_columns.is_none() =>
        {
            by_name(stored, schema, &mut mismatch)?
        }
        _ => (by_position(&data, model, schema)?, Vec::new()),
    };
    let width = destinations.iter().filter_map(|place| match place {
        Destination::Column(column, _) => Some(*column as usize + 1),
        _ => None,
    });
    let width = width.fold(schema.width(), usize::max);
    let height = file.shape().0;
    let parts =
        (file.directory.by_rows.indices.bytes.len() / size_of::<u32>()).div_ceil(BATCH_ENTRIES);
    let starts = file.row_starts()?;
    let cuts = balanced_cuts(starts.as_ref(), parts.max(1));
    let copy = file.rows(starts.as_ref(), 0..height)?;
    let ranges = Vec::from_iter(
        cuts.windows(2).map(|range| range[0]..range[1]).filter(|range| !range.is_empty()),
    );
    let mut labels = data.targets.iter().flat_map(|targets| targets.pieces(&ranges));
    let mut missing = data.imputed.iter().peekable();
    for range in &ranges {
        let mut rows = SparseRows::default();
        for (row, line) in range.clone().zip(copy(range.clone())?.outer_iterator()) {
            let missing_columns = Vec::from_iter(std::iter::from_fn(|| {
                Some(missing.next_if(|entry| entry.0 == row)?.1)
            }));
            let mean = |column: usize| {
                if let Destination::Column(_, mean) = destinations[column] { mean } else { None }
            };
            if missing_columns
                .iter()
                .any(|&column| matches!(destinations[column], Destination::Column(_, None)))
            {
                return Err(Error::content(format!(
                    "row {} had a missing number, and the model has no mean for it; fit the model with --missing mean",
                    row + 1
                )));
            }
            let filled = missing_columns.iter().filter_map(|&column| Some((column, mean(column)?)));
            let stored = line
                .iter()
                .filter(|(column, _)| mean(*column).is_none() || !missing_columns.contains(column));
            let mut is_known = true;
            for (column, value) in stored.map(|(column, &value)| (column, value)).chain(filled) {
                match destinations[column] {
                    Destination::Column(column, _) => rows.push(column, value)?,
                    Destination::NewLevel => is_known = false,
                    Destination::Unknown => {}
                }
            }
            mismatch.rows_with_new_levels += usize::from(!is_known);
            absent.iter().try_for_each(|&(column, mean)| rows.push(column, mean))?;
            rows.sort_open_row();
            rows.end_row()?;
        }
        let batch = Batch {
            matrix: rows.into_matrix(CompressedStorage::CSR, (range.len(), width))?,
            targets: labels.next(),
            side_columns: data.side_columns.iter().map(|column| part_of(column, range)).collect(),
            kept_columns: Vec::new(),
        };
        if !take(batch) {
            break;
        }
    }
    Ok(mismatch)
}

fn part_of(column: &SideColumn, rows: &Range<usize>) -> SideColumn {
    let values = column.values[rows.clone()].to_vec();
    SideColumn { values, ..SideColumn::named(column.side, column.name.clone()) }
}

/// Maps the file's columns to the model's by position. A LIBSVM file without an index 0 was read as
/// 1-based, so it is shifted if the model's training file was 0-based.
fn by_position(data: &Dataset, model: &ModelFile, schema: &Schema) -> Result<Vec<Destination>> {
    let Some(shift) = data.index_base.checked_sub(model.index_base) else {
        return Err(Error::content("its indices count from 0, but the model's from 1"));
    };
    let place = |column: u32| {
        Destination::Column(
            column,
            schema.features.get(column as usize).and_then(|feature| feature.mean),
        )
    };
    Ok((shift..).take(data.matrix.cols()).map(place).collect())
}

/// A column and its value.
type Entry = (u32, f64);

/// Maps the file's columns to the model's by name. Also returns the (column, mean) entries that
/// stand in for the model's features that the file lacks.
fn by_name(
    stored: &Schema,
    model: &Schema,
    mismatch: &mut Mismatch,
) -> Result<(Vec<Destination>, Vec<Entry>)> {
    let found = Vec::from_iter(stored.features.iter().map(|feature| feature.name.clone()));
    let wanted = Vec::from_iter(model.features.iter().map(|feature| feature.name.as_str()));
    let (matches, unmatched) = match_names(&found, &wanted);
    let first_columns = model.first_columns();
    let mut destinations = Vec::new();
    for (feature, place) in stored.features.iter().zip(matches) {
        let Some((known, first)) = place.map(|at| (&model.features[at], first_columns[at])) else {
            mismatch.unknown.push(feature.name.clone());
            destinations.extend(std::iter::repeat_n(Destination::Unknown, feature.width()));
            continue;
        };
        if known.levels.is_empty() != feature.levels.is_empty() {
            let message = "the model takes it as levels and the converted file as numbers, or the reverse; convert it with --categorical or --numeric";
            return Err(Error::content(message).in_column(&feature.name));
        } else if known.levels.is_empty() {
            destinations.push(Destination::Column(first, known.mean));
        }
        let lookup = LevelLookup::new(&known.levels);
        for level in &feature.levels {
            let column = lookup.index_of(level).map(|place| first + place);
            destinations.push(
                column.map_or(Destination::NewLevel, |column| Destination::Column(column, None)),
            );
            if column.is_none() && mismatch.new_levels.len() < Mismatch::SHOWN_LEVELS {
                mismatch.new_levels.push(format!("{}={level}", feature.name));
            }
        }
    }
    if unmatched.len() == model.features.len() {
        return Err(Error::content("found none of the model's columns"));
    }
    mismatch.missing.extend(unmatched.iter().map(|&at| wanted[at].to_owned()));
    let absent =
        unmatched.iter().filter_map(|&at| Some((first_columns[at], model.features[at].mean?)));
    Ok((destinations, absent.collect()))
}
