//! Converting data files to descant's own, with little of the matrix in memory at a time.

use std::ops::ControlFlow;
use std::path::Path;

use crate::input::{self, Content};
use crate::parts::Parts;
use crate::sparse::RowSink;
use crate::spool::Spool;
use crate::{Conversion, Dataset, Error, OutputFile, ReadOptions, Result, Targets};
use crate::{
    bare_matrix, converted, delimited, libsvm, lists, matrix_market, numpy, parquet, reading,
};

/// Reads a data file as [`read`](crate::read) or [`read_with_targets`](crate::read_with_targets)
/// would, and writes it as a converted file.
///
/// Beside a few numbers for each row and column, only a bounded part of the data is held in memory.
/// `watch` is called often, from any thread; if it breaks, the conversion fails. The returned data
/// set's matrix has no entries. The output is replaced only once it is complete.
///
/// # Errors
///
/// As for [`read`](crate::read) and [`OutputFile::write`], and if the output is not a regular file.
pub fn convert(
    path: &Path,
    targets: Option<&Path>,
    options: &ReadOptions,
    output: &OutputFile,
    watch: impl FnMut(&Conversion) -> ControlFlow<()> + Send,
) -> Result<Dataset> {
    convert_parts(&[path], targets, options, output, watch)
}

/// As [`convert`], for a data set whose rows lie in several files, in this order. `targets` holds
/// those of all the rows.
///
/// # Errors
///
/// As for [`convert`], and if there is no file, or the files differ in their format or their
/// columns.
#[doc(hidden)]
pub fn convert_parts(
    paths: &[&Path],
    targets: Option<&Path>,
    options: &ReadOptions,
    output: &OutputFile,
    mut watch: impl FnMut(&Conversion) -> ControlFlow<()> + Send,
) -> Result<Dataset> {
    let options = &ReadOptions { in_place: None, ..options.clone() };
    convert_watched(Parts(paths), targets, options, output, &mut watch)
}

/// Not generic, so that the readers are compiled here and not in each caller.
fn convert_watched(
    parts: Parts,
    targets: Option<&Path>,
    options: &ReadOptions,
    output: &OutputFile,
    watch: &mut converted::Watcher,
) -> Result<Dataset> {
    let first = parts.0.first().ok_or_else(|| Error::usage("there is no file to convert"))?;
    let read = &mut |sink: &mut dyn RowSink| {
        let mut dataset = input::with_content(first, options, |content| {
            reading::check_one_source(&content, targets, options)?;
            let targets = targets.map(lists::targets_with_missing).transpose()?;
            stream(content, parts, targets, options, sink)
        })?;
        dataset.targets.iter_mut().for_each(|targets| targets.finish(parts.name()));
        Ok(dataset)
    };
    output.write_anywhere(|partial| converted::write(partial, output.path(), options, read, watch))
}

/// Passes the rows of all parts to the sink. `content` is the first part's.
fn stream(
    content: Content,
    parts: Parts,
    targets: Option<Targets>,
    options: &ReadOptions,
    sink: &mut dyn RowSink,
) -> Result<Dataset> {
    let format = content.format();
    match content {
        Content::Libsvm(text) => libsvm::read(text, parts, options, Some(sink)),
        Content::Table(text) => delimited::read(text, parts, targets, options, Some(sink)),
        Content::Parquet(mut files) => {
            let mut paths = parts.0.iter().filter(|_| parts.0.len() > 1);
            let mut name = |files: &mut [input::ParquetPart]| {
                let path = paths.next().map(|path| path.to_path_buf());
                files.iter_mut().for_each(|file| file.path = file.path.take().or(path.clone()));
            };
            name(&mut files);
            parts.for_each_later(format, options, |content| {
                if let Content::Parquet(mut later) = content {
                    name(&mut later);
                    files.append(&mut later);
                }
                Ok(())
            })?;
            parquet::read(files, targets, options, Some(sink)).map_err(|error| parts.located(error))
        }
        Content::Converted(_) if parts.0.len() > 1 => {
            Err(Error::usage("converted files cannot be joined; convert their sources together"))
        }
        Content::Converted(file) => file.read(targets, options),
        Content::Plink(_) => {
            Err(Error::usage("a PLINK fileset is already read in place, so it needs no converting"))
        }
        matrix => {
            let mut spool = Spool::new(sink)?;
            spool_matrix(matrix, options.threads, &mut spool)?;
            parts.for_each_later(format, options, |matrix| {
                spool_matrix(matrix, options.threads, &mut spool)
            })?;
            spool.end_part()?;
            bare_matrix::complete_spooled(spool, format, targets, options)
                .map_err(|error| parts.located(error))
        }
    }
}

fn spool_matrix(content: Content, threads: usize, spool: &mut Spool) -> Result<()> {
    match content {
        Content::MatrixMarket(text) => matrix_market::spool(text, threads, spool),
        Content::Npy(stream) => numpy::spool_npy(stream, spool),
        Content::Npz(archive) => numpy::spool_npz(archive, threads, spool),
        _ => unreachable!("the other formats hold more than a matrix"),
    }
}
