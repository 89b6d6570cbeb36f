//! Tables: CSV, TSV and their kin.
//!
//! The separator and the header are found from a sample of the first rows. [`Rows`] then streams
//! the file.

mod columns;
mod decimal;
mod header;
mod matching;
mod numeric_header;
mod records;
mod separator;

use sprs::CompressedStorage;

use crate::input::{Chunks, Lines};
use crate::limits::Budget;
use crate::sparse::SparseRows;
use crate::text::marks_missing;
use crate::{
    Dataset, Error, Format, Mismatch, ModelFile, ReadOptions, Result, Side, SideColumn, Targets,
    memory,
};
use columns::{Columns, Role};
use decimal::Decimals;
use header::Layout;
use records::{Record, Records};

/// A batch ends at this many cells.
const BATCH_CELLS: usize = 1 << 16;

pub(crate) fn read(text: &mut Chunks, options: &ReadOptions) -> Result<Dataset> {
    let mut rows = Rows::new(text, options, None)?;
    let width = rows.columns.feature_count();
    let mut dataset = rows.batch(usize::MAX, width, &Budget::measure())?;
    dataset.column_names = rows.columns.feature_names();
    Ok(dataset)
}

/// Hands batches of rows, in the model's columns, to `take` until it returns false.
pub(crate) fn stream(
    text: &mut Chunks,
    options: &ReadOptions,
    model: &ModelFile,
    mut take: impl FnMut(Dataset) -> bool,
) -> Result<Mismatch> {
    let mut rows = Rows::new(text, options, Some(model))?;
    let mismatch = matching::align(&mut rows.columns, model)?;
    let most = BATCH_CELLS.div_ceil(rows.columns.len());
    loop {
        let batch = rows.batch(most, model.model.columns(), &Budget::UNLIMITED)?;
        if batch.matrix.rows() == 0 || !take(batch) {
            return Ok(mismatch);
        }
    }
}

/// The data rows of a table, one at a time.
struct Rows<'a> {
    records: Records<'a>,
    record: Record,
    columns: Columns,
    decimals: Decimals,
    /// The batch's values of each side column.
    sides: Vec<Vec<f64>>,
    needs_target: bool,
    first_data_line: u64,
    rows_read: u64,
}

impl<'a> Rows<'a> {
    fn new(text: &'a mut Chunks, options: &ReadOptions, model: Option<&ModelFile>) -> Result<Self> {
        let head = text.head()?;
        let separator = separator::choose(head, options)?;
        let sample = records::sample(head, separator)?;
        let mut layout = Layout::find(&sample, options)?;
        if let Some(names) = model.and_then(|model| model.column_names.as_deref()) {
            layout.recognise(names, &sample);
        }
        Ok(Self {
            records: Records::new(Lines::new(text), separator),
            record: Record::default(),
            first_data_line: layout.first_data_line,
            columns: Columns::resolve(layout, options)?,
            decimals: Decimals::new(options.decimal, model.and_then(|model| model.decimal)),
            needs_target: model.is_none() || options.target.is_some(),
            rows_read: 0,
            sides: Vec::new(),
        })
    }

    /// The next rows, up to `most` of them.
    fn batch(&mut self, most: usize, width: usize, budget: &Budget) -> Result<Dataset> {
        let (mut matrix, mut targets) = (SparseRows::default(), Targets::default());
        self.sides = vec![Vec::new(); self.columns.sides.len()];
        while matrix.ends.len() < most && self.next_into(&mut matrix, &mut targets)? {
            budget
                .check(matrix.ends.len() as u64, width as u64, matrix.values.len() as u64)
                .map_err(|error| error.at_line(self.record.line))?;
        }
        if self.rows_read == 0 {
            return Err(Error::content(
                "found a header and no rows below it, expected rows of data",
            ));
        }
        let (shape, target_name) = ((matrix.ends.len(), width), self.columns.target_name());
        let (columns, sides) = (&self.columns, std::mem::take(&mut self.sides));
        let read = columns
            .sides
            .iter()
            .zip(sides)
            .filter(|(own, _)| columns.roles[own.1] != Role::Ignored);
        Ok(Dataset {
            side_columns: read
                .map(|((parser, at), values)| SideColumn {
                    side: parser.side,
                    name: columns.label(*at),
                    values,
                })
                .collect(),
            matrix: matrix.into_matrix(CompressedStorage::CSR, shape)?,
            targets: target_name.is_some().then_some(targets),
            column_names: None,
            target_name,
            index_base: 1,
            decimal: self.decimals.mark().map(char::from),
            format: Format::Table,
        })
    }

