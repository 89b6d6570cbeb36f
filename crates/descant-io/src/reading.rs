//! From a path to a data set, in whichever format the file has.

use std::path::Path;

use crate::input::{self, Content};
use crate::{Dataset, Error, Format, ReadOptions, Result, Targets};
use crate::{delimited, imputation, libsvm, lists, matrix_market, numpy, parquet};

/// Reads a data file, or standard input if the path is `-`.
///
/// # Errors
///
/// If the file cannot be read to its end, is malformed or ambiguous, has no rows or is past the
/// [`limits`](crate::limits), or if an option does not suit it.
pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Dataset> {
    read_any(path.as_ref(), None, options)
}

/// As [`read`], with the targets from a file that [`read_targets`](crate::read_targets) can read.
///
/// # Errors
///
/// Those of both, and if the data has targets of its own or another number of rows.
pub fn read_with_targets(path: &Path, targets: &Path, options: &ReadOptions) -> Result<Dataset> {
    read_any(path, Some(targets), options)
}

/// For `descant-mpi` alone: every row's label, but the entries of only one line in `shares`.
#[doc(hidden)]
pub fn read_share(
    path: &Path,
    options: &ReadOptions,
    share: usize,
    shares: usize,
) -> Result<Dataset> {
    let dataset = input::with_content(path, options, |content| match content {
        Content::Libsvm(text) => libsvm::read_share(text, options, share as u64, shares as u64),
        other => Err(Error::usage(format!(
            "several ranks cannot take the {} format, only libsvm",
            other.format()
        ))),
    });
    dataset.map(|dataset| finished(dataset, path))
}

fn read_any(path: &Path, targets: Option<&Path>, options: &ReadOptions) -> Result<Dataset> {
    let dataset = input::with_content(path, options, |content| {
        if targets.is_some() && (content.format() == Format::Libsvm || options.target.is_some()) {
            return Err(Error::usage("this file has its own targets; leave out --target-file"));
        }
        let targets = targets.map(lists::targets_with_gaps).transpose()?;
        parse(content, targets, options)
    });
    dataset.map(|dataset| finished(dataset, path))
}

fn parse(content: Content, targets: Option<Targets>, options: &ReadOptions) -> Result<Dataset> {
    let format = content.format();
    let matrix = match content {
        Content::Libsvm(text) => return libsvm::read(text, options),
        Content::Table(text) => return delimited::read(text, targets, options),
        Content::Parquet(bytes) => return parquet::read(bytes, targets, options),
        Content::MatrixMarket(text) => matrix_market::read(text)?,
        Content::Npy(stream) => numpy::read_npy(stream)?,
        Content::Npz(bytes) => numpy::read_npz(&bytes)?,
    };
    imputation::complete(matrix, format, targets, options)
}

fn finished(mut dataset: Dataset, path: &Path) -> Dataset {
    dataset.targets.iter_mut().for_each(|targets| targets.finish(input::display_name(path)));
    dataset
}
