//! From a path to a data set, in whichever format the file has.

use std::ops::Range;
use std::path::Path;

use descant::Layout;

use crate::input::{self, Content};
use crate::parts::Parts;
use crate::{Dataset, Error, Format, ReadOptions, Result, Targets};
use crate::{bare_matrix, delimited, libsvm, lists, matrix_market, numpy, parquet, plink};

/// Reads a data file, a folder of Parquet files, or standard input if the path is `-`.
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
/// As for both functions, and if the data has targets of its own or a different number of rows.
pub fn read_with_targets(path: &Path, targets: &Path, options: &ReadOptions) -> Result<Dataset> {
    read_any(path, Some(targets), options)
}

/// Verifies a converted file, for a caller that will map it itself. Returns its data set without
/// entries, and the ranges of bytes that hold the layout's starts (`u64`), indices (`u32`) and
/// values (`f64`).
///
/// # Errors
///
/// As for [`read`], and if the file has another format.
#[doc(hidden)]
pub fn converted_extents(path: &Path, layout: Layout) -> Result<(Dataset, [Range<usize>; 3])> {
    let options = ReadOptions { format: Some(Format::Converted), ..ReadOptions::default() };
    input::with_content(path, &options, |content| match content {
        Content::Converted(file) => {
            Ok((finished(file.without_entries(None, &options)?, path), file.extents(layout)?))
        }
        _ => Err(Error::content("found no converted file")),
    })
}

fn read_any(path: &Path, targets: Option<&Path>, options: &ReadOptions) -> Result<Dataset> {
    let dataset = input::with_content(path, options, |content| {
        check_one_source(&content, targets, options)?;
        let targets = targets.map(lists::targets_with_missing).transpose()?;
        parse(content, targets, options)
    });
    dataset.map(|dataset| finished(dataset, path))
}

pub(crate) fn check_one_source(
    content: &Content,
    targets: Option<&Path>,
    options: &ReadOptions,
) -> Result<()> {
    match targets.is_some() && (content.format() == Format::Libsvm || options.target.is_some()) {
        true => Err(Error::duplicate_targets()),
        false => Ok(()),
    }
}

pub(crate) fn parse(
    content: Content,
    targets: Option<Targets>,
    options: &ReadOptions,
) -> Result<Dataset> {
    let format = content.format();
    let matrix = match content {
        Content::Libsvm(text) => return libsvm::read(text, Parts::default(), options, None),
        Content::Table(text) => {
            return delimited::read(text, Parts::default(), targets, options, None);
        }
        Content::Parquet(parts) => return parquet::read(parts, targets, options, None),
        Content::Converted(file) => return file.read(targets, options),
        Content::Plink(bed) => return plink::read(bed, targets, options),
        Content::MatrixMarket(text) => matrix_market::read(text, options.threads)?,
        Content::Npy(stream) => numpy::read_npy(stream, options.threads)?,
        Content::Npz(bytes) => numpy::read_npz(&bytes.into_bytes()?, options.threads)?,
    };
    bare_matrix::complete(matrix, format, targets, options)
}

fn finished(mut dataset: Dataset, path: &Path) -> Dataset {
    dataset.targets.iter_mut().for_each(|targets| targets.finish(input::display_name(path)));
    dataset
}
