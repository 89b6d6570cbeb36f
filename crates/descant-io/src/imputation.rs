//! Mean imputation. Until it is filled in, each missing value is a NaN in the matrix.

use descant::SparseMatrix;
use sprs::CompressedStorage;

use crate::sparse::SparseRows;
use crate::{Dataset, Error, FeatureKind, Result, Schema, Targets};

/// The rows whose weight is 0.
pub(crate) fn zero_weight_rows(weights: &[f64]) -> Vec<usize> {
    (0..weights.len()).filter(|&row| weights[row] == 0.0).collect()
}

impl Dataset {
    /// Recomputes the means without the rows whose weight is 0, and imputes the missing values
    /// again. A table's own column of weights is already taken into account when the table is read.
    /// In a PLINK fileset only the variants' means change, and only if it was read in place.
    ///
    /// # Errors
    ///
    /// If there is not one weight for each row, the terms have been expanded, or a mean would
    /// change in a converted file that is read in place.
    #[doc(hidden)]
    pub fn impute_with_weights(&mut self, weights: &[f64]) -> Result<()> {
        let shape = self.matrix.shape();
        let zero_weight = zero_weight_rows(weights);
        if self.terms.is_some() {
            return Err(Error::usage("the means must be settled before the terms are expanded"));
        }
        if weights.len() != shape.0 {
            return Err(Error::usage(format!(
                "found {} weights, expected {}",
                weights.len(),
                shape.0
            )));
        }
        if let Some((genotypes, variants)) = self.genotypes.as_ref().zip(self.variants.as_mut())
            && self.design.is_some()
            && !zero_weight.is_empty()
            && !variants.means.is_empty()
        {
            let genotypes = genotypes.with_means_of(|row| weights[row] > 0.0);
            variants.means[variants.covariates..].copy_from_slice(genotypes.means());
            self.design = Some(genotypes.into());
        }
        let is_unchanged =
            zero_weight.is_empty() || self.design.is_some() && self.imputed.is_empty();
        let Some(mut schema) =
            self.schema.clone().filter(|schema| schema.has_means() && !is_unchanged)
        else {
            return Ok(());
        };
        if self.design.is_some() {
            return Err(Error::usage(
                "rows of weight 0 took part in the means of this converted file; convert it with \
                 --weights-column, or fit the table itself",
            ));
        }
        let rows = with_gaps(&self.take_matrix().into_csr(), &self.imputed)?;
        self.matrix = filled(rows, shape, zero_weight, &mut schema)?;
        self.schema = Some(schema);
        Ok(())
    }
}

/// The rows of a CSR matrix, with NaN again at the `imputed` (row, column) pairs, which ascend.
pub(crate) fn with_gaps(matrix: &SparseMatrix, imputed: &[(usize, usize)]) -> Result<SparseRows> {
    let mut rows = SparseRows::default();
    let mut missing = imputed.iter().peekable();
    for (row, line) in matrix.outer_iterator().enumerate() {
        let missing_columns =
            Vec::from_iter(std::iter::from_fn(|| Some(missing.next_if(|entry| entry.0 == row)?.1)));
        let known = line.iter().filter(|(column, _)| !missing_columns.contains(column));
        let entries = known.chain(missing_columns.iter().map(|&column| (column, &f64::NAN)));
        for (column, &value) in entries {
            rows.push(column as u32, value)?;
        }
        rows.sort_open_row();
        rows.end_row()?;
    }
    Ok(rows)
}

/// Fills each NaN with its column's mean over all but the `uncounted` rows, and records the means.
pub(crate) fn filled(
    mut rows: SparseRows,
    shape: (usize, usize),
    uncounted: Vec<usize>,
    schema: &mut Schema,
) -> Result<SparseMatrix> {
    let mut means = Means::new(shape, uncounted, 0);
    means.add(&rows, 0);
    means.finish(schema);
    means.fill(&mut rows, 0);
    rows.into_matrix(CompressedStorage::CSR, shape)
}

/// Removes the targets of the `missing` rows, which ascend. Fails if that is all of the `rows`.
pub(crate) fn leave_out(
    missing: &[usize],
    rows: usize,
    targets: Option<&mut Targets>,
) -> Result<()> {
    if missing.len() == rows {
        return Err(Error::content("the target is missing in every row"));
    }
    targets
        .into_iter()
        .filter(|_| !missing.is_empty())
        .for_each(|targets| targets.remove_rows(missing));
    Ok(())
}

/// Mean imputation: `add` all rows in order, call `finish`, and then `fill` the rows.
pub(crate) struct Means {
    shape: (usize, usize),
    threads: usize,
    /// The rows of weight 0, ascending, which have no part in the means.
    zero_weight: Vec<usize>,
    /// Each column's scaled sum, and after `finish` its mean.
    values: Vec<f64>,
    /// The (row, column) of each missing value, ascending.
    pub missing: Vec<(usize, usize)>,
}

impl Means {
    pub(crate) fn new(shape: (usize, usize), zero_weight: Vec<usize>, threads: usize) -> Self {
        Self { shape, threads, zero_weight, values: Vec::new(), missing: Vec::new() }
    }

    /// A factor of at most 1/rows that keeps every sum finite. It is a power of two, so it is
    /// exact.
    fn scale(&self) -> f64 {
        (self.shape.0.next_power_of_two() as f64).recip()
    }

    /// Adds rows to the sums and records their missing values. `first` is the index of the first
    /// row.
    pub(crate) fn add(&mut self, rows: &SparseRows, first: usize) {
        let width = self.shape.1;
        let scale = self.scale();
        let zero = (vec![0.0; width], Vec::new());
        let parts =
            rows.fold(self.threads, (zero, width), |(sums, missing), row, columns, values| {
                let sums = &mut sums[..];
                let scale = if self.zero_weight.binary_search(&(first + row)).is_ok() {
                    0.0
                } else {
                    scale
                };
                for (&column, value) in columns.iter().zip(values) {
                    match value.is_nan() {
                        true => missing.push((first + row, column as usize)),
                        false => sums[column as usize] += value * scale,
                    }
                }
            });
        self.values.resize(width, 0.0);
        for (sums, missing) in parts {
            self.values.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
            self.missing.extend(missing);
        }
    }

    /// Turns the sums into means, and stores them in the schema's non-categorical features. A
    /// column with no values has the mean 0.
    pub(crate) fn finish(&mut self, schema: &mut Schema) {
        let mut counts = vec![self.shape.0 - self.zero_weight.len(); self.shape.1];
        let scale = self.scale();
        let counted =
            self.missing.iter().filter(|entry| self.zero_weight.binary_search(&entry.0).is_err());
        counted.for_each(|&(_, column)| counts[column] -= 1);
        self.values
            .iter_mut()
            .zip(counts)
            .for_each(|(sum, count)| *sum /= count.max(1) as f64 * scale);
        for (column, feature) in schema.first_columns().into_iter().zip(&mut schema.features) {
            feature.mean =
                (feature.kind != FeatureKind::Category).then(|| self.values[column as usize]);
        }
    }

    pub(crate) fn fill(&self, rows: &mut SparseRows, first: usize) {
        let place = |row: usize| self.missing.partition_point(|entry| entry.0 < row);
        let missing_here = &self.missing[place(first)..place(first + rows.ends.len())];
        missing_here.iter().for_each(|&(row, column)| {
            rows.replace(row - first, column as u32, self.values[column])
        });
        if missing_here.iter().any(|entry| self.values[entry.1] == 0.0) {
            rows.rewrite(self.threads, |column, value| (column, value));
        }
    }
}
