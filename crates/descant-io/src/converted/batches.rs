//! A converted file's rows in a model's columns.

use std::ops::Range;

use sprs::CompressedStorage;

use super::file::ConvertedFile;
use crate::level_lookup::LevelLookup;
use crate::sparse::{SparseRows, even_cuts};
use crate::text::match_names;
use crate::{Batch, Dataset, Error, Mismatch, ModelFile, ReadOptions, Result, Schema, SideColumn};

/// A batch has about this many entries.
const BATCH_ENTRIES: usize = 1 << 18;

/// Where one of the file's columns goes.
#[derive(Clone, Copy)]
enum Place {
    /// With what the model fills a gap by.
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
    let is_stored = |own: &&(_, String)| {
        file.directory.side_columns.iter().any(|stored| (stored.0, &stored.1) == (own.0, &own.1))
    };
    let wanted = Vec::from_iter(model.side_columns.iter().filter(is_stored).cloned());
    options.side_columns.extend(wanted);
    let (data, mut mismatch) = (file.without_entries(None, &options)?, Mismatch::default());
    let mut units = data.schema.iter().flat_map(|own| &own.units);
    if let Some((name, unit)) =
        units.find(|own| schema.units.get(own.0).is_some_and(|unit| unit != own.1))
    {
        let message = format!(
            "found durations in {unit:?}, expected the model's {:?}; predict on the Parquet file itself",
            schema.units[name]
        );
        return Err(Error::content(message).in_column(name));
    }
    let (places, absent) = match data.schema.as_ref() {
        Some(own)
            if own.has_levels()
                || schema.has_levels()
                || data.column_names.is_some() && model.column_names.is_some() =>
        {
            by_name(own, schema, &mut mismatch)?
        }
        _ => (by_position(&data, model, schema)?, Vec::new()),
    };
    let width = places.iter().filter_map(|place| match place {
        Place::Column(column, _) => Some(*column as usize + 1),
        _ => None,
    });
    let (width, height) = (width.fold(model.model.columns(), usize::max), file.shape().0);
    let parts =
        (file.directory.by_rows.indices.bytes.len() / size_of::<u32>()).div_ceil(BATCH_ENTRIES);
    let starts = file.row_starts()?;
    let cuts = even_cuts(starts.as_ref(), parts.max(1));
    let copy = file.rows(starts.as_ref(), 0..height)?;
    let ranges =
        Vec::from_iter(cuts.windows(2).map(|own| own[0]..own[1]).filter(|own| !own.is_empty()));
    let mut labels = data.targets.iter().flat_map(|targets| targets.pieces(&ranges));
    let mut gaps = data.imputed.iter().peekable();
    for range in &ranges {
        let mut rows = SparseRows::default();
        for (row, line) in range.clone().zip(copy(range.clone())?.outer_iterator()) {
            let own =
                Vec::from_iter(std::iter::from_fn(|| Some(gaps.next_if(|gap| gap.0 == row)?.1)));
            let mean = |column: usize| {
                if let Place::Column(_, mean) = places[column] { mean } else { None }
            };
            if own.iter().any(|&column| matches!(places[column], Place::Column(_, None))) {
                return Err(Error::content(format!(
                    "row {} had a missing number, and the model has no mean for it; fit the model with --missing mean",
                    row + 1
                )));
            }
            let filled = own.iter().filter_map(|&column| Some((column, mean(column)?)));
            let stored =
                line.iter().filter(|(column, _)| mean(*column).is_none() || !own.contains(column));
            let mut is_known = true;
            for (column, value) in stored.map(|(column, &value)| (column, value)).chain(filled) {
                match places[column] {
                    Place::Column(column, _) => rows.push(column, value)?,
                    Place::NewLevel => is_known = false,
                    Place::Unknown => {}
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
            side_columns: data.side_columns.iter().map(|own| part_of(own, range)).collect(),
            kept_columns: Vec::new(),
        };
        if !take(batch) {
            break;
        }
    }
    Ok(mismatch)
}

fn part_of(column: &SideColumn, rows: &Range<usize>) -> SideColumn {
    SideColumn {
        side: column.side,
        name: column.name.clone(),
        values: column.values[rows.clone()].to_vec(),
    }
}

/// A LIBSVM file in which no index 0 occurred may yet count from 0, as the model's did.
fn by_position(data: &Dataset, model: &ModelFile, schema: &Schema) -> Result<Vec<Place>> {
    let Some(shift) = data.index_base.checked_sub(model.index_base) else {
        return Err(Error::content("its indices count from 0, but the model's from 1"));
    };
    let place = |column: u32| {
        Place::Column(column, schema.features.get(column as usize).and_then(|feature| feature.mean))
    };
    Ok((shift..).take(data.matrix.cols()).map(place).collect())
}

/// A column and its value.
type Entry = (u32, f64);

/// With the entries that stand for the model's features which the file lacks.
fn by_name(
    own: &Schema,
    model: &Schema,
    mismatch: &mut Mismatch,
) -> Result<(Vec<Place>, Vec<Entry>)> {
    let found = Vec::from_iter(own.features.iter().map(|feature| feature.name.clone()));
    let wanted = Vec::from_iter(model.features.iter().map(|feature| feature.name.as_str()));
    let ((matches, unmet), firsts) = (match_names(&found, &wanted), model.first_columns());
    let mut places = Vec::new();
    for (feature, place) in own.features.iter().zip(matches) {
        let Some((known, first)) = place.map(|at| (&model.features[at], firsts[at])) else {
            mismatch.unknown.push(feature.name.clone());
            places.extend(std::iter::repeat_n(Place::Unknown, feature.width()));
            continue;
        };
        if known.levels.is_empty() != feature.levels.is_empty() {
            let message = "the model takes it as levels and the converted file as numbers, or the reverse; convert it with --categorical or --numeric";
            return Err(Error::content(message).in_column(&feature.name));
        } else if known.levels.is_empty() {
            places.push(Place::Column(first, known.mean));
        }
        let lookup = LevelLookup::new(&known.levels);
        for level in &feature.levels {
            let column = lookup.place(level).map(|place| first + place);
            places.push(column.map_or(Place::NewLevel, |column| Place::Column(column, None)));
            if column.is_none() && mismatch.new_levels.len() < Mismatch::SHOWN_LEVELS {
                mismatch.new_levels.push(format!("{}={level}", feature.name));
            }
        }
    }
    if unmet.len() == model.features.len() {
        return Err(Error::content("found none of the model's columns"));
    }
    mismatch.missing.extend(unmet.iter().map(|&at| wanted[at].to_owned()));
    let absent = unmet.iter().filter_map(|&at| Some((firsts[at], model.features[at].mean?)));
    Ok((places, absent.collect()))
}
