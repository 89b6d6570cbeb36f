//! A block of consecutive rows of a table, parsed independently of the others.

use super::cell::Cell;
use super::columns::{Columns, Role};
use super::words::{Word, Words};
use crate::decimal::Decimals;
use crate::side::GroupNames;
use crate::sparse::SparseRows;
use crate::targets::EXPECTED_TARGET;
use crate::text::may_mark_missing;
use crate::{Error, ReadOptions, Result, Side, Targets, memory};

/// The settings that all blocks of a table are parsed with.
pub(crate) struct Plan<'a> {
    pub columns: Columns,
    pub(super) options: &'a ReadOptions,
    /// Whether the format has nulls, so that a word such as NA may be a label.
    pub has_nulls: bool,
    /// For each column, whether even its numbers are kept as text, as categorical levels need.
    pub(super) keeps_text: Vec<bool>,
}

#[derive(Default)]
pub(crate) struct Block {
    /// The rows' features, indexed as in the schema. A word is stored as its NaN-boxed code.
    pub(super) rows: SparseRows,
    pub(super) words: Words,
    pub(super) targets: Targets,
    /// The side columns' values, row-major. A group's name is a word's code; a missing target is
    /// NaN.
    pub(super) sides: Vec<f64>,
    pub(super) decimals: Decimals,
    /// The line numbers of the block's first and last rows.
    pub(super) lines: Option<(u64, u64)>,
    pub is_encoding_guessed: bool,
    /// The features of one row. Looking for zeros only afterwards lets its cells' parsing overlap.
    row: Vec<f64>,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(columns: Columns, options: &'a ReadOptions) -> Self {
        let keeps_text = columns.is_categorical.iter().map(|&kind| kind == Some(true)).collect();
        Self { columns, options, has_nulls: false, keeps_text }
    }

    /// Looks at one of the first rows, and marks the columns in which it has a word.
    pub(crate) fn preview<'c>(&mut self, cells: impl Iterator<Item = Cell<'c>>) {
        for (keeps_text, cell) in self.keeps_text.iter_mut().zip(cells) {
            *keeps_text = *keeps_text || cell.is_word();
        }
    }
}

impl Block {
    pub(crate) fn restart(&mut self, plan: &Plan) {
        self.rows.clear();
        self.words.clear();
        self.targets.clear();
        self.targets.has_nulls = plan.has_nulls;
        self.sides.clear();
        self.row.resize(plan.columns.feature_count(), 0.0);
        self.decimals = Decimals::new(plan.options.decimal, None);
        (self.lines, self.is_encoding_guessed) = (None, false);
    }

    #[inline(never)]
    pub(crate) fn push_row<'c>(
        &mut self,
        plan: &Plan,
        line: u64,
        cells: impl Iterator<Item = Cell<'c>>,
    ) -> Result<()> {
        self.lines.get_or_insert((line, line)).1 = line;
        memory::reserve(&mut self.sides, plan.columns.sides.len())?;
        self.sides.resize(self.sides.len() + plan.columns.sides.len(), 0.0);
        let mut lacks_target = false;
        let roles = plan.columns.roles.iter().zip(&plan.keeps_text);
        for (position, (cell, (&role, &keeps_text))) in cells.zip(roles).enumerate() {
            let located = |error| plan.columns.located(error, position, line);
            // The other roles are rare, and are handled out of line to keep this loop small.
            if let Role::Feature(place) = role {
                self.row[place as usize] =
                    self.feature(keeps_text, position, cell, line).map_err(located)?;
            } else {
                lacks_target |= self.push_other(plan, role, cell, line).map_err(located)?;
            }
        }
        if lacks_target {
            // The row will be left out. Stored empty, it is removed without moving later entries.
            self.row.iter().for_each(|&value| self.words.uncount(value));
        } else {
            self.rows.push_nonzeros(0, &self.row)?;
        }
        self.rows.end_row()
    }

    #[inline(always)]
    fn feature(&mut self, keeps_text: bool, position: usize, cell: Cell, line: u64) -> Result<f64> {
        if !keeps_text && let Some(value) = cell.finite(&mut self.decimals, line)? {
            return Ok(value);
        }
        self.words.intern(Word { position, text: &cell.text(), first_line: line, count: 1 })
    }

    /// Returns whether the cell is a target that is surely missing.
    #[inline(never)]
    fn push_other(&mut self, plan: &Plan, role: Role, cell: Cell, line: u64) -> Result<bool> {
        match role {
            Role::Target => {
                let value = cell.number(&mut self.decimals, line)?;
                return self.targets.push_or_missing(&cell.text(), value, line);
            }
            Role::Side(k) => {
                let at = self.sides.len() - plan.columns.sides.len() + k;
                self.sides[at] = self.side(plan, k, cell, line)?;
            }
            Role::Blank => Columns::check_blank(&cell.text())?,
            Role::Feature(_) | Role::Ignored => {}
        }
        Ok(false)
    }

    fn side(&mut self, plan: &Plan, k: usize, cell: Cell, line: u64) -> Result<f64> {
        let (side, position) = plan.columns.sides[k];
        let text = cell.text();
        match side {
            _ if side.has_names() => GroupNames::check(&text).and_then(|()| {
                self.words.intern(Word { position, text: &text, first_line: line, count: 1 })
            }),
            Side::Target if may_mark_missing(&text) => match plan.options.missing {
                Some(_) => Ok(f64::NAN),
                None => Err(Error::unexpected(&text, EXPECTED_TARGET)),
            },
            _ => side.checked(cell.number(&mut self.decimals, line)?, &text),
        }
    }
}
