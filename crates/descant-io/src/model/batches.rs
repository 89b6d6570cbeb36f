//! Streaming a data file into a model's columns, in constant memory.

use std::path::Path;

use descant::SparseMatrix;

use super::ModelFile;
use crate::SideColumn;
use crate::dataset::open_format;
use crate::{Dataset, Format, ReadOptions, Result, Targets, input, libsvm, matrix_market, table};

/// Some consecutive rows of a file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Batch {
    /// Its columns are the model's, but it may have fewer or more.
    pub matrix: SparseMatrix,
    /// If the file has them.
    pub targets: Option<Targets>,
    /// Those that the options name, and the model's offsets, events and further targets, if a table
    /// has them.
    pub side_columns: Vec<SideColumn>,
}

/// How a file's columns differed from the model's.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mismatch {
    /// The model's columns that a table lacked. They were taken as 0.
    pub missing: Vec<String>,
    /// A table's columns that the model lacks. They were not read.
    pub unknown: Vec<String>,
    /// How many columns a LIBSVM or Matrix Market file had beyond the model's last.
    pub excess: usize,
}

impl ModelFile {
    /// Hands a file's rows to `take` in order, until it returns false.
    ///
    /// A table's columns are matched by name, and its target is the model's unless `options` names
    /// another. LIBSVM indices have the model's base. Matrix Market entries come in any order, so
    /// that format alone is read whole.
    ///
    /// # Errors
    ///
    /// As for [`read`](crate::read), and if a table's columns cannot be matched.
    pub fn read_batches(
        &self,
        path: &Path,
        options: &ReadOptions,
        mut take: impl FnMut(Batch) -> bool,
    ) -> Result<Mismatch> {
        self.stream(path, options, &mut take)
    }

    /// Not generic, so that the readers are compiled here and not in each caller.
    fn stream(
        &self,
        path: &Path,
        options: &ReadOptions,
        take: &mut dyn FnMut(Batch) -> bool,
    ) -> Result<Mismatch> {
        options.check_values()?;
        let (mut width, mut mismatch) = (0, Mismatch::default());
        let mut pass_on = |Dataset { matrix, mut targets, side_columns, .. }| {
            width = width.max(matrix.cols());
            targets.iter_mut().for_each(|targets| targets.finish(input::display_name(path)));
            take(Batch { matrix, targets, side_columns })
        };
        input::with_text(path, options.encoding.as_deref(), |text| {
            match open_format(text, options)? {
                Format::Libsvm => {
                    libsvm::stream(text, options.index_base.unwrap_or(self.index_base), pass_on)?;
                }
                Format::Table => mismatch = table::stream(text, options, self, pass_on)?,
                Format::MatrixMarket => _ = pass_on(matrix_market::read(text)?),
            }
            Ok(())
        })?;
        Ok(Mismatch { excess: width.saturating_sub(self.model.columns()), ..mismatch })
    }
}
