//! Tables in Apache Parquet. Only the columns that are used are decoded, in parallel.

mod file;
mod pages;
mod values;

use std::ops::Range;

use crate::limits::check_shape;
use crate::sparse::RowSink;
use crate::table::{Block, Columns, Plan, SAMPLE_ROWS, Stream, Whole};
use crate::{Batch, Dataset, Error, Format, Mismatch, ModelFile, ReadOptions, Result, Schema};
use crate::{Targets, parallel};
use file::File;

/// `listed` has targets from another file.
pub(crate) fn read(
    bytes: Vec<u8>,
    listed: Option<Targets>,
    options: &ReadOptions,
    sink: Option<&mut dyn RowSink>,
) -> Result<Dataset> {
    let mut dataset =
        read_whole(File::open(bytes)?, listed, options, sink).map_err(Error::counting_rows)?;
    dataset.targets.iter_mut().for_each(Targets::count_rows);
    Ok(dataset)
}

fn read_whole(
    file: File,
    listed: Option<Targets>,
    options: &ReadOptions,
    sink: Option<&mut dyn RowSink>,
) -> Result<Dataset> {
    let mut plan = Plan::new(Columns::resolve(file.headings(), options)?, options);
    let used = file.used(&plan.columns)?;
    check_shape(file.rows().end, 0, 0)?;
    file.for_each_row(file.rows(), &used, |row| {
        plan.preview(row.cells());
        Ok(row.number < SAMPLE_ROWS as u64)
    })?;
    let (mut parts, mut whole) =
        (file.parts(parallel::workers(options.threads)).into_iter(), Whole::new(&plan, sink));
    parallel::for_each_block(
        if parts.len() > 1 { options.threads } else { 1 },
        |rows: &mut Range<u64>| Ok(parts.next().map(|next| *rows = next).is_some()),
        |rows, block: &mut Block| {
            block.restart(&plan);
            file.for_each_row(rows.clone(), &used, |row| {
                block.push_row(&plan, row.number, row.cells()).map(|()| true)
            })
        },
        |block| whole.append(block),
    )?;
    drop(file);
    whole.finish(listed, Format::Parquet)
}

/// Hands batches of rows, in the model's columns, to `take` until it returns false.
pub(crate) fn stream(
    bytes: Vec<u8>,
    model: (&ModelFile, &Schema),
    options: &ReadOptions,
    take: &mut dyn FnMut(Batch) -> bool,
) -> Result<Mismatch> {
    let file = File::open(bytes)?;
    let mut take = |mut batch: Batch| {
        batch.targets.iter_mut().for_each(Targets::count_rows);
        take(batch)
    };
    let mut stream =
        Stream::new(Columns::resolve(file.headings(), options)?, model, options, &mut take)?;
    let used = file.used(&stream.columns)?;
    file.for_each_row(file.rows(), &used, |row| stream.push_row(row.number, |at| row.cell(at)))
        .and_then(|()| stream.finish())
        .map_err(Error::counting_rows)
}
