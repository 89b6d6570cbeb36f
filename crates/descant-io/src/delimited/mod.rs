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
use crate::table::{Block, Cell, Columns, Plan, Stream, TableBuilder};
use crate::{Batch, Dataset, Dialect, Format, Mismatch, ModelFile, ReadOptions, Result};
use crate::{Schema, Targets, parallel};
use data_rows::DataRows;
use hints::Hints;
use parts::{Part, Parts};
pub use quoting::Quoting;
use records::{Record, Records};

/// Reads a text table. `external` holds targets from a separate file.
pub(crate) fn read(
    text: &mut Chunks,
    external: Option<Targets>,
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
    let threads = if text.fits_in_head() { 1 } else { options.threads };
    let encoding = text.encoding();
    let mut parts = Parts::new(text, rows.syntax);
    let mut builder = TableBuilder::new(&plan, sink);
    let mut tally = LineTally::default();
    parallel::for_each_block(
        threads,
        |part| parts.next_into(part),
        parse,
        |(block, block_tally)| {
            tally.append(block_tally, 0);
            builder.append(block)
        },
    )?;

    let is_encoding_guessed = builder.is_encoding_guessed();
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
        ..builder.finish(external, Format::Table)?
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
    let mut records = Records::new(Lines::new(text), rows.syntax);
    let mut record = Record::default();
    let mut tally = LineTally::default();
    while rows.next_into(&mut records, &mut record, &mut tally)?
        && stream.push_row(record.line, |position| Cell::Text(record.cell(position)))?
    {}
    Ok(Mismatch { lines: tally.into_counts(), ..stream.finish()? })
}
