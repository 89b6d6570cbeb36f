//! Fetching the data of coming updates, in stages, since each address depends on the stage before.

use crate::engine::rule::Rule;
use crate::linalg::column::{prefetch, prefetch_for_write};
use crate::linalg::matrix::Matrix;

/// How many updates ahead a column is fetched. Its place in the matrix is fetched twice as early.
const COLUMN_AHEAD: usize = 6;
/// How many updates ahead its cells are fetched.
const CELLS_AHEAD: usize = 2;
/// The draws that the stages look at.
pub(super) const LOOKAHEAD: usize = 2 * COLUMN_AHEAD;
/// More rows than this overflow a core's own cache, so they are fetched too.
const CACHED_ROWS: usize = 1 << 16;
/// A column of up to this many entries is fetched whole.
const SHORT_COLUMN: usize = 32;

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
        prefetch(rule.subproblem.linear.as_ptr().wrapping_add(i));
    }
    let column = |place: usize| at(place).map(|i| matrix.column(column_of(i)));
    let is_scattered = rows.len() > CACHED_ROWS;
    match column(COLUMN_AHEAD) {
        // The cells are read again far sooner than any column, so they get the shared cache.
        Some(column) if is_scattered && column.len() <= SHORT_COLUMN => column.prefetch::<false>(),
        Some(column) => column.prefetch::<true>(),
        None => {}
    }
    if is_scattered && let Some(column) = column(CELLS_AHEAD) {
        column.prefetch_cells(rows);
    }
}

/// As [`ahead`], for a worker that reads the subproblem's own matrix.
#[inline(always)]
pub(super) fn ahead_in_model<C, R>(rule: &Rule, cells: (&[C], &[R]), coming: &[u32]) {
    if let Some(&i) = coming.get(LOOKAHEAD + COLUMN_AHEAD) {
        prefetch(rule.subproblem.columns.as_ptr().wrapping_add(i as usize));
    }
    ahead(rule, (&rule.subproblem.matrix, |i| rule.subproblem.columns[i] as usize), cells, coming);
}