    /// Appends the next row's features and target, or returns false at the end.
    fn next_into(&mut self, matrix: &mut SparseRows, targets: &mut Targets) -> Result<bool> {
        while self.records.next_into(&mut self.record)? {
            let is_remark = self.record.is_comment() && self.record.len() != self.columns.len();
            if self.record.line >= self.first_data_line && !is_remark {
                self.parse(matrix, targets).map_err(|error| error.at_line(self.record.line))?;
                self.rows_read += 1;
                return Ok(true);
            }
        }
        self.decimals.check_settled().map(|()| false)
    }

    fn parse(&mut self, matrix: &mut SparseRows, targets: &mut Targets) -> Result<()> {
        let (record, width) = (&self.record, self.columns.len());
        if record.len() < width || record.extent() > width {
            return Err(Error::content(format!(
                "found {} cells, expected {width}; if the cells are split wrongly, \
                 set --separator or --decimal",
                record.len()
            )));
        }
        // New rows often keep the heading of the column that is to be predicted.
        if self.rows_read == 0 && !self.needs_target {
            let Columns { roles, sides, .. } = &mut self.columns;
            let is_outcome = |role: Role| match role {
                Role::Side(k) => matches!(sides[k].0.side, Side::Target | Side::Events),
                role => role == Role::Target,
            };
            let unknown = record
                .cells()
                .zip(roles)
                .filter(|(cell, role)| is_outcome(**role) && marks_missing(cell));
            unknown.for_each(|(_, role)| *role = Role::Ignored);
        }
        for (position, (cell, role)) in record.cells().zip(&self.columns.roles).enumerate() {
            match *role {
                Role::Feature(index) => {
                    self.decimals.number(cell, record.line).and_then(|value| match value {
                        Some(0.0) => Ok(()),
                        Some(value) if value.is_finite() => matrix.push(index, value),
                        _ => Err(not_a_feature(cell, value, self.rows_read == 0)),
                    })
                }
                Role::Target => self
                    .decimals
                    .number(cell, record.line)
                    .and_then(|value| targets.push(cell, value, record.line)),
                Role::Side(k) => {
                    let value = self.columns.sides[k]
                        .0
                        .parse(cell, || self.decimals.number(cell, record.line));
                    value.and_then(|value| memory::push(&mut self.sides[k], value))
                }
                Role::Blank if !cell.is_empty() => Err(Error::unexpected(
                    cell,
                    "nothing, as in the rows above; name the column, or leave it out with --ignore",
                )),
                Role::Blank | Role::Ignored => Ok(()),
            }
            .map_err(|error| error.in_column(&self.columns.label(position)))?;
        }
        matrix.sort_open_row();
        matrix.end_row()
    }
}

fn not_a_feature(cell: &[u8], value: Option<f64>, in_first_row: bool) -> Error {
    let expected = if value.is_some() {
        "a finite number"
    } else if marks_missing(cell) {
        "a number; fill in the missing value, or leave the column out with --ignore"
    } else if in_first_row {
        "a number; leave a text column out with --ignore, or delete a row of units or a second header"
    } else {
        "a number; mend the cell, or leave the column out with --ignore"
    };
    Error::unexpected(cell, expected)
}
