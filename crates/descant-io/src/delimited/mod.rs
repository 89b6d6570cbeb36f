//! Tables of text: CSV, TSV and their kin.
//!
//! The separator, the quoting and the header are found from a sample of the first rows.

mod data_rows;
mod header;
mod hints;
mod numeric_header;
mod parts;
mod quote_choice;
mod quoting;
mod records;
mod separator;

use crate::input::{Chunks, Lines};
use crate::line_counts::LineTally;
use crate::sparse::RowSink;
use crate::table::{Block, Cell, Columns, Plan, Stream, Whole};
use crate::{Batch, Dataset, Dialect, Format, Mismatch, ModelFile, ReadOptions, Result};
use crate::{Schema, Targets, parallel};
use data_rows::DataRows;
use hints::Hints;
use parts::{Part, Parts};
pub use quoting::Quoting;
use records::{Record, Records};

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
    let parse = |part: &Part, (block, tally): &mut (Block, LineTally)| {
        block.restart(&plan);
        tally.clear();
        let mut records = Records::new(Lines::of(&part.text, part.earlier_lines), rows.syntax);
        let mut record = Record::default();
        while rows.next_into(&mut records, &mut record, tally)? {
            block.push_row(&plan, record.line, record.cells().map(Cell::Text))?;
        }
        block.is_encoding_guessed = records.is_encoding_guessed;
        Ok(())
    };
    let (threads, encoding) =
        (if text.fits_in_head() { 1 } else { options.threads }, text.encoding());
    let (mut parts, mut whole) = (Parts::new(text, rows.syntax), Whole::new(&plan, sink));
    let mut tally = LineTally::default();
    parallel::for_each_block(
        threads,
        |part| parts.next_into(part),
        parse,
        |(block, own)| {
            tally.append(own, 0);
            whole.append(block)
        },
    )?;

    let is_encoding_guessed = whole.is_encoding_guessed();
    let dialect = Dialect {
        encoding: if is_encoding_guessed { records::FALLBACK.name() } else { encoding }.to_owned(),
        is_encoding_guessed,
        separator: rows.syntax.separator.into(),
        quotes: rows.syntax.quoting,
        header_line: rows.layout.header.map(|header| header.line),
    };
    Ok(Dataset {
        dialect: Some(dialect),
        lines: tally.into_counts(),
        ..whole.finish(listed, Format::Table)?
    })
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
    let mut tally = LineTally::default();
    while rows.next_into(&mut records, &mut record, &mut tally)?
        && stream.push_row(record.line, |position| Cell::Text(record.cell(position)))?
    {}
    Ok(Mismatch { lines: tally.into_counts(), ..stream.finish()? })
}
