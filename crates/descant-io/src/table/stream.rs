//! A table's rows in a model's columns, handed on in batches.

use std::collections::BTreeSet;

use sprs::CompressedStorage;

use super::cell::Cell;
use super::columns::{Columns, Role, no_rows};
use super::matching;
use crate::decimal::Decimals;
use crate::level_lookup::LevelLookup;
use crate::side::FoldNames;
use crate::sparse::SparseRows;
use crate::targets::NO_GAP;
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
    /// Those of each feature.
    levels: Vec<LevelLookup<'a>>,
    /// The entries that stand for the features which the table lacks.
    absent: Vec<(u32, f64)>,
    /// The positions of the targets and the events.
    outcomes: Vec<usize>,
    needs_target: bool,
    decimals: Decimals,
    folds: FoldNames,
    open: Open,
    has_rows: bool,
    mismatch: Mismatch,
    new_levels: BTreeSet<String>,
    take: &'a mut dyn FnMut(Batch) -> bool,
}

/// The rows since the last batch. Either all have a target or none has.
#[derive(Default)]
struct Open {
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
            Role::Side(k) => matches!(columns.sides[k].0, Side::Target | Side::Events),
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
            folds: FoldNames::default(),
            open: Open::default(),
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

    /// Returns whether more rows are wanted.
    pub(crate) fn push_row<'c>(
        &mut self,
        line: u64,
        cell: impl Fn(usize) -> Cell<'c>,
    ) -> Result<bool> {
        let gap = self.outcomes.iter().copied().find(|&at| self.is_gap(&cell(at).text()));
        if let Some(at) = gap.filter(|_| self.needs_target) {
            return Err(self.columns.placed(Error::unexpected(&cell(at).text(), NO_GAP), at, line));
        }
        let is_full = self.open.rows.ends.len() * self.columns.len() >= BATCH_CELLS;
        if (is_full || self.open.has_outcomes != gap.is_none()) && !self.hand_on()? {
            return Ok(false);
        }
        (self.open.has_outcomes, self.has_rows) = (gap.is_none(), true);
        self.open.sides.resize(self.columns.sides.len(), Vec::new());
        self.open.kept.resize(self.columns.kept.len(), Vec::new());

        let mut is_known = true;
        for at in 0..self.columns.len() {
            is_known &= self
                .push_cell(at, cell(at), line)
                .map_err(|error| self.columns.placed(error, at, line))?;
        }
        self.mismatch.rows_with_new_levels += usize::from(!is_known);
        for (cells, &at) in self.open.kept.iter_mut().zip(&self.columns.kept) {
            let text = utf8(&cell(at).text()).map(str::to_owned);
            memory::push(cells, text.map_err(|error| self.columns.placed(error, at, line))?)?;
        }
        self.absent.iter().try_for_each(|&(column, mean)| self.open.rows.push(column, mean))?;
        self.open.rows.sort_open_row();
        self.open.rows.end_row().map(|()| true)
    }

    /// To be called after the last row, or once no more are wanted.
    pub(crate) fn finish(mut self) -> Result<Mismatch> {
        if !self.has_rows {
            return Err(no_rows());
        }
        if !self.open.rows.ends.is_empty() {
            self.decimals.check_settled()?;
            self.hand_on()?;
        }
        Ok(Mismatch { new_levels: self.new_levels.into_iter().collect(), ..self.mismatch })
    }

    fn is_gap(&self, target: &[u8]) -> bool {
        may_mark_missing(target) && !self.model.labels.iter().any(|own| own.as_bytes() == target)
    }

    /// Returns false for a level that the model lacks.
    #[inline]
    fn push_cell(&mut self, position: usize, cell: Cell, line: u64) -> Result<bool> {
        match self.columns.roles[position] {
            Role::Feature(place) => return self.push_feature(place as usize, cell, line),
            Role::Blank => Columns::check_blank(&cell.text())?,
            Role::Ignored => {}
            _ if !self.open.has_outcomes && self.outcomes.contains(&position) => {}
            Role::Target => {
                let value = cell.number(&mut self.decimals, line)?;
                // A mark of a missing value gets here only if it is one of the model's labels.
                let targets = self.open.targets.get_or_insert_with(Targets::with_nulls);
                targets.push_or_gap(&cell.text(), value, line)?;
            }
            Role::Side(k) => {
                let value = match self.columns.sides[k].0 {
                    Side::Folds => self.folds.number(&cell.text()),
                    side => side.checked(cell.number(&mut self.decimals, line)?, &cell.text()),
                };
                memory::push(&mut self.open.sides[k], value?)?;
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
                self.open.rows.push(self.starts[place], value)?;
            }
            return Ok(true);
        }
        let text = cell.text();
        let name = utf8(&text)?;
        let column = self.levels[place].place(name).map(|level| self.starts[place] + level);
        match column {
            Some(column) => self.open.rows.push(column, 1.0)?,
            None if self.new_levels.len() < Mismatch::SHOWN_LEVELS => {
                self.new_levels.insert(format!("{}={name}", feature.name));
            }
            None => {}
        }
        Ok(column.is_some())
    }

    fn hand_on(&mut self) -> Result<bool> {
        let Open { rows, targets, sides, kept, .. } = std::mem::take(&mut self.open);
        let (shape, columns) = ((rows.ends.len(), self.model.model.columns()), &self.columns);
        if shape.0 == 0 {
            return Ok(true);
        }
        let sides = columns.sides.iter().zip(sides).filter(|(_, values)| !values.is_empty());
        let kept = columns.kept.iter().zip(kept);
        Ok((self.take)(Batch {
            matrix: rows.into_matrix(CompressedStorage::CSR, shape)?,
            targets,
            side_columns: sides
                .map(|(&(side, at), values)| SideColumn { side, name: columns.label(at), values })
                .collect(),
            kept_columns: kept
                .map(|(&at, cells)| KeptColumn { name: columns.label(at), cells })
                .collect(),
        }))
    }
}

/// In a column of numbers.
fn value_of_word(word: &[u8], mean: Option<f64>) -> Result<f64> {
    let (value, mend) = match may_mark_missing(word) {
        true => (mean, "fill in the missing value, or fit the model with --missing mean"),
        false => (boolean(word), "the model has numbers in this column"),
    };
    value.ok_or_else(|| Error::unexpected(word, format_args!("a finite number; {mend}")))
}
