//! Streams a table's rows in batches, mapped to a model's columns.

use std::collections::BTreeSet;

use sprs::CompressedStorage;

use super::cell::Cell;
use super::columns::{Columns, Role, no_rows};
use super::matching;
use crate::decimal::Decimals;
use crate::level_lookup::LevelLookup;
use crate::side::GroupNames;
use crate::sparse::SparseRows;
use crate::targets::EXPECTED_TARGET;
use crate::text::{boolean, may_mark_missing, utf8};
use crate::{Batch, Error, KeptColumn, Mismatch, ModelFile, ReadOptions, Result, Schema};
use crate::{Side, SideColumn, Targets, memory};

/// A batch ends at this many cells.
const BATCH_CELLS: usize = 1 << 16;

pub(crate) struct Stream<'a> {
    pub columns: Columns,
    model: &'a ModelFile,
    schema: &'a Schema,
    /// Each feature's first column in the matrix.
    starts: Vec<u32>,
    /// Each feature's levels.
    levels: Vec<LevelLookup<'a>>,
    /// The (column, mean) entries that stand in for the features that the table lacks.
    absent: Vec<(u32, f64)>,
    /// The positions of the targets, the events and the entry times.
    outcomes: Vec<usize>,
    needs_target: bool,
    decimals: Decimals,
    groups: GroupNames,
    strata: LevelLookup<'a>,
    pending: PendingBatch,
    has_rows: bool,
    mismatch: Mismatch,
    new_levels: BTreeSet<String>,
    take: &'a mut dyn FnMut(Batch) -> bool,
}

/// The rows since the last batch. Either all have a target or none has.
#[derive(Default)]
struct PendingBatch {
    rows: SparseRows,
    targets: Option<Targets>,
    sides: Vec<Vec<f64>>,
    kept: Vec<Vec<String>>,
    has_outcomes: bool,
}

impl<'a> Stream<'a> {
    pub(crate) fn new(
        mut columns: Columns,
        (model, schema): (&'a ModelFile, &'a Schema),
        options: &ReadOptions,
        take: &'a mut dyn FnMut(Batch) -> bool,
    ) -> Result<Self> {
        let mismatch = matching::align(&mut columns, model, schema)?;
        let starts = schema.first_columns();
        let mut means = Vec::from_iter(schema.features.iter().map(|feature| feature.mean));
        columns
            .features()
            .filter_map(|at| columns.place_of(at))
            .for_each(|place| means[place] = None);
        let is_outcome = |&position: &usize| match columns.roles[position] {
            Role::Side(k) => {
                matches!(columns.sides[k].0, Side::Target | Side::Events | Side::EntryTimes)
            }
            role => role == Role::Target,
        };
        Ok(Self {
            levels: schema
                .features
                .iter()
                .map(|feature| LevelLookup::new(&feature.levels))
                .collect(),
            absent: starts
                .iter()
                .zip(means)
                .filter_map(|(&at, mean)| Some((at, mean.filter(|&x| x != 0.0)?)))
                .collect(),
            outcomes: (0..columns.len()).filter(is_outcome).collect(),
            // New rows often keep the heading of the column that is to be predicted.
            needs_target: options.target.is_some()
                && options.missing.is_none()
                && !schema.has_means(),
            decimals: Decimals::new(options.decimal, model.decimal),
            groups: GroupNames::default(),
            strata: LevelLookup::new(&model.strata),
            pending: PendingBatch::default(),
            has_rows: false,
            new_levels: BTreeSet::new(),
            columns,
            model,
            schema,
            starts,
            mismatch,
            take,
        })
    }

