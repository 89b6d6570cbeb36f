//! Files that hold only a matrix: Matrix Market, NumPy's and SciPy's. Their readers leave NaN and
//! infinity in place, to be refused or imputed here.

use std::ops::Range;

use descant::SparseMatrix;
use sprs::CompressedStorage;

use crate::imputation::{Means, leave_out};
use crate::sparse::SparseRows;
use crate::spool::Spool;
use crate::{Dataset, Error, Format, ReadOptions, Result, Schema, Targets};

/// Builds the data set of a matrix and its targets, imputing means if the options ask.
pub(crate) fn complete(
    matrix: SparseMatrix,
    format: Format,
    mut targets: Option<Targets>,
    options: &ReadOptions,
) -> Result<Dataset> {
    targets.iter().try_for_each(|targets| targets.check_rows(matrix.rows()))?;
    check_entries(&matrix, |_| options.missing.is_some())?;
    if options.missing.is_none() {
        targets.iter().try_for_each(Targets::check_complete)?;
        return Ok(Dataset { targets, ..Dataset::new(matrix, format) });
    }
    let mut schema = Schema::of_numbers(matrix.cols(), None);
    let mut rows = SparseRows::of_matrix(matrix);
    let rows_left_out = targets.as_ref().map_or_else(Vec::new, Targets::missing_rows);
    leave_out(&rows_left_out, rows.ends.len(), targets.as_mut())?;
    rows.remove_rows(&rows_left_out);
    let shape = (rows.ends.len(), schema.width());
    let mut means = Means::new(shape, Vec::new(), options.threads);
    means.add(&rows, 0);
    means.finish(&mut schema);
    means.fill(&mut rows, 0);
    let dataset = Dataset::new(rows.into_matrix(CompressedStorage::CSR, shape)?, format);
    Ok(Dataset { targets, schema: Some(schema), imputed: means.missing, rows_left_out, ..dataset })
}

/// As [`complete`], but the rows go from the spool to its sink, and the matrix has only their
/// shape.
pub(crate) fn complete_spooled(
    mut spool: Spool,
    format: Format,
    mut targets: Option<Targets>,
    options: &ReadOptions,
) -> Result<Dataset> {
    let ((rows, columns), imputes) = (spool.shape(), options.missing.is_some());
    targets.iter().try_for_each(|targets| targets.check_rows(rows))?;
    targets.iter().filter(|_| !imputes).try_for_each(Targets::check_complete)?;
    let rows_left_out = targets.as_ref().map_or_else(Vec::new, Targets::missing_rows);
    leave_out(&rows_left_out, rows, targets.as_mut())?;
    // Checks a slab and drops its rows that are left out. Also returns its first row's new index.
    let kept = |range: Range<usize>, slab: SparseRows| {
        let matrix = slab.into_matrix(CompressedStorage::CSR, (range.len(), columns))?;
        check_entries(&matrix, |_| imputes)
            .map_err(|error| error.after_lines(range.start as u64))?;
        let [first, end] =
            [range.start, range.end].map(|end| rows_left_out.partition_point(|&row| row < end));
        let mut slab = SparseRows::of_matrix(matrix);
        slab.remove_rows(&Vec::from_iter(
            rows_left_out[first..end].iter().map(|row| row - range.start),
        ));
        Ok((slab, range.start - first))
    };
    let shape = (rows - rows_left_out.len(), columns);
    let mut means = Means::new(shape, Vec::new(), options.threads);
    let mut schema = imputes.then(|| Schema::of_numbers(columns, None));
    if let Some(schema) = &mut schema {
        spool.for_each_slab(options.threads, |range, slab, _| {
            kept(range, slab).map(|(slab, first)| means.add(&slab, first))
        })?;
        means.finish(schema);
    }
    spool.for_each_slab(options.threads, |range, slab, sink| {
        let (mut slab, first) = kept(range, slab)?;
        means.fill(&mut slab, first);
        sink.take(&slab)
    })?;
    let dataset = Dataset::of_shape(shape, format);
    Ok(Dataset { targets, schema, imputed: means.missing, rows_left_out, ..dataset })
}

/// Replaces each NaN in the matrix by the model's mean for its column.
pub(crate) fn with_known_means(
    mut matrix: SparseMatrix,
    schema: Option<&Schema>,
) -> Result<SparseMatrix> {
    let means = schema.map_or_else(Vec::new, column_means);
    let mean = |column: usize| means.get(column).copied().flatten();
    check_entries(&matrix, |column| mean(column).is_some())?;
    let is_by_rows = matrix.is_csr();
    for (outer, mut line) in matrix.outer_iterator_mut().enumerate() {
        for (inner, value) in line.iter_mut().filter(|entry| entry.1.is_nan()) {
            *value = mean(if is_by_rows { inner } else { outer }).unwrap_or(0.0);
        }
    }
    Ok(matrix)
}

fn check_entries(matrix: &SparseMatrix, may_be_missing: impl Fn(usize) -> bool) -> Result<()> {
    if matrix.data().iter().all(|value| value.is_finite()) {
        return Ok(());
    }
    let faults = matrix.iter().filter(|&(value, (_, column))| {
        value.is_infinite() || value.is_nan() && !may_be_missing(column as usize)
    });
    faults.min_by_key(|fault| fault.1).map_or(Ok(()), |(value, (row, column))| {
        let advice = if value.is_nan() { "; fitting with --missing mean fills it in" } else { "" };
        let message =
            format!("column {}: found {value}, expected a finite number{advice}", column + 1);
        Err(Error::content(message).at_line(u64::from(row) + 1).counting_rows())
    })
}

fn column_means(schema: &Schema) -> Vec<Option<f64>> {
    schema.feature_of_column().into_iter().map(|place| schema.features[place].mean).collect()
}
