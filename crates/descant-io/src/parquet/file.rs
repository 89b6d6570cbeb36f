//! A Parquet file as columns and rows of cells.

use std::ops::Range;

use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::SchemaDescriptor;

use super::metadata::Metadata;
use super::pages::{CheckedPages, damaged, guarded};
use super::storage::Storage;
use super::values::{Value, ValueType, skip};
use crate::Result;
use crate::limits::MAX_ROWS;
use crate::table::Cell;

/// About this many cells are decoded at a time.
const DECODED_CELLS: usize = 1 << 15;
/// The minimum number of rows decoded at a time, however wide they are.
const MIN_DECODED_ROWS: usize = 16;

pub(super) struct File {
    reader: SerializedFileReader<Storage>,
    /// The first row of each row group, followed by the total number of rows.
    starts: Vec<u64>,
}

/// A column that is read, with its position in the table.
pub(super) enum ColumnSource {
    Stored {
        position: usize,
        leaf: usize,
        value_type: ValueType,
    },
    /// A partition column, whose value for every row comes from the file's folder name.
    Constant {
        position: usize,
        value: Value,
    },
}

pub(super) struct Row<'a> {
    /// The row's number, from 1.
    pub number: u64,
    /// The decoded values, by column. Columns that are not read are empty.
    columns: &'a [Vec<Value>],
    place: usize,
}

impl<'a> Row<'a> {
    pub(super) fn after(self, earlier_rows: u64) -> Self {
        Self { number: earlier_rows + self.number, ..self }
    }

    pub(super) fn cell(&self, position: usize) -> Cell<'a> {
        self.columns[position].get(self.place).map_or(Cell::Text(b""), Value::cell)
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = Cell<'a>> {
        (0..self.columns.len()).map(|position| self.cell(position))
    }
}

impl File {
    pub(super) fn open(bytes: Storage) -> Result<Self> {
        let reader = guarded(|| SerializedFileReader::new(bytes))?;
        let mut starts = vec![0];
        for group in reader.metadata().row_groups() {
            let rows = u64::try_from(group.num_rows()).ok().filter(|&rows| rows <= MAX_ROWS);
            let rows =
                rows.ok_or_else(|| damaged(format_args!("it claims {} rows", group.num_rows())))?;
            starts.push(starts[starts.len() - 1] + rows);
        }
        let claimed = reader.metadata().file_metadata().num_rows();
        let rows = starts[starts.len() - 1];
        // Some writers leave the total at 0.
        match claimed == 0 || u64::try_from(claimed) == Ok(rows) {
            true => Ok(Self { reader, starts }),
            false => {
                Err(damaged(format_args!("it claims {claimed} rows, and its row groups {rows}")))
            }
        }
    }

    pub(super) fn rows(&self) -> u64 {
        self.starts[self.starts.len() - 1]
    }

    /// The rows of each row group.
    pub(super) fn groups(&self) -> impl Iterator<Item = Range<u64>> {
        self.starts.windows(2).map(|ends| ends[0]..ends[1])
    }

    fn schema(&self) -> &SchemaDescriptor {
        self.reader.metadata().file_metadata().schema_descr()
    }

    pub(super) fn field_names(&self) -> Vec<&str> {
        self.schema().root_schema().get_fields().iter().map(|field| field.name()).collect()
    }

    pub(super) fn metadata(&self) -> Metadata {
        Metadata::of(self.reader.metadata().file_metadata())
    }

    /// For each field, its leaf column and logical type; `None` if it is nested or unsupported.
    pub(super) fn leaves(&self) -> Vec<Option<(usize, ValueType)>> {
        let schema = self.schema();
        let mut leaves = vec![None; schema.root_schema().get_fields().len()];
        for (leaf, column) in schema.columns().iter().enumerate() {
            if schema.get_column_root(leaf).is_primitive() && column.max_rep_level() == 0 {
                leaves[schema.get_column_root_idx(leaf)] =
                    ValueType::of(column).map(|value_type| (leaf, value_type));
            }
        }
        leaves
    }

    /// Passes rows of `width` cells to `take`. Returns false as soon as `take` does.
    pub(super) fn for_each_row(
        &self,
        rows: Range<u64>,
        width: usize,
        used: &[ColumnSource],
        mut take: impl FnMut(Row) -> Result<bool>,
    ) -> Result<bool> {
        if rows.is_empty() {
            return Ok(true);
        }
        let mut columns = vec![Vec::new(); width];
        let most = (DECODED_CELLS / used.len().max(1)).max(MIN_DECODED_ROWS);
        let mut stored = Vec::new();
        for column in used {
            match column {
                &ColumnSource::Stored { position, leaf, value_type } => {
                    stored.push((position, leaf, value_type))
                }
                ColumnSource::Constant { position, value } => {
                    columns[*position] = vec![value.clone(); most]
                }
            }
        }
        let first_group = self.starts.partition_point(|&start| start <= rows.start) - 1;
        for group in (first_group..).take_while(|&group| self.starts[group] < rows.end) {
            let (start, end) =
                (self.starts[group].max(rows.start), self.starts[group + 1].min(rows.end));
            let mut readers = self.readers(group, stored.iter().map(|&(_, leaf, _)| leaf))?;
            let skipped = (start - self.starts[group]) as usize;
            guarded(|| readers.iter_mut().try_for_each(|reader| skip(reader, skipped)))?;
            for first in (start..end).step_by(most) {
                let count = most.min((end - first) as usize);
                for (reader, &(position, _, value_type)) in readers.iter_mut().zip(&stored) {
                    guarded(|| value_type.decode(reader, count, &mut columns[position]))?;
                }
                for place in 0..count {
                    if !take(Row { number: first + place as u64 + 1, columns: &columns, place })? {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }

    fn readers(
        &self,
        group: usize,
        leaves: impl Iterator<Item = usize>,
    ) -> Result<Vec<ColumnReader>> {
        guarded(|| {
            let rows = self.starts[group + 1] - self.starts[group];
            let group = self.reader.get_row_group(group)?;
            let reader = |leaf: usize| {
                let pages =
                    CheckedPages { pages: group.get_column_page_reader(leaf)?, rows_left: rows };
                Ok(get_column_reader(self.schema().column(leaf), Box::new(pages)))
            };
            leaves.map(reader).collect()
        })
    }
}
