//! Prefetching for coming updates, in stages, since each address depends on the stage before.

use std::ops::Range;

use crate::engine::rule::Rule;
use crate::linalg::cache::{prefetch, prefetch_for_write};
use crate::linalg::matrix::Matrix;
use crate::tuning::values::tuning;

/// The prefetch distance, in updates, for the cells of Az and Au.
const CELLS_AHEAD: usize = 2;

/// Prefetches for the `coming` coordinates, the next update's first. `columns_of(i)` gives the
/// columns of `matrix` that hold coordinate i's entries; the last of them indexes into `rows`.
#[inline(always)]
pub(in crate::engine) fn prefetch_columns<C, R>(
    rule: &Rule,
    matrix: &Matrix,
    columns_of: impl Fn(usize) -> Range<usize>,
    coordinates: &[C],
    rows: &[R],
    coming: &[u32],
) {
    if !tuning().prefetch {
        return;
    }
    let at = |place: usize| coming.get(place - 1).map(|&i| i as usize);
    if let Some(i) = at(2 * tuning().prefetch_ahead) {
        matrix.prefetch_start(columns_of(i).start);
        prefetch_for_write(coordinates.as_ptr().wrapping_add(i));
        prefetch(rule.v.as_ptr().wrapping_add(i));
        prefetch(rule.subproblem.linear.as_ptr().wrapping_add(i));
    }
    let rows_miss_cache = rows.len() > tuning().cached_rows;
    for column in at(tuning().prefetch_ahead).map_or(0..0, &columns_of) {
        matrix.column(column).prefetch();
    }
    if tuning().row_prefetch
        && rows_miss_cache
        && let Some(i) = at(CELLS_AHEAD)
    {
        matrix.column(columns_of(i).end - 1).prefetch_cells(rows);
    }
}

/// As [`prefetch_columns`], for a worker that reads the subproblem's own matrix.
#[inline(always)]
pub(in crate::engine) fn prefetch_subproblem<C, R>(
    rule: &Rule,
    coordinates: &[C],
    rows: &[R],
    coming: &[u32],
) {
    if let Some(&i) = coming.get(3 * tuning().prefetch_ahead) {
        prefetch(rule.subproblem.columns.as_ptr().wrapping_add(i as usize));
    }
    prefetch_columns(
        rule,
        &rule.subproblem.matrix,
        |i| rule.subproblem.columns[i] as usize..rule.subproblem.columns[i] as usize + 1,
        coordinates,
        rows,
        coming,
    );
}
