//! From a path to a data set, in whichever format the file has.

use std::ops::{ControlFlow, Range};
use std::path::Path;

use descant::Layout;

use crate::input::{self, Content};
use crate::sparse::RowSink;
use crate::{Conversion, Dataset, Error, Format, OutputFile, ReadOptions, Result, Targets};
use crate::{
    converted, delimited, imputation, libsvm, lists, matrix_market, numpy, parquet, plink,
};

/// Reads a data file, a folder of Parquet files, or standard input if the path is `-`.
///
/// # Errors
///
/// If the file cannot be read to its end, is malformed or ambiguous, has no rows or is past the
/// [`limits`](crate::limits), or if an option does not suit it.
pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Dataset> {
    read_any(path.as_ref(), None, options, None)
}

/// As [`read`], with the targets from a file that [`read_targets`](crate::read_targets) can read.
///
/// # Errors
///
/// As for both functions, and if the data has targets of its own or a different number of rows.
pub fn read_with_targets(path: &Path, targets: &Path, options: &ReadOptions) -> Result<Dataset> {
    read_any(path, Some(targets), options, None)
}

/// Reads a data file as [`read`] or [`read_with_targets`] would, and writes it as a converted file.
///
/// For LIBSVM text and tables, only a few numbers per row are held in memory. `watch` is called
/// often, from any thread; if it breaks, the conversion fails. The returned data set's matrix has
/// no entries. The output is replaced only once it is complete.
///
/// # Errors
///
/// As for [`read`] and [`OutputFile::write`], and if the output is not a regular file.
pub fn convert(
    path: &Path,
    targets: Option<&Path>,
    options: &ReadOptions,
    output: &OutputFile,
    mut watch: impl FnMut(&Conversion) -> ControlFlow<()> + Send,
) -> Result<Dataset> {
    convert_watched(
        path,
        targets,
        &ReadOptions { in_place: None, ..options.clone() },
        output,
        &mut watch,
    )
}

/// Not generic, so that the readers are compiled here and not in each caller.
fn convert_watched(
    path: &Path,
    targets: Option<&Path>,
    options: &ReadOptions,
    output: &OutputFile,
    watch: &mut converted::Watcher,
) -> Result<Dataset> {
    output.write_anywhere(|partial| {
        let read = &mut |sink: &mut dyn RowSink| read_any(path, targets, options, Some(sink));
        converted::write(partial, output.path(), options, read, watch)
    })
}

/// Verifies a converted file, for a caller that will map it itself. Returns its data set without
/// entries, and the ranges of bytes that hold the layout's starts (`u64`), indices (`u32`) and values (`f64`).
///
/// # Errors
///
/// As for [`read`], and if the file has another format.
pub fn converted_extents(path: &Path, layout: Layout) -> Result<(Dataset, [Range<usize>; 3])> {
    let options = ReadOptions { format: Some(Format::Converted), ..ReadOptions::default() };
    input::with_content(path, &options, |content| match content {
        Content::Converted(file) => {
            Ok((finished(file.without_entries(None, &options)?, path), file.extents(layout)?))
        }
        _ => Err(Error::content("found no converted file")),
    })
}

fn read_any(
    path: &Path,
    targets: Option<&Path>,
    options: &ReadOptions,
    sink: Option<&mut dyn RowSink>,
) -> Result<Dataset> {
    let dataset = input::with_content(path, options, |content| {
        check_one_source(&content, targets, options)?;
        let targets = targets.map(lists::targets_with_missing).transpose()?;
        parse(content, targets, options, sink)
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
    sink: Option<&mut dyn RowSink>,
) -> Result<Dataset> {
    let format = content.format();
    let matrix = match content {
        Content::Libsvm(text) => return libsvm::read(text, options, sink),
        Content::Table(text) => return delimited::read(text, targets, options, sink),
        Content::Parquet(parts) => return parquet::read(parts, targets, options, sink),
        Content::Converted(file) => return file.read(targets, options),
        Content::Plink(_) if sink.is_some() => {
            return Err(Error::usage(
                "a PLINK fileset is already read in place, so it needs no converting",
            ));
        }
        Content::Plink(bed) => return plink::read(bed, targets, options),
        Content::MatrixMarket(text) => matrix_market::read(text, options.threads)?,
        Content::Npy(stream) => numpy::read_npy(stream, options.threads)?,
        Content::Npz(bytes) => numpy::read_npz(&bytes, options.threads)?,
    };
    imputation::complete(matrix, format, targets, options)
}

fn finished(mut dataset: Dataset, path: &Path) -> Dataset {
    dataset.targets.iter_mut().for_each(|targets| targets.finish(input::display_name(path)));
    dataset
}
