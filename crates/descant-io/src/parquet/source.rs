//! The Parquet files of one table, as one run of rows with one set of columns.

use std::ops::Range;

use encoding_rs::Encoding;

use super::file::{ColumnSource, File, Row};
use super::storage::Storage;
use super::values::{Value, ValueType};
use crate::error::quoted;
use crate::input::ParquetPart;
use crate::table::{Columns, Heading};
use crate::{DurationUnit, Error, Result};

/// A thread must skip a row group's rows before its range, so ranges are kept few and long.
const RANGES_PER_THREAD: u64 = 4;
const MIN_RANGE_ROWS: u64 = 1 << 14;

pub(super) struct Source {
    members: Vec<Member>,
    /// The first file's columns, followed by its partition columns.
    pub(super) headings: Vec<Heading>,
}

struct Member {
    file: File,
    /// The number of the table's rows in earlier files.
    earlier_rows: u64,
    /// Where each of the table's columns comes from.
    origins: Vec<Origin>,
    /// The file's path, if the table is a folder.
    name: Option<String>,
}

#[derive(Clone)]
enum Origin {
    /// The file's field at this position, with its unit if it holds durations.
    Field(usize, Option<DurationUnit>),
    Partition(String),
}

/// For each file, how its columns are decoded.
pub(super) struct Decoding(Vec<Vec<ColumnSource>>);

fn located(error: Error, name: Option<&String>) -> Error {
    name.into_iter().fold(error, Error::in_file)
}

impl Source {
    /// If `is_streamed`, the files are read a page at a time, and otherwise whole.
    pub(super) fn open(parts: Vec<ParquetPart>, is_streamed: bool) -> Result<Self> {
        let mut source = Self { members: Vec::new(), headings: Vec::new() };
        for part in parts {
            let name = part.path.as_ref().map(|path| path.display().to_string());
            source
                .add(part, name.clone(), is_streamed)
                .map_err(|error| located(error, name.as_ref()))?;
        }
        Ok(source)
    }

    fn add(&mut self, part: ParquetPart, name: Option<String>, is_streamed: bool) -> Result<()> {
        let file = File::open(Storage::new(part.bytes, is_streamed)?)?;
        let fields = file.field_names();
        let keys = Vec::from_iter(part.partition.iter().filter(|key| !fields.contains(&&*key.0)));
        let names = fields.iter().copied().chain(keys.iter().map(|key| key.0.as_str()));
        let headings = file.metadata().headings(names);
        let origin = |position: usize| match position.checked_sub(fields.len()) {
            Some(key) => Origin::Partition(keys[key].1.clone()),
            None => Origin::Field(position, headings[position].unit),
        };
        let origins = match self.members.is_empty() {
            true => (0..headings.len()).map(origin).collect(),
            false => self.positions_in(&headings)?.into_iter().map(origin).collect(),
        };
        if self.members.is_empty() {
            self.headings = headings;
        }
        self.members.push(Member { earlier_rows: self.rows().end, file, origins, name });
        Ok(())
    }

    /// The position of each of the table's columns among a later file's `headings`.
    fn positions_in(&self, headings: &[Heading]) -> Result<Vec<usize>> {
        let names =
            |all: &[Heading]| Vec::from_iter(all.iter().flat_map(|heading| heading.name.clone()));
        let (wanted, found) = (names(&self.headings), names(headings));
        if wanted == found {
            return Ok((0..found.len()).collect());
        }
        let position = |name: &String| found.iter().position(|other| other == name);
        let odd = (wanted.iter().find(|name| position(name).is_none()))
            .or_else(|| found.iter().find(|name| !wanted.contains(name)));
        match odd {
            None => Ok(wanted.iter().filter_map(position).collect()),
            Some(name) => Err(Error::content(format!(
                "only one of this file and the first has the column {}, expected the parts of one table",
                quoted(name.as_bytes())
            ))),
        }
    }

    pub(super) fn rows(&self) -> Range<u64> {
        0..self.members.last().map_or(0, |last| last.earlier_rows + last.file.rows())
    }

    /// Ranges of rows for threads to decode, each within a row group.
    pub(super) fn ranges(&self, threads: usize) -> Vec<Range<u64>> {
        let size = self.rows().end.div_ceil(RANGES_PER_THREAD * threads as u64).max(MIN_RANGE_ROWS);
        let groups = self.members.iter().flat_map(|member| {
            member
                .file
                .groups()
                .map(|rows| member.earlier_rows + rows.start..member.earlier_rows + rows.end)
        });
        let split = |group: Range<u64>| {
            group
                .clone()
                .step_by(size as usize)
                .map(move |first| first..group.end.min(first + size))
        };
        groups.flat_map(split).collect()
    }

    /// Decides how each column is decoded. Durations are converted to `unit_of` their column's
    /// name, or else to the first file's unit.
    pub(super) fn decoding(
        &self,
        columns: &Columns,
        encoding: Option<&'static Encoding>,
        unit_of: impl Fn(&str) -> Option<DurationUnit>,
    ) -> Result<Decoding> {
        let used = |member: &Member, leaves: &[Option<(usize, ValueType)>], position: usize| {
            let (field, unit) = match &member.origins[position] {
                Origin::Partition(value) => {
                    return Ok(ColumnSource::Constant { position, value: Value::text(value) });
                }
                Origin::Field(field, unit) => (*field, *unit),
            };
            let label = columns.label(position);
            let Some((leaf, stored)) = leaves[field] else {
                let message = "found lists, records or another type that no cell can hold, expected \
                               numbers or text; leave the column out with --ignore";
                return Err(located(
                    Error::content(message).in_column(&label),
                    member.name.as_ref(),
                ));
            };
            let wanted = unit_of(&label).or(self.headings[position].unit);
            let value_type = match (unit.zip(wanted), stored, encoding) {
                (Some((from, to)), ..) if from != to => ValueType::Duration { from, to },
                (_, ValueType::Plain, Some(encoding)) => ValueType::Encoded(encoding),
                _ => stored,
            };
            Ok(ColumnSource::Stored { position, leaf, value_type })
        };
        let of_member = |member: &Member| {
            let leaves = member.file.leaves();
            let read = (0..columns.len()).filter(|&position| columns.is_read(position));
            read.map(|position| used(member, &leaves, position)).collect()
        };
        self.members.iter().map(of_member).collect::<Result<_>>().map(Decoding)
    }

    /// Passes these rows to `take`, until it returns false.
    pub(super) fn for_each_row(
        &self,
        rows: Range<u64>,
        decoding: &Decoding,
        mut take: impl FnMut(Row) -> Result<bool>,
    ) -> Result<()> {
        for (member, used) in self.members.iter().zip(&decoding.0) {
            let Member { file, earlier_rows, name, .. } = member;
            let within = |row: u64| row.saturating_sub(*earlier_rows).min(file.rows());
            let file_rows = within(rows.start)..within(rows.end);
            let numbered = |row: Row| take(row.after(*earlier_rows));
            // An error in a cell carries the table's row number; any other names the file.
            let outcome = file.for_each_row(file_rows, self.headings.len(), used, numbered);
            let located = |error: Error| {
                if error.line().is_none() { located(error, name.as_ref()) } else { error }
            };
            if !outcome.map_err(located)? {
                break;
            }
        }
        Ok(())
    }
}
