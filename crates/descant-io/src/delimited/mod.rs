//! Tables of text: CSV, TSV and their kin.
//!
//! The separator and the header are found from a sample of the first rows.

mod header;
mod hints;
mod numeric_header;
mod parts;
mod records;
mod separator;

use crate::input::{Chunks, Lines};
use crate::sparse::RowSink;
use crate::table::{Block, Cell, Columns, Plan, Stream, Whole};
use crate::{Batch, Dataset, Dialect, Error, Format, Mismatch, ModelFile, ReadOptions, Result};
use crate::{Schema, Targets, parallel};
use header::Layout;
use hints::Hints;
use parts::{Part, Parts};
use records::{Record, Records, Syntax};

/// `listed` has targets from another file.
pub(crate) fn read(
    text: &mut Chunks,
    listed: Option<Targets>,
    options: &ReadOptions,
    sink: Option<&mut dyn RowSink>,
) -> Result<Dataset> {
    let (rows, sample) = DataRows::find(text, options, &Hints::new(options, None))?;
    let mut plan = Plan::new(Columns::resolve(rows.layout.headings()?, options)?, options);
    for record in sample.iter().filter(|record| rows.includes(record)) {
        plan.preview(record.cells().map(Cell::Text));
    }
    let parse = |part: &Part, block: &mut Block| {
        block.restart(&plan);
        let mut records = Records::new(Lines::of(&part.text, part.earlier_lines), rows.syntax);
        let mut record = Record::default();
        while rows.next_into(&mut records, &mut record)? {
            block.push_row(&plan, record.line, record.cells().map(Cell::Text))?;
        }
        block.is_encoding_guessed = records.is_encoding_guessed;
        Ok(())
    };
    let (threads, encoding) =
        (if text.fits_in_head() { 1 } else { options.threads }, text.encoding());
    let (mut parts, mut whole) = (Parts::new(text, rows.syntax.separator), Whole::new(&plan, sink));
    parallel::for_each_block(
        threads,
        |part| parts.next_into(part),
        parse,
        |block| whole.append(block),
    )?;

    let is_encoding_guessed = whole.is_encoding_guessed();
    let dialect = Dialect {
        encoding: if is_encoding_guessed { records::FALLBACK.name() } else { encoding }.to_owned(),
        is_encoding_guessed,
        separator: rows.syntax.separator.into(),
        header_line: rows.layout.header.map(|header| header.line),
    };
    Ok(Dataset { dialect: Some(dialect), ..whole.finish(listed, Format::Table)? })
}

/// Hands batches of rows, in the model's columns, to `take` until it returns false.
pub(crate) fn stream(
    text: &mut Chunks,
    (model, schema): (&ModelFile, &Schema),
    options: &ReadOptions,
    take: &mut dyn FnMut(Batch) -> bool,
) -> Result<Mismatch> {
    let (rows, _) = DataRows::find(text, options, &Hints::new(options, Some(schema)))?;
    let columns = Columns::resolve(rows.layout.headings()?, options)?;
    let mut stream = Stream::new(columns, (model, schema), options, take)?;
    let (mut records, mut record) =
        (Records::new(Lines::new(text), rows.syntax), Record::default());
    while rows.next_into(&mut records, &mut record)?
        && stream.push_row(record.line, |position| Cell::Text(record.cell(position)))?
    {}
    stream.finish()
}

/// Which records are rows of data, and how they are split.
struct DataRows {
    syntax: Syntax,
    layout: Layout,
}

impl DataRows {
    /// With the sample that it was found from.
    fn find(
        text: &mut Chunks,
        options: &ReadOptions,
        hints: &Hints,
    ) -> Result<(Self, Vec<Record>)> {
        let head = text.head()?;
        let separator = separator::choose(head, options)?;
        let syntax = Syntax { separator, guesses_encoding: options.encoding.is_none() };
        let sample = records::sample(head, syntax)?;
        Ok((Self { syntax, layout: Layout::find(&sample, hints)? }, sample))
    }

    fn includes(&self, record: &Record) -> bool {
        let is_remark = record.len() != self.layout.width() && record.is_comment();
        record.line >= self.layout.first_data_line && !is_remark
    }

    fn next_into(&self, records: &mut Records, record: &mut Record) -> Result<bool> {
        let width = self.layout.width();
        while records.next_into(record)? {
            match record.len() {
                _ if !self.includes(record) => {}
                found if found < width || found > width && record.extent() > width => {
                    let message = format!(
                        "found {found} cells, expected {width}; if the cells are split wrongly, \
                         set --separator or --decimal"
                    );
                    return Err(Error::content(message).at_line(record.line));
                }
                _ => return Ok(true),
            }
        }
        Ok(false)
    }
}
