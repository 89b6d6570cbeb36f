//! Fetching the data of coming updates, in stages, since each address depends on the stage before.

use crate::engine::rule::Rule;
use crate::problem::matrix::{Matrix, prefetch, prefetch_for_write};

/// How many updates ahead a column is fetched. Its place in the matrix is fetched twice as early.
const COLUMN_AHEAD: usize = 4;
/// How many updates ahead its cells are fetched.
const CELLS_AHEAD: usize = 2;
/// The draws that the stages look at.
pub(super) const LOOKAHEAD: usize = 2 * COLUMN_AHEAD;
/// More rows than this overflow a core's own cache, so they are fetched too.
const CACHED_ROWS: usize = 1 << 16;

/// `coming` starts with the next update's coordinate, and `column_of` places one in `matrix`.
#[inline(always)]
pub(super) fn ahead<C, R>(
    rule: &Rule,
    (matrix, column_of): (&Matrix, impl Fn(usize) -> usize),
    (coordinates, rows): (&[C], &[R]),
    coming: &[u32],
) {
    let at = |place: usize| coming.get(place - 1).map(|&i| i as usize);
    if let Some(i) = at(LOOKAHEAD) {
        matrix.prefetch_start(column_of(i));
        prefetch_for_write(coordinates.as_ptr().wrapping_add(i));
        prefetch(rule.v.as_ptr().wrapping_add(i));
        prefetch(rule.model.linear.as_ptr().wrapping_add(i));
    }
    if let Some(i) = at(COLUMN_AHEAD) {
        matrix.column(column_of(i)).prefetch();
    }
    if rows.len() > CACHED_ROWS
        && let Some(i) = at(CELLS_AHEAD)
    {
        matrix.column(column_of(i)).prefetch_cells(rows);
    }
}

/// As [`ahead`], for a worker that reads the model's own matrix.
#[inline(always)]
pub(super) fn ahead_in_model<C, R>(rule: &Rule, cells: (&[C], &[R]), coming: &[u32]) {
    ahead(rule, (&rule.model.matrix, |i| rule.model.columns[i] as usize), cells, coming);
}
