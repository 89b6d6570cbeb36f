//! Streaming a data file into a model's columns, in constant memory.

use std::path::Path;

use descant::SparseMatrix;

use super::ModelFile;
use crate::imputation::with_known_means;
use crate::input::{self, Content};
use crate::{LineCount, ReadOptions, Result, Schema, SideColumn, Targets};
use crate::{converted, delimited, libsvm, matrix_market, numpy, parquet};

/// Some consecutive rows of a file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Batch {
    /// The rows in the model's columns. The matrix may be narrower or wider than the model.
    pub matrix: SparseMatrix,
    /// The targets, if the file has them. Rows whose target is missing come in batches of their
    /// own.
    pub targets: Option<Targets>,
    /// The side columns that the options name, and the model's offsets, events and further targets
    /// if the table has them.
    pub side_columns: Vec<SideColumn>,
    /// The columns that [`ReadOptions::keep`] names, in its order.
    pub kept_columns: Vec<KeptColumn>,
}

/// The text of one of a table's columns.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeptColumn {
    /// The column's name, or its number if it has none.
    pub name: String,
    /// One cell for each row of the batch.
    pub cells: Vec<String>,
}

/// How a file's columns differed from the model's.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mismatch {
    /// The model's columns that a table lacked. They were taken as 0, or as the model's means.
    pub missing: Vec<String>,
    /// A table's columns that the model lacks. They were not read.
    pub unknown: Vec<String>,
    /// How many columns a file other than a table had beyond the model's last.
    pub excess: usize,
    /// How many rows had a level that the model lacks. Such a level is encoded as all zeros.
    pub rows_with_new_levels: usize,
    /// The first few such levels, as `column=level`.
    pub new_levels: Vec<String>,
    /// How the lines of a text table were classified.
    pub lines: Vec<LineCount>,
}

impl Mismatch {
    /// Of the levels that the model lacks, this many are reported.
    pub(crate) const SHOWN_LEVELS: usize = 10;
}

impl ModelFile {
    /// Hands a file's rows to `take` in order, until it returns false.
    ///
    /// A table's columns are matched by name, and its target is the model's unless `options` names
    /// another. LIBSVM indices have the model's base. Text and converted files are streamed.
    /// Matrix Market, whose entries come in any order, and the other binary formats are held whole.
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
        let mut width = 0;
        let mut pass_on = |mut batch: Batch| {
            width = width.max(batch.matrix.cols());
            batch.targets.iter_mut().for_each(|targets| targets.finish(input::display_name(path)));
            take(batch)
        };
        let mismatch = input::with_content(path, options, |content| {
            let matrix = match content {
                Content::Table(text) => {
                    return delimited::stream(
                        text,
                        (self, &self.features()),
                        options,
                        &mut pass_on,
                    );
                }
                Content::Parquet(parts) => {
                    return parquet::stream(parts, (self, &self.features()), options, &mut pass_on);
                }
                Content::Libsvm(text) => {
                    let base = options.index_base.unwrap_or(self.index_base);
                    let outcome = libsvm::stream(text, base, |part| {
                        pass_on(Batch::of(part.matrix, part.targets))
                    });
                    return outcome.map(|()| Mismatch::default());
                }
                Content::Converted(file) => {
                    return converted::stream(
                        &file,
                        (self, &self.features()),
                        options,
                        &mut pass_on,
                    );
                }
                Content::MatrixMarket(text) => matrix_market::read(text, options.threads)?,
                Content::Npy(stream) => numpy::read_npy(stream, options.threads)?,
                Content::Npz(bytes) => numpy::read_npz(&bytes, options.threads)?,
            };
            pass_on(Batch::of(with_known_means(matrix, self.schema.as_ref())?, None));
            Ok(Mismatch::default())
        })?;
        Ok(Mismatch { excess: width.saturating_sub(self.model.columns()), ..mismatch })
    }

    /// The model's schema, or else one with a numeric feature for each column.
    fn features(&self) -> Schema {
        let implied = || Schema::of_numbers(self.model.columns(), self.column_names.as_deref());
        self.schema.clone().unwrap_or_else(implied)
    }
}

impl Batch {
    fn of(matrix: SparseMatrix, targets: Option<Targets>) -> Self {
        Self { matrix, targets, side_columns: Vec::new(), kept_columns: Vec::new() }
    }
}
