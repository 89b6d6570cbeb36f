//! Products with a dense row-major matrix, computed over panels of a few rows.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use multiversion::multiversion;

use super::column::Number;
use crate::parallel::pages;
use crate::parallel::ranges::{even_ranges, pieces, share};
use crate::parallel::team::Team;

/// A panel has about this many cells, so that it stays in a core's own cache.
const PANEL_CELLS: usize = 1 << 14;
/// Rows per panel: enough for a matrix product to run at full speed. Sums over the rows are
/// accumulated in blocks of this size, which limits their rounding error.
const PANEL_ROWS: usize = 256;
/// The most groups of rows with their own partial sums. It does not depend on the thread count.
const MAX_GROUPS: usize = 64;
const LANES: usize = 8;

/// A dense row-major matrix with entries A_ji = `values[j·width + i]` − `shifts[i]`.
#[derive(Clone, Copy)]
pub(super) struct DenseRows<'a, V> {
    pub values: &'a [V],
    pub shifts: &'a [f64],
}

impl<V: Number> DenseRows<'_, V> {
    fn width(&self) -> usize {
        self.shifts.len()
    }

    fn height(&self) -> usize {
        self.values.len() / self.width()
    }

    #[inline(always)]
    fn row(&self, row: usize) -> &[V] {
        &self.values[row * self.width()..][..self.width()]
    }

    /// A·x + c.
    pub(super) fn matvec(&self, x: &[f64], c: f64, team: &dyn Team) -> Vec<f64> {
        let support = team.filter(x.len(), |i| x[i] != 0.0);
        let is_sparse = support.len() * LANES < x.len();
        let (mut product, read) =
            (pages::zeros(self.height()), self.height() * x.len().min(support.len() * LANES));
        team.count(read);
        team.update_ranges(&mut product, &team.shares(self.height(), read), &|cells, rows| {
            let values = &self.values[rows.start * x.len()..rows.end * x.len()];
            if !is_sparse {
                return row_products(values, self.shifts, x, c, cells);
            }
            for (cell, row) in cells.iter_mut().zip(values.chunks_exact(x.len())) {
                let term = |i: usize| (row[i].into() - self.shifts[i]) * x[i];
                *cell = c + support.iter().map(|&i| term(i as usize)).sum::<f64>();
            }
        });
        product
    }

    /// Σ_j weights_j·A_ji (if `FIRST`) and Σ_j weights_j·A_ji² (if `SECOND`) for each column i. A
    /// vector that is not requested is empty.
    pub(super) fn sums<const FIRST: bool, const SECOND: bool>(
        &self,
        weights: Option<&[f64]>,
        team: &dyn Team,
    ) -> [Vec<f64>; 2] {
        let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);
        let totals = self.sum_over_rows(2, team, &|rows, columns, totals| {
            let (mut part, mut listed) = (vec![0.0; totals.len()], Vec::new());
            for first in rows.clone().step_by(PANEL_ROWS) {
                let weighted_rows =
                    (first..rows.end.min(first + PANEL_ROWS)).filter(|&j| weight(j) != 0.0);
                listed.clear();
                listed.extend(weighted_rows.map(|j| (&self.row(j)[columns.clone()], weight(j))));
                add_rows::<V, FIRST, SECOND>(&listed, &self.shifts[columns.clone()], &mut part);
                for (sum, term) in totals.iter_mut().zip(&mut part) {
                    *sum += std::mem::take(term);
                }
            }
        });
        let (first, second) = totals.split_at(self.width());
        [(FIRST, first), (SECOND, second)].map(|(is_asked, all)| match is_asked {
            true => all.to_vec(),
            false => Vec::new(),
        })
    }

    /// Sums `vectors` vectors of length `width` over the rows, and returns them concatenated.
    /// `add(rows, columns, totals)` adds the contribution of `rows` to the `columns` part of each
    /// vector. The result does not depend on the thread count.
    fn sum_over_rows(&self, vectors: usize, team: &dyn Team, add: &RowAdder) -> Vec<f64> {
        let (height, width, members) =
            (self.height(), self.width(), team.begin_pass(self.values.len() * vectors.div_ceil(4)));
        let groups = (height / PANEL_ROWS.max(16 * vectors)).clamp(1, MAX_GROUPS);
        let strips = (width * vectors).div_ceil(PANEL_CELLS / 4).min(width.div_ceil(PANEL_ROWS));
        let tasks = groups * strips;
        let parts = team.tabulate_ranges(even_ranges(tasks, members.min(tasks)), |task| {
            let columns = share(width, strips, task % strips);
            let mut totals = vec![0.0; vectors * columns.len()];
            add(share(height, groups, task / strips), columns, &mut totals);
            totals
        });
        let mut totals = vec![0.0; vectors * width];
        let lengths = (0..vectors * strips).map(|k| share(width, strips, k % strips).len());
        let mut cells = Vec::from_iter(pieces(&mut totals, lengths));
        let shares = team.shares(cells.len(), groups * vectors * width);
        team.update_ranges(&mut cells, &shares, &|cells, range| {
            for (sums, k) in cells.iter_mut().zip(range) {
                for part in parts[k % strips..].iter().step_by(strips) {
                    let part = &part[k / strips * sums.len()..];
                    sums.iter_mut().zip(part).for_each(|(sum, term)| *sum += term);
                }
            }
        });
        totals
    }

    /// Copies a shifted submatrix into `panel`, in row-major order.
    fn fill(&self, rows: Range<usize>, columns: Range<usize>, panel: &mut Vec<f64>) {
        panel.resize(rows.len() * columns.len(), 0.0);
        for (cells, row) in panel.chunks_exact_mut(columns.len()).zip(rows) {
            write_row(&self.row(row)[columns.clone()], &self.shifts[columns.clone()], 1.0, cells);
        }
    }

    /// A·X, in column-major order.
    pub(super) fn matmul(&self, x: MatRef<f64>, team: &dyn Team) -> Vec<f64> {
        let (height, width) = (self.height(), self.width());
        let (step, strip) = (PANEL_ROWS / 2, PANEL_CELLS / (PANEL_ROWS / 2));
        let mut product = pages::zeros(height * x.ncols());
        let whole = MatMut::from_column_major_slice_mut(&mut product, height, x.ncols());
        let (mut rest, mut panels) = (whole, Vec::new());
        while rest.nrows() > 0 {
            let rows = step.min(rest.nrows());
            let (top, below) = rest.split_at_row_mut(rows);
            panels.push(top);
            rest = below;
        }
        team.count(self.values.len() * x.ncols().div_ceil(4));
        let shares = team.shares(panels.len(), self.values.len());
        team.update_ranges(&mut panels, &shares, &|panels, range| {
            let mut cells = Vec::new();
            for (sums, k) in panels.iter_mut().zip(range) {
                for left in (0..width).step_by(strip) {
                    let (rows, len) = (sums.nrows(), strip.min(width - left));
                    self.fill(k * step..k * step + rows, left..left + len, &mut cells);
                    let panel = MatRef::from_row_major_slice(&cells, rows, len);
                    matmul(sums.as_mut(), Accum::Add, panel, x.subrows(left, len), 1.0, Par::Seq);
                }
            }
        });
        product
    }

    /// Aᵀ·Y, in column-major order.
    pub(super) fn rmatmul(&self, y: MatRef<f64>, team: &dyn Team) -> Vec<f64> {
        self.sum_over_rows(y.ncols(), team, &|rows, columns, totals| {
            let (len, mut cells) = (columns.len(), Vec::new());
            let step = (PANEL_CELLS / len).clamp(PANEL_ROWS / 8, PANEL_ROWS);
            let mut sums = MatMut::from_column_major_slice_mut(totals, len, y.ncols());
            for first in rows.clone().step_by(step) {
                let count = step.min(rows.end - first);
                self.fill(first..first + count, columns.clone(), &mut cells);
                let panel = MatRef::from_column_major_slice(&cells, len, count);
                matmul(sums.as_mut(), Accum::Add, panel, y.subrows(first, count), 1.0, Par::Seq);
            }
        })
    }

    /// The shifted entry of `row` in `column`. The index after the last column is the intercept's,
    /// whose entries are 1.
    #[inline(always)]
    fn entry(&self, row: &[V], column: u32) -> f64 {
        row.get(column as usize).map_or(1.0, |&a| a.into() - self.shifts[column as usize])
    }

    /// A column-major copy of `columns`, which are (index, factor) pairs, with row j multiplied by
    /// `row_factors[j]`.
    pub(super) fn gather(
        &self,
        columns: &[(u32, f64)],
        row_factors: Option<&[f64]>,
        team: &dyn Team,
    ) -> Vec<f64> {
        let height = self.height();
        let ranges = even_ranges(height, team.begin_pass(height * columns.len()).min(height));
        let mut values = pages::zeros(height * columns.len());
        let mut parts = Vec::from_iter(ranges.iter().map(|rows| (rows.clone(), Vec::new())));
        for column in values.chunks_mut(height) {
            let segments = pieces(column, ranges.iter().map(Range::len));
            parts.iter_mut().zip(segments).for_each(|(part, piece)| part.1.push(piece));
        }
        team.map(parts, |(rows, mut parts)| {
            for first in rows.clone().step_by(2 * LANES) {
                let tile = first..rows.end.min(first + 2 * LANES);
                for (part, &(column, factor)) in parts.iter_mut().zip(columns) {
                    for (cell, j) in part[first - rows.start..].iter_mut().zip(tile.clone()) {
                        let row_factor = row_factors.map_or(1.0, |factors| factors[j]);
                        *cell = self.entry(self.row(j), column) * factor * row_factor;
                    }
                }
            }
        });
        values
    }

    /// The lower triangle of BᵀB, where column k of B is `columns[k]`, with row j multiplied by
    /// `sqrt_weights[j]` or, given `starts`, by `sqrt_weights[starts[k] + j]`. `None` if the run
    /// was stopped.
    pub(super) fn gram(
        &self,
        columns: &[u32],
        sqrt_weights: &[f64],
        starts: Option<&[usize]>,
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let (height, order, is_stopping) = (self.height(), columns.len(), team.stop_flag());
        let rows = team.filter(height, |j| starts.is_some() || sqrt_weights[j] != 0.0);
        let members = team.begin_pass(rows.len() * order);
        let groups = members.min(rows.len() / PANEL_ROWS.max(4 * order)).max(1);
        let step = (PANEL_CELLS / order.max(1)).max(PANEL_ROWS);
        // A prefix 0, 1, 2, … of `columns` is contiguous in each row, and is copied with SIMD.
        let in_place = |&(k, &i): &(usize, &u32)| starts.is_none() && k == i as usize;
        let run = columns.iter().enumerate().take_while(in_place).count().min(self.width());
        let parts = team.map(0..groups, |group| {
            let (mut sum, mut cells) = (Mat::zeros(order, order), vec![0.0; step * order]);
            for rows in rows[share(rows.len(), groups, group)].chunks(step) {
                for (cells, &j) in cells.chunks_exact_mut(order.max(1)).zip(rows) {
                    let (j, row) = (j as usize, self.row(j as usize));
                    write_row(&row[..run], self.shifts, sqrt_weights[j], cells);
                    for k in run..order {
                        let sqrt_weight = sqrt_weights[j + starts.map_or(0, |starts| starts[k])];
                        cells[k] = self.entry(row, columns[k]) * sqrt_weight;
                    }
                }
                let filled = &cells[..order * rows.len()];
                let part = MatRef::from_column_major_slice(filled, order, rows.len());
                let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
                let (sum, across) = (sum.as_mut(), part.transpose());
                triangular::matmul(sum, lower, Accum::Add, part, full, across, full, 1.0, Par::Seq);
                (!is_stopping()).then_some(())?;
            }
            Some(sum)
        });
        let mut parts: Vec<Mat<f64>> = parts.into_iter().collect::<Option<_>>()?;
        let mut gram = parts.pop()?;
        let mut sums = Vec::from_iter(gram.col_iter_mut());
        let shares = team.shares(order, groups * order * order);
        team.update_ranges(&mut sums, &shares, &|sums, range| {
            for (sum, k) in sums.iter_mut().zip(range) {
                parts.iter().for_each(|part| *sum += part.col(k));
            }
        });
        Some(gram)
    }
}