    /// Adds a row, and returns whether more rows are wanted.
    pub(crate) fn push_row<'c>(
        &mut self,
        line: u64,
        cell: impl Fn(usize) -> Cell<'c>,
    ) -> Result<bool> {
        let missing = self.outcomes.iter().copied().find(|&at| self.is_missing(&cell(at).text()));
        if let Some(at) = missing.filter(|_| self.needs_target) {
            return Err(self.columns.located(
                Error::unexpected(&cell(at).text(), EXPECTED_TARGET),
                at,
                line,
            ));
        }
        let is_full = self.pending.rows.ends.len() * self.columns.len() >= BATCH_CELLS;
        if (is_full || self.pending.has_outcomes != missing.is_none()) && !self.flush()? {
            return Ok(false);
        }
        (self.pending.has_outcomes, self.has_rows) = (missing.is_none(), true);
        self.pending.sides.resize(self.columns.sides.len(), Vec::new());
        self.pending.kept.resize(self.columns.kept.len(), Vec::new());

        let mut is_known = true;
        for at in 0..self.columns.len() {
            is_known &= self
                .push_cell(at, cell(at), line)
                .map_err(|error| self.columns.located(error, at, line))?;
        }
        self.mismatch.rows_with_new_levels += usize::from(!is_known);
        for (cells, &at) in self.pending.kept.iter_mut().zip(&self.columns.kept) {
            let text = utf8(&cell(at).text()).map(str::to_owned);
            memory::push(cells, text.map_err(|error| self.columns.located(error, at, line))?)?;
        }
        self.absent.iter().try_for_each(|&(column, mean)| self.pending.rows.push(column, mean))?;
        self.pending.rows.sort_open_row();
        self.pending.rows.end_row().map(|()| true)
    }

    /// Flushes the last batch. Call it after the last row, or once no more are wanted.
    pub(crate) fn finish(mut self) -> Result<Mismatch> {
        if !self.has_rows {
            return Err(no_rows());
        }
        if !self.pending.rows.ends.is_empty() {
            self.decimals.check_settled()?;
            self.flush()?;
        }
        Ok(Mismatch { new_levels: self.new_levels.into_iter().collect(), ..self.mismatch })
    }

    fn is_missing(&self, target: &[u8]) -> bool {
        may_mark_missing(target)
            && !self.model.labels.iter().any(|label| label.as_bytes() == target)
    }

    /// Adds a cell, and returns false if it is a level that the model lacks.
    #[inline]
    fn push_cell(&mut self, position: usize, cell: Cell, line: u64) -> Result<bool> {
        match self.columns.roles[position] {
            Role::Feature(place) => return self.push_feature(place as usize, cell, line),
            Role::Blank => Columns::check_blank(&cell.text())?,
            Role::Ignored => {}
            _ if !self.pending.has_outcomes && self.outcomes.contains(&position) => {}
            Role::Target => {
                let value = cell.number(&mut self.decimals, line)?;
                // A missing-value marker gets here only if it is one of the model's labels.
                let targets = self.pending.targets.get_or_insert_with(Targets::with_nulls);
                targets.push_or_missing(&cell.text(), value, line)?;
            }
            Role::Side(k) => {
                let value = match self.columns.sides[k].0 {
                    Side::Strata => self.strata.stratum(utf8(&cell.text())?),
                    side if side.has_names() => self.groups.number(&cell.text()),
                    side => side.checked(cell.number(&mut self.decimals, line)?, &cell.text()),
                };
                memory::push(&mut self.pending.sides[k], value?)?;
            }
        }
        Ok(true)
    }

    #[inline]
    fn push_feature(&mut self, place: usize, cell: Cell, line: u64) -> Result<bool> {
        let feature = &self.schema.features[place];
        if feature.levels.is_empty() {
            let value = match cell.finite(&mut self.decimals, line)? {
                Some(value) => value,
                None => value_of_word(&cell.text(), feature.mean)?,
            };
            if value != 0.0 {
                self.pending.rows.push(self.starts[place], value)?;
            }
            return Ok(true);
        }
        let text = cell.text();
        let name = utf8(&text)?;
        let column = self.levels[place].index_of(name).map(|level| self.starts[place] + level);
        match column {
            Some(column) => self.pending.rows.push(column, 1.0)?,
            None if self.new_levels.len() < Mismatch::SHOWN_LEVELS => {
                self.new_levels.insert(format!("{}={name}", feature.name));
            }
            None => {}
        }
        Ok(column.is_some())
    }

    fn flush(&mut self) -> Result<bool> {
        let PendingBatch { rows, targets, sides, kept, .. } = std::mem::take(&mut self.pending);
        let shape = (rows.ends.len(), self.schema.width());
        let columns = &self.columns;
        if shape.0 == 0 {
            return Ok(true);
        }
        let sides = columns.sides.iter().zip(sides).filter(|(_, values)| !values.is_empty());
        let kept = columns.kept.iter().zip(kept);
        Ok((self.take)(Batch {
            matrix: rows.into_matrix(CompressedStorage::CSR, shape)?,
            targets,
            side_columns: sides
                .map(|(&(side, at), values)| SideColumn {
                    values,
                    ..SideColumn::named(side, columns.label(at))
                })
                .collect(),
            kept_columns: kept
                .map(|(&at, cells)| KeptColumn { name: columns.label(at), cells })
                .collect(),
        }))
    }
}

/// The value of a word in a numeric column: the mean if it is missing, or 0 or 1 for a boolean.
fn value_of_word(word: &[u8], mean: Option<f64>) -> Result<f64> {
    let (value, remedy) = match may_mark_missing(word) {
        true => (mean, "fill in the missing value, or fit the model with --missing mean"),
        false => (boolean(word), "the model has numbers in this column"),
    };
    value.ok_or_else(|| Error::unexpected(word, format_args!("a finite number; {remedy}")))
}
