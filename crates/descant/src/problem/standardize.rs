//! Dividing each column by its standard deviation. No mean is taken off, so zeros stay zeros.

use super::objective::Objective;
use super::statement::Layout;
use crate::linalg::matrix::Matrix;

/// A deviation below this share of the mean is rounding, and its column is constant.
const CONSTANT: f64 = 64.0 * f64::EPSILON;

/// Returns what each column was divided by: 1 for a constant one.
pub(crate) fn standardize(matrix: &mut Matrix, layout: Layout, objective: &Objective) -> Vec<f64> {
    let place = |outer, inner| if layout == Layout::Rows { (outer, inner) } else { (inner, outer) };
    let total = objective.total_weight();
    let mean_over_entries = |term: &dyn Fn(usize, f64) -> f64| {
        let mut sums = vec![0.0; objective.columns];
        for (outer, line) in matrix.columns().enumerate() {
            for ((row, column), a) in line.entries().map(|(inner, a)| (place(outer, inner), a)) {
                sums[column] += objective.weight(row) * term(column, a);
            }
        }
        sums.into_iter().map(|sum| sum / total).collect::<Vec<f64>>()
    };
    let (means, filled) = (mean_over_entries(&|_, a| a), mean_over_entries(&|_, _| 1.0));
    // The second term takes out the first pass's rounding, which would swamp a constant column.
    let squares = mean_over_entries(&|column, a| (a - means[column]).powi(2));
    let offsets = mean_over_entries(&|column, a| a - means[column]);
    let deviation = |column: usize| {
        let (mean, empty) = (means[column], 1.0 - filled[column]);
        let offset = offsets[column] - empty * mean;
        let deviation = (squares[column] + empty * mean * mean - offset * offset).sqrt();
        if deviation > CONSTANT * mean.abs() { deviation } else { 1.0 }
    };
    let scales: Vec<f64> = (0..objective.columns).map(deviation).collect();
    matrix.divide_entries(|outer, inner| scales[place(outer, inner).1]);
    scales
}
