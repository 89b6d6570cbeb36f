//! A stub for the Parquet reader, in builds without the `parquet` feature.

use crate::input::ParquetPart;
use crate::sparse::RowSink;
use crate::{Batch, Dataset, Error, Mismatch, ModelFile, ReadOptions, Result, Schema, Targets};

pub(crate) fn read(
    _: Vec<ParquetPart>,
    _: Option<Targets>,
    _: &ReadOptions,
    _: Option<&mut dyn RowSink>,
) -> Result<Dataset> {
    Err(absent())
}

pub(crate) fn stream(
    _: Vec<ParquetPart>,
    _: (&ModelFile, &Schema),
    _: &ReadOptions,
    _: &mut dyn FnMut(Batch) -> bool,
) -> Result<Mismatch> {
    Err(absent())
}

fn absent() -> Error {
    Error::usage("found Parquet, but descant-io was built without its feature \"parquet\"")
}
