//! Streaming a data file into a model's columns, a batch of rows at a time.

use std::path::Path;

use descant::SparseMatrix;

use super::{Batch, Mismatch, ModelFile};
use crate::bare_matrix::with_known_means;
use crate::input::{self, Content};
use crate::{ReadOptions, Result, Schema};
use crate::{converted, delimited, libsvm, matrix_market, numpy, parquet, plink};

impl ModelFile {
    /// Hands a file's rows to `take` in order, until it returns false.
    ///
    /// A table's columns are matched by name, and its target is the model's unless `options` names
    /// another. LIBSVM indices have the model's base. LIBSVM text, tables of text, and converted
    /// and PLINK files are streamed. Matrix Market, whose entries come in any order, and the other
    /// binary formats are held whole.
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
        let mut fault = None;
        let mut pass_on = |mut batch: Batch| {
            width = width.max(batch.matrix.cols());
            batch.targets.iter_mut().for_each(|targets| targets.finish(input::display_name(path)));
            match self.with_terms(batch.matrix) {
                Ok(matrix) => take(Batch { matrix, ..batch }),
                Err(error) => {
                    fault = Some(error.in_file(input::display_name(path)));
                    false
                }
            }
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
                Content::Plink(bed) => {
                    return plink::stream(bed, self, options, &mut pass_on)
                        .map(|()| Mismatch::default());
                }
                Content::MatrixMarket(text) => matrix_market::read(text, options.threads)?,
                Content::Npy(stream) => numpy::read_npy(stream, options.threads)?,
                Content::Npz(bytes) => numpy::read_npz(&bytes.into_bytes()?, options.threads)?,
            };
            pass_on(Batch::of(with_known_means(matrix, self.schema.as_ref())?, None));
            Ok(Mismatch::default())
        })?;
        let excess = width.saturating_sub(self.table_columns());
        fault.map_or(Ok(Mismatch { excess, ..mismatch }), Err)
    }

    /// The number of columns that rows have before any terms are applied to them.
    #[doc(hidden)]
    pub fn table_columns(&self) -> usize {
        self.schema.as_ref().map_or(self.model.columns(), Schema::width)
    }

    /// Turns rows that have a column for each number and level of the [`schema`](Self::schema) into
    /// rows of the model's columns. That changes them only if it has [terms](crate::TermOptions).
    ///
    /// # Errors
    ///
    /// If a product overflows, or the memory runs out.
    pub fn with_terms(&self, rows: SparseMatrix) -> Result<SparseMatrix> {
        match self.terms.as_ref().zip(self.schema.as_ref()) {
            Some((terms, schema)) => terms.expand(schema, &rows.into_csr(), 0),
            None => Ok(rows),
        }
    }

    /// The model's schema, or else one with a numeric feature for each column.
    #[doc(hidden)]
    pub fn features(&self) -> Schema {
        let implied = || Schema::of_numbers(self.model.columns(), self.column_names.as_deref());
        self.schema.clone().unwrap_or_else(implied)
    }
}
