//! Small operations on numbers and vectors.

use std::sync::Arc;

use multiversion::multiversion;

use super::compensated::accurate_sum;
use crate::parallel::team::Team;

/// `f64::clamp` without its panic on NaN bounds, as two branch-free instructions.
#[inline(always)]
pub(crate) fn clip(x: f64, lower: f64, upper: f64) -> f64 {
    let raised = if x < lower { lower } else { x };
    if raised > upper { upper } else { raised }
}

/// The Euclidean norm.
pub(crate) fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

/// The dot product x·y, with eight independent accumulators for SIMD.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, last_x), (y, last_y), mut sums) = (x.as_chunks::<8>(), y.as_chunks::<8>(), [0.0; 8]);
    for (x, y) in x.iter().zip(y) {
        (0..8).for_each(|lane| sums[lane] += x[lane] * y[lane]);
    }
    sums.into_iter().chain(last_x.iter().zip(last_y).map(|(x, y)| x * y)).sum()
}

/// The dot product x·y in parallel. The result does not depend on the thread count.
pub(crate) fn parallel_dot(x: &[f64], y: &[f64], team: &dyn Team) -> f64 {
    team.map_chunks(x.len(), |chunk| dot(&x[chunk.clone()], &y[chunk])).into_iter().sum()
}

/// Σ x_j in parallel, with compensation across chunks. The result does not depend on the thread
/// count.
pub(crate) fn parallel_total(x: &[f64], team: &dyn Team) -> f64 {
    accurate_sum(team.map_chunks(x.len(), |chunk| sum_in_lanes(&x[chunk])).into_iter())
}

/// Repeats each item `times` times in a row.
pub(crate) fn repeat_each<T: Copy, L: FromIterator<T>>(items: &[T], times: usize) -> L {
    items.iter().flat_map(|&item| std::iter::repeat_n(item, times)).collect()
}

/// Converts a row-major matrix with `width` columns to column-major order.
pub(crate) fn transposed(values: &[f64], width: usize) -> Arc<[f64]> {
    const ROWS: usize = 64;
    let mut columns = Arc::from_iter(std::iter::repeat_n(0.0, values.len()));
    let (height, cells) = (values.len() / width, Arc::make_mut(&mut columns));
    for (first, band) in (0..).step_by(ROWS).zip(values.chunks(ROWS * width)) {
        for (k, column) in cells.chunks_mut(height).enumerate() {
            column[first..].iter_mut().zip(band.chunks(width)).for_each(|(to, row)| *to = row[k]);
        }
    }
    columns
}

/// The values at these places.
pub(crate) fn gathered(values: &[f64], places: &[u32], team: &dyn Team) -> Vec<f64> {
    team.tabulate(places.len(), |k| values[places[k] as usize])
}

/// Σ term(k) for k below `len`, with the same bits on any number of threads.
pub(crate) fn parallel_sum(len: usize, team: &dyn Team, term: impl Fn(usize) -> f64 + Sync) -> f64 {
    accurate_sum(team.map_chunks(len, |chunk| accurate_sum(chunk.map(&term))).into_iter())
}

/// The sum of one chunk of terms, in 32 SIMD lanes. Each lane adds so few terms that only the sum
/// of the lanes is compensated.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
pub(crate) fn sum_in_lanes(terms: &[f64]) -> f64 {
    let ((terms, last), mut sums) = (terms.as_chunks::<32>(), [0.0; 32]);
    for terms in terms {
        (0..32).for_each(|lane| sums[lane] += terms[lane]);
    }
    accurate_sum(sums.iter().chain(last).copied())
}
