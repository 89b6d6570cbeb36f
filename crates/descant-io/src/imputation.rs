//! Missing values. Until they are filled in, NaN stands for each in the matrix.

use descant::SparseMatrix;
use sprs::CompressedStorage;

use crate::sparse::SparseRows;
use crate::{Dataset, Error, FeatureKind, Format, ReadOptions, Result, Schema, Targets};

/// The data set of a file that holds only a matrix.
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
    let rows_left_out = targets.as_ref().map_or_else(Vec::new, Targets::gaps);
    leave_out(&rows_left_out, &mut rows, targets.as_mut())?;
    let imputed = fill_with_means(&mut rows, &mut schema, options.threads);
    let shape = (rows.ends.len(), schema.width());
    let dataset = Dataset::new(rows.into_matrix(CompressedStorage::CSR, shape)?, format);
    Ok(Dataset { targets, schema: Some(schema), imputed, rows_left_out, ..dataset })
}

/// The same matrix with a model's means in its gaps.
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

fn check_entries(matrix: &SparseMatrix, may_lack: impl Fn(usize) -> bool) -> Result<()> {
    if matrix.data().iter().all(|value| value.is_finite()) {
        return Ok(());
    }
    let faults = matrix.iter().filter(|&(value, (_, column))| {
        value.is_infinite() || value.is_nan() && !may_lack(column as usize)
    });
    faults.min_by_key(|fault| fault.1).map_or(Ok(()), |(value, (row, column))| {
        let advice = if value.is_nan() { "; fitting with --missing mean fills it in" } else { "" };
        let message =
            format!("column {}: found {value}, expected a finite number{advice}", column + 1);
        Err(Error::content(message).at_line(u64::from(row) + 1).counting_rows())
    })
}

/// Removes the rows that have no target. `gaps` ascends.
pub(crate) fn leave_out(
    gaps: &[usize],
    rows: &mut SparseRows,
    targets: Option<&mut Targets>,
) -> Result<()> {
    if gaps.len() == rows.ends.len() {
        return Err(Error::content("the target is missing in every row"));
    }
    if !gaps.is_empty() {
        rows.remove_rows(gaps);
        targets.into_iter().for_each(|targets| targets.remove_rows(gaps));
    }
    Ok(())
}

/// Gives each feature but the categories its mean, which is 0 if it has no values at all. Returns
/// the places that were filled.
pub(crate) fn fill_with_means(
    rows: &mut SparseRows,
    schema: &mut Schema,
    threads: usize,
) -> Vec<(usize, usize)> {
    let (height, width) = (rows.ends.len(), schema.width());
    // Dividing by a power of two is exact, and keeps any sum finite.
    let scale = (height.next_power_of_two() as f64).recip();
    let zero = (vec![0.0; width], Vec::new());
    let parts = rows.fold(threads, (zero, width), |(sums, gaps), row, columns, values| {
        let (sums, scale) = (&mut sums[..], scale);
        for (&column, value) in columns.iter().zip(values) {
            match value.is_nan() {
                true => gaps.push((row, column as usize)),
                false => sums[column as usize] += value * scale,
            }
        }
    });
    let (gaps, mut counts) =
        (Vec::from_iter(parts.iter().flat_map(|own| own.1.iter().copied())), vec![height; width]);
    gaps.iter().for_each(|&(_, column)| counts[column] -= 1);
    for (column, feature) in schema.first_columns().into_iter().zip(&mut schema.features) {
        let column = column as usize;
        let sum = || parts.iter().map(|own| own.0[column]).sum::<f64>();
        feature.mean = (feature.kind != FeatureKind::Category)
            .then(|| sum() / (counts[column].max(1) as f64 * scale));
    }
    let (means, mut has_zeros) = (column_means(schema), false);
    for &(row, column) in &gaps {
        let mean = means[column].unwrap_or(0.0);
        rows.replace(row, column as u32, mean);
        has_zeros |= mean == 0.0;
    }
    if has_zeros {
        rows.rewrite(threads, |column, value| (column, value));
    }
    gaps
}

fn column_means(schema: &Schema) -> Vec<Option<f64>> {
    schema.feature_of_column().into_iter().map(|place| schema.features[place].mean).collect()
}
