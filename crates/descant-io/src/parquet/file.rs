//! A Parquet file as headings and rows of cells.

use std::ops::Range;

use bytes::Bytes;
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::SchemaDescriptor;
use serde_json::Value as Json;

use super::pages::{CheckedPages, damaged, guarded};
use super::values::{Meaning, Value, skip};
use crate::limits::MAX_ROWS;
use crate::table::{Cell, Columns, Heading};
use crate::{Error, Result};

/// About this many cells are decoded at a time.
const DECODED_CELLS: usize = 1 << 15;
/// But no fewer rows, however wide they are.
const LEAST_DECODED_ROWS: usize = 16;
/// A thread must pass over the rows of a group that come before its own, so there are only so
/// many parts for each thread, of at least so many rows.
const PARTS_PER_THREAD: u64 = 4;
const LEAST_PART_ROWS: u64 = 1 << 14;

pub(super) struct File {
    reader: SerializedFileReader<Bytes>,
    /// How many rows come before each row group, and then how many there are.
    starts: Vec<u64>,
}

/// A column that is decoded.
pub(super) struct Used {
    position: usize,
    leaf: usize,
    meaning: Meaning,
}

pub(super) struct Row<'a> {
    /// From 1.
    pub number: u64,
    /// Those that are not decoded are empty.
    columns: &'a [Vec<Value>],
    place: usize,
}

impl<'a> Row<'a> {
    pub(super) fn cell(&self, position: usize) -> Cell<'a> {
        self.columns[position].get(self.place).map_or(Cell::Text(b""), Value::cell)
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = Cell<'a>> {
        (0..self.columns.len()).map(|position| self.cell(position))
    }
}

impl File {
    pub(super) fn open(bytes: Vec<u8>) -> Result<Self> {
        let reader = guarded(|| SerializedFileReader::new(Bytes::from(bytes)))?;
        let mut starts = vec![0];
        for group in reader.metadata().row_groups() {
            let rows = u64::try_from(group.num_rows()).ok().filter(|&rows| rows <= MAX_ROWS);
            let rows =
                rows.ok_or_else(|| damaged(format_args!("it claims {} rows", group.num_rows())))?;
            starts.push(starts[starts.len() - 1] + rows);
        }
        let (claimed, rows) =
            (reader.metadata().file_metadata().num_rows(), starts[starts.len() - 1]);
        match u64::try_from(claimed) == Ok(rows) {
            true => Ok(Self { reader, starts }),
            false => {
                Err(damaged(format_args!("it claims {claimed} rows, and its row groups {rows}")))
            }
        }
    }

    pub(super) fn rows(&self) -> Range<u64> {
        0..self.starts[self.starts.len() - 1]
    }

    /// Ranges of rows for threads to decode.
    pub(super) fn parts(&self, threads: usize) -> Vec<Range<u64>> {
        let size = self.rows().end.div_ceil(PARTS_PER_THREAD * threads as u64).max(LEAST_PART_ROWS);
        let split = |group: &[u64]| {
            let end = group[1];
            (group[0]..end).step_by(size as usize).map(move |first| first..end.min(first + size))
        };
        self.starts.windows(2).flat_map(split).collect()
    }

    fn schema(&self) -> &SchemaDescriptor {
        self.reader.metadata().file_metadata().schema_descr()
    }

    /// pandas notes which columns were its index, and which were categorical.
    pub(super) fn headings(&self) -> Vec<Heading> {
        let mut notes =
            self.reader.metadata().file_metadata().key_value_metadata().into_iter().flatten();
        let note = notes.find(|note| note.key == "pandas").and_then(|note| note.value.as_ref());
        let pandas: Json =
            note.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
        let list = |key: &str| pandas[key].as_array().into_iter().flatten();
        let categorical = list("columns").filter(|own| own["pandas_type"] == "categorical");
        let categorical = Vec::from_iter(categorical.map(|own| &own["field_name"]));
        let heading = |name: &str| Heading {
            name: Some(name.trim().to_owned()),
            is_blank: false,
            is_index: list("index_columns").any(|own| own == name),
            is_categorical: categorical.iter().any(|own| *own == name),
        };
        self.schema().root_schema().get_fields().iter().map(|field| heading(field.name())).collect()
    }

    pub(super) fn used(&self, columns: &Columns) -> Result<Vec<Used>> {
        let (schema, mut leaves) = (self.schema(), vec![None; columns.len()]);
        for (leaf, column) in schema.columns().iter().enumerate() {
            if schema.get_column_root(leaf).is_primitive() && column.max_rep_level() == 0 {
                leaves[schema.get_column_root_idx(leaf)] =
                    Meaning::of(column).map(|own| (leaf, own));
            }
        }
        let used = |position: usize| {
            let message = "found lists, records or another type that no cell can hold, expected \
                           numbers or text; leave the column out with --ignore";
            let unfit = || Error::content(message).in_column(&columns.label(position));
            leaves[position]
                .map(|(leaf, meaning)| Used { position, leaf, meaning })
                .ok_or_else(unfit)
        };
        (0..columns.len()).filter(|&position| columns.is_read(position)).map(used).collect()
    }

    /// Until `take` returns false.
    pub(super) fn for_each_row(
        &self,
        rows: Range<u64>,
        used: &[Used],
        mut take: impl FnMut(Row) -> Result<bool>,
    ) -> Result<()> {
        let mut columns = vec![Vec::new(); self.schema().root_schema().get_fields().len()];
        let most = (DECODED_CELLS / used.len().max(1)).max(LEAST_DECODED_ROWS);
        let first_group = self.starts.partition_point(|&start| start <= rows.start) - 1;
        for group in (first_group..).take_while(|&group| self.starts[group] < rows.end) {
            let (start, end) =
                (self.starts[group].max(rows.start), self.starts[group + 1].min(rows.end));
            let mut readers = self.readers(group, used)?;
            let skipped = (start - self.starts[group]) as usize;
            guarded(|| readers.iter_mut().try_for_each(|reader| skip(reader, skipped)))?;
            for first in (start..end).step_by(most) {
                let count = most.min((end - first) as usize);
                for (reader, Used { position, meaning, .. }) in readers.iter_mut().zip(used) {
                    guarded(|| meaning.decode(reader, count, &mut columns[*position]))?;
                }
                for place in 0..count {
                    if !take(Row { number: first + place as u64 + 1, columns: &columns, place })? {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    }

    fn readers(&self, group: usize, used: &[Used]) -> Result<Vec<ColumnReader>> {
        guarded(|| {
            let rows = self.starts[group + 1] - self.starts[group];
            let group = self.reader.get_row_group(group)?;
            let reader = |&Used { leaf, .. }: &Used| {
                let pages =
                    CheckedPages { pages: group.get_column_page_reader(leaf)?, rows_left: rows };
                Ok(get_column_reader(self.schema().column(leaf), Box::new(pages)))
            };
            used.iter().map(reader).collect()
        })
    }
}
