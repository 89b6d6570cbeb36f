//! Tables in Apache Parquet. Only the columns that are used are decoded, in parallel.

mod file;
mod metadata;
mod pages;
mod source;
mod storage;
mod values;

use std::ops::Range;

use encoding_rs::Encoding;

use crate::input::{ParquetPart, encoding_by_label};
use crate::limits::check_shape;
use crate::sparse::RowSink;
use crate::table::{Block, Columns, Plan, SAMPLE_ROWS, Stream, TableBuilder};
use crate::{Batch, Dataset, Error, Format, Mismatch, ModelFile, ReadOptions, Result, Schema};
use crate::{Targets, parallel};
use source::Source;

/// Reads a Parquet table. `external` holds targets from a separate file.
pub(crate) fn read(
    parts: Vec<ParquetPart>,
    external: Option<Targets>,
    options: &ReadOptions,
    sink: Option<&mut dyn RowSink>,
) -> Result<Dataset> {
    let mut dataset = read_whole(Source::open(parts, sink.is_some())?, external, options, sink)
        .map_err(Error::counting_rows)?;
    dataset.targets.iter_mut().for_each(Targets::count_rows);
    Ok(dataset)
}

fn read_whole(
    source: Source,
    external: Option<Targets>,
    options: &ReadOptions,
    sink: Option<&mut dyn RowSink>,
) -> Result<Dataset> {
    let mut plan = Plan::new(Columns::resolve(source.headings.clone(), options)?, options);
    plan.has_nulls = true;
    let decoding = source.decoding(&plan.columns, stated_encoding(options)?, |_| None)?;
    check_shape(source.rows().end, 0, 0)?;
    source.for_each_row(source.rows(), &decoding, |row| {
        plan.preview(row.cells());
        Ok(row.number < SAMPLE_ROWS as u64)
    })?;
    let (mut ranges, mut builder) = (
        source.ranges(parallel::workers(options.threads)).into_iter(),
        TableBuilder::new(&plan, sink),
    );
    parallel::for_each_block(
        if ranges.len() > 1 { options.threads } else { 1 },
        |rows: &mut Range<u64>| Ok(ranges.next().map(|next| *rows = next).is_some()),
        |rows, block: &mut Block| {
            block.restart(&plan);
            source.for_each_row(rows.clone(), &decoding, |row| {
                block.push_row(&plan, row.number, row.cells()).map(|()| true)
            })
        },
        |block| builder.append(block),
    )?;
    drop(source);
    builder.finish(external, Format::Parquet)
}

/// Hands batches of rows, in the model's columns, to `take` until it returns false.
pub(crate) fn stream(
    parts: Vec<ParquetPart>,
    model: (&ModelFile, &Schema),
    options: &ReadOptions,
    take: &mut dyn FnMut(Batch) -> bool,
) -> Result<Mismatch> {
    let source = Source::open(parts, false)?;
    let mut take = |mut batch: Batch| {
        batch.targets.iter_mut().for_each(Targets::count_rows);
        take(batch)
    };
    let mut stream = Stream::new(
        Columns::resolve(source.headings.clone(), options)?,
        model,
        options,
        &mut take,
    )?;
    let unit_of = |name: &str| model.1.unit_of(name);
    let decoding = source.decoding(&stream.columns, stated_encoding(options)?, unit_of)?;
    source
        .for_each_row(source.rows(), &decoding, |row| {
            stream.push_row(row.number, |at| row.cell(at))
        })
        .and_then(|()| stream.finish())
        .map_err(Error::counting_rows)
}

fn stated_encoding(options: &ReadOptions) -> Result<Option<&'static Encoding>> {
    options.encoding.as_deref().map(encoding_by_label).transpose()
}
