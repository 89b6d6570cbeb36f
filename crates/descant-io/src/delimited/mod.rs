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

use crate::input::{Chunks, Content, Lines};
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

/// Reads a text table, and the rows of any later `files`, which have the same header. `external`
/// holds targets from a separate file.
pub(crate) fn read(
    text: &mut Chunks,
    files: crate::parts::Parts,
    external: Option<Targets>,
    options: &ReadOptions,
    sink: Option<&mut dyn RowSink>,
) -> Result<Dataset> {
    let hints = Hints::new(options, None);
    let (rows, sample) = DataRows::find(text, options, &hints)?;
    let mut plan = Plan::new(Columns::resolve(rows.layout.headings()?, options)?, options);
    for record in sample.iter().filter(|record| rows.includes(record)) {
        plan.preview(record.cells().map(Cell::Text));
    }
    let encoding = text.encoding();
    let mut builder = TableBuilder::new(&plan, sink);
    let (mut tally, mut lines) = (LineTally::default(), 0);
    let mut append = |text: &mut Chunks, rows: &DataRows| {
        let earlier_lines = lines;
        let parse = |part: &Part, (block, tally, last_line): &mut (Block, LineTally, u64)| {
            block.restart(&plan);
            tally.clear();
            let mut records = Records::new(Lines::of(&part.text, part.earlier_lines), rows.syntax);
            let mut record = Record::default();
            while rows.next_into(&mut records, &mut record, tally)? {
                *last_line = earlier_lines + record.line;
                let pushed = block.push_row(&plan, *last_line, record.cells().map(Cell::Text));
                pushed.map_err(|error| error.before_lines(earlier_lines))?;
            }
            block.is_encoding_guessed = records.is_encoding_guessed;
            Ok(())
        };
        let threads = if text.fits_in_head() { 1 } else { options.threads };
        let mut parts = Parts::new(text, rows.syntax);
        let consume = |(block, block_tally, last_line): &(Block, LineTally, u64)| {
            tally.append(block_tally, earlier_lines);
            lines = lines.max(*last_line);
            builder.append(block).map_err(|error| files.located(error))
        };
        parallel::for_each_block(threads, |part| parts.next_into(part), parse, consume)
    };
    append(text, &rows)?;
    let names = |rows: &DataRows| {
        rows.layout
            .headings()
            .map(|all| Vec::from_iter(all.into_iter().map(|heading| heading.name)))
    };
    files.for_each_later(Format::Table, options, |content| {
        let Content::Table(text) = content else { return Ok(()) };
        let (later, _) = DataRows::find(text, options, &hints)?;
        match names(&later)? == names(&rows)? && later.syntax.separator == rows.syntax.separator {
            true => append(text, &later),
            false => Err(files.unlike_first("other columns or another separator")),
        }
    })?;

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
        ..builder.finish(external, Format::Table).map_err(|error| files.located(error))?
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