type RowAdder<'a> = dyn Fn(Range<usize>, Range<usize>, &mut [f64]) + Sync + 'a;

#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn write_row<V: Number>(row: &[V], shifts: &[f64], factor: f64, cells: &mut [f64]) {
    for ((cell, &a), shift) in cells.iter_mut().zip(row).zip(shifts) {
        *cell = (a.into() - shift) * factor;
    }
}

/// Sets each cell to c + (row − `shifts`)·x, for the corresponding row of `values`.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn row_products<V: Number>(values: &[V], shifts: &[f64], x: &[f64], c: f64, cells: &mut [f64]) {
    let ((shifts, last_shifts), (lanes, last)) = (shifts.as_chunks::<LANES>(), x.as_chunks());
    for (cell, row) in cells.iter_mut().zip(values.chunks_exact(x.len())) {
        let ((row, last_row), mut sums) = (row.as_chunks::<LANES>(), [0.0; LANES]);
        for ((row, shifts), x) in row.iter().zip(shifts).zip::<&[[f64; LANES]]>(lanes) {
            (0..LANES).for_each(|l| sums[l] += (row[l].into() - shifts[l]) * x[l]);
        }
        let halves: [f64; 4] = std::array::from_fn(|l| sums[l] + sums[l + 4]);
        *cell = c + ((halves[0] + halves[2]) + (halves[1] + halves[3]));
        for ((&a, shift), x) in last_row.iter().zip(last_shifts).zip(last) {
            *cell += (a.into() - shift) * x;
        }
    }
}

/// Adds Σ w·a to the first half of `sums` and Σ w·a² to the second, over the (row, w) pairs, where
/// a = row − `shifts`.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn add_rows<V: Number, const FIRST: bool, const SECOND: bool>(
    rows: &[(&[V], f64)],
    shifts: &[f64],
    sums: &mut [f64],
) {
    let len = shifts.len();
    let (first, second) = sums.split_at_mut(len);
    let second = &mut second[..len];
    for four in rows.chunks(4) {
        let padded: [(&[V], f64); 4] = std::array::from_fn(|k| match four.get(k) {
            Some(&(row, weight)) => (&row[..len], weight),
            None => (&four[0].0[..len], 0.0),
        });
        for i in 0..len {
            let a: [f64; 4] = std::array::from_fn(|k| padded[k].0[i].into() - shifts[i]);
            let t: [f64; 4] = std::array::from_fn(|k| padded[k].1 * a[k]);
            if FIRST {
                first[i] += (t[0] + t[1]) + (t[2] + t[3]);
            }
            if SECOND {
                second[i] += (t[0] * a[0] + t[1] * a[1]) + (t[2] * a[2] + t[3] * a[3]);
            }
        }
    }
}
