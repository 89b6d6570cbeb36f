//! A data set, and the function that reads one.

use std::path::Path;

use crate::SideColumn;
use crate::input::{self, Chunks};
use crate::{Error, Format, ReadOptions, Result, Targets, libsvm, matrix_market, table};

/// The content of a data file.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Dataset {
    /// One row for each example, as CSR or CSC. Indices are sorted; values are finite and not 0.
    pub matrix: sprs::CsMatI<f64, u32, usize>,
    /// One for each row. Matrix Market files, and tables read without a target, have none.
    pub targets: Option<Targets>,
    /// One for each column of the matrix, if the file is a table with a header.
    pub column_names: Option<Vec<String>>,
    /// A table's target column: its name, or failing that its number.
    pub target_name: Option<String>,
    /// Those that [`ReadOptions::side_columns`] names, in its order.
    pub side_columns: Vec<SideColumn>,
    /// The number that the file gives its first column: 1, or 0 for some LIBSVM files.
    pub index_base: u32,
    /// A table's decimal mark, if it showed one or the options named it.
    pub decimal: Option<char>,
    /// The format that the file was read as.
    pub format: Format,
}

/// Reads a data file, or standard input if the path is `-`.
///
/// # Errors
///
/// If the file cannot be read to its end, is malformed or ambiguous, has no rows or is past the
/// [`limits`](crate::limits), or if an option does not suit it.
pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Dataset> {
    read_with(path.as_ref(), options, |text| read_text(text, options))
}

/// For `descant-mpi` alone: every row's label, but the entries of only one line in `shares`.
#[doc(hidden)]
pub fn read_share(
    path: &Path,
    options: &ReadOptions,
    share: usize,
    shares: usize,
) -> Result<Dataset> {
    read_with(path, options, |text| match open_format(text, options)? {
        Format::Libsvm => libsvm::read_share(text, options, share as u64, shares as u64),
        other => {
            Err(Error::usage(format!("several ranks cannot take the {other} format, only libsvm")))
        }
    })
}

fn read_with(
    path: &Path,
    options: &ReadOptions,
    parse: impl FnOnce(&mut Chunks) -> Result<Dataset>,
) -> Result<Dataset> {
    options.check_values()?;
    let mut dataset = input::with_text(path, options.encoding.as_deref(), parse)?;
    if let Some(targets) = &mut dataset.targets {
        targets.finish(input::display_name(path));
    }
    Ok(dataset)
}

/// The format of a file that is not empty and that the options suit.
pub(crate) fn open_format(text: &mut Chunks, options: &ReadOptions) -> Result<Format> {
    let head = text.head()?;
    if head.trim_ascii().is_empty() && text.fits_in_head() {
        return Err(Error::content("the file is empty, expected rows of data"));
    }
    let format = match options.format {
        Some(format) => format,
        None => Format::detect(text.head()?),
    };
    options.check_applies_to(format).map(|()| format)
}

fn read_text(text: &mut Chunks, options: &ReadOptions) -> Result<Dataset> {
    match open_format(text, options)? {
        Format::Libsvm => libsvm::read(text, options),
        Format::Table => table::read(text, options),
        Format::MatrixMarket => matrix_market::read(text),
    }
}
