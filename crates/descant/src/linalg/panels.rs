//! Passes over a dense matrix that lies by rows, a few rows at a time.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use multiversion::multiversion;

use super::column::Number;
use crate::parallel::pages;
use crate::parallel::ranges::{pieces, share};
use crate::parallel::team::Team;

/// A panel has about this many cells, so that it stays in a core's own cache.
const PANEL_CELLS: usize = 1 << 14;
/// A product needs this many rows to run at full speed. A sum adds this many before it rounds again.
const PANEL_ROWS: usize = 256;
/// The rows are summed in up to this many groups, whatever the number of members.
const MOST_GROUPS: usize = 64;
const LANES: usize = 8;

/// Each entry is taken less its column's shift.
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

    /// Σ_j weights_j·A_ji^p for each column i, and each p of 1 and 2 that is asked for; the other is empty.
    pub(super) fn sums<const FIRST: bool, const SECOND: bool>(
        &self,
        weights: Option<&[f64]>,
        team: &dyn Team,
    ) -> [Vec<f64>; 2] {
        let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);
        let totals = self.summed(2, team, &|rows, columns, totals| {
            let (mut part, mut listed) = (vec![0.0; totals.len()], Vec::new());
            for first in rows.clone().step_by(PANEL_ROWS) {
                let own = (first..rows.end.min(first + PANEL_ROWS)).filter(|&j| weight(j) != 0.0);
                listed.clear();
                listed.extend(own.map(|j| (&self.row(j)[columns.clone()], weight(j))));
                add_rows::<V, FIRST, SECOND>(&listed, &self.shifts[columns.clone()], &mut part);
                totals.iter_mut().zip(&mut part).for_each(|(sum, own)| *sum += std::mem::take(own));
            }
        });
        let (first, second) = totals.split_at(self.width());
        [(FIRST, first), (SECOND, second)].map(|(is_asked, all)| match is_asked {
            true => all.to_vec(),
            false => Vec::new(),
        })
    }

    /// `vectors` sums over the rows, one after another, with the same bits on any team. `add` is
    /// given some rows, some columns, and those columns' part of each vector.
    fn summed(&self, vectors: usize, team: &dyn Team, add: &RowAdder) -> Vec<f64> {
        let (height, width, members) =
            (self.height(), self.width(), team.begin_pass(self.values.len() * vectors.div_ceil(4)));
        let groups = (height / PANEL_ROWS.max(16 * vectors)).clamp(1, MOST_GROUPS);
        let strips = (width * vectors).div_ceil(PANEL_CELLS / 4).min(width.div_ceil(PANEL_ROWS));
        let tasks = groups * strips;
        let shares = (0..members.min(tasks)).map(|m| share(tasks, members.min(tasks), m));
        let parts = team.tabulate_ranges(shares.collect(), |task| {
            let columns = share(width, strips, task % strips);
            let mut totals = vec![0.0; vectors * columns.len()];
            add(share(height, groups, task / strips), columns, &mut totals);
            totals
        });
        let mut totals = vec![0.0; vectors * width];
        let lengths = (0..vectors * strips).map(|k| share(width, strips, k % strips).len());
        let mut cells = Vec::from_iter(pieces(&mut totals, lengths));
        let shares = team.shares(cells.len(), groups * vectors * width);
        team.update_ranges(&mut cells, &shares, &|cells, own| {
            for (sums, k) in cells.iter_mut().zip(own) {
                for part in parts[k % strips..].iter().step_by(strips) {
                    let part = &part[k / strips * sums.len()..];
                    sums.iter_mut().zip(part).for_each(|(sum, own)| *sum += own);
                }
            }
        });
        totals
    }

    fn fill(&self, rows: Range<usize>, columns: Range<usize>, panel: &mut Vec<f64>) {
        panel.resize(rows.len() * columns.len(), 0.0);
        for (cells, row) in panel.chunks_exact_mut(columns.len()).zip(rows) {
            write_row(&self.row(row)[columns.clone()], &self.shifts[columns.clone()], 1.0, cells);
        }
    }

    /// A·X, one column after another.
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
        team.update_ranges(&mut panels, &shares, &|panels, own| {
            let mut cells = Vec::new();
            for (sums, k) in panels.iter_mut().zip(own) {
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

    /// Aᵀ·Y, one column after another.
    pub(super) fn rmatmul(&self, y: MatRef<f64>, team: &dyn Team) -> Vec<f64> {
        self.summed(y.ncols(), team, &|rows, columns, totals| {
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

    /// The entry of a row in a column, or 1 beyond the last.
    #[inline(always)]
    fn entry(&self, row: &[V], column: u32) -> f64 {
        row.get(column as usize).map_or(1.0, |&a| a.into() - self.shifts[column as usize])
    }

    /// These columns one after another, each times its factor and each row times its own.
    pub(super) fn gather(
        &self,
        columns: &[(u32, f64)],
        row_factors: Option<&[f64]>,
        team: &dyn Team,
    ) -> Vec<f64> {
        let (height, members) = (self.height(), team.begin_pass(self.height() * columns.len()));
        let (mut values, members) = (pages::zeros(height * columns.len()), members.min(height));
        let shares = || (0..members).map(|member| share(height, members, member));
        let mut parts = Vec::from_iter(shares().map(|rows| (rows, Vec::new())));
        for column in values.chunks_mut(height) {
            let own = pieces(column, shares().map(|rows| rows.len()));
            parts.iter_mut().zip(own).for_each(|(part, piece)| part.1.push(piece));
        }
        team.map(parts, |(rows, mut parts)| {
            for first in rows.clone().step_by(2 * LANES) {
                let tile = first..rows.end.min(first + 2 * LANES);
                for (part, &(column, factor)) in parts.iter_mut().zip(columns) {
                    for (cell, j) in part[first - rows.start..].iter_mut().zip(tile.clone()) {
                        let own = row_factors.map_or(1.0, |factors| factors[j]);
                        *cell = self.entry(self.row(j), column) * factor * own;
                    }
                }
            }
        });
        values
    }

    /// The lower triangle of BᵀB, where column k of B is `columns[k]`, with row j multiplied by
    /// `roots[j]` or, given `starts`, by `roots[starts[k] + j]`. `None` if the run was stopped.
    pub(super) fn gram(
        &self,
        columns: &[u32],
        roots: &[f64],
        starts: Option<&[usize]>,
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let (height, order, is_stopping) = (self.height(), columns.len(), team.stop_flag());
        let rows = team.filter(height, |j| starts.is_some() || roots[j] != 0.0);
        let members = team.begin_pass(rows.len() * order);
        let groups = members.min(rows.len() / PANEL_ROWS.max(4 * order)).max(1);
        let step = (PANEL_CELLS / order.max(1)).max(PANEL_ROWS);
        // The columns that begin the list as they begin a row are copied in lanes.
        let in_place = |&(k, &i): &(usize, &u32)| starts.is_none() && k == i as usize;
        let run = columns.iter().enumerate().take_while(in_place).count().min(self.width());
        let parts = team.map(0..groups, |group| {
            let (mut sum, mut cells) = (Mat::zeros(order, order), vec![0.0; step * order]);
            for rows in rows[share(rows.len(), groups, group)].chunks(step) {
                for (cells, &j) in cells.chunks_exact_mut(order.max(1)).zip(rows) {
                    let (j, row) = (j as usize, self.row(j as usize));
                    write_row(&row[..run], self.shifts, roots[j], cells);
                    for k in run..order {
                        let root = roots[j + starts.map_or(0, |starts| starts[k])];
                        cells[k] = self.entry(row, columns[k]) * root;
                    }
                }
                let part = MatRef::from_column_major_slice(
                    &cells[..order * rows.len()],
                    order,
                    rows.len(),
                );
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
        team.update_ranges(&mut sums, &team.shares(order, groups * order * order), &|sums, own| {
            for (sum, k) in sums.iter_mut().zip(own) {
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

/// `sums` has those of the first powers, and then those of the second.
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
        let own: [(&[V], f64); 4] = std::array::from_fn(|k| match four.get(k) {
            Some(&(row, weight)) => (&row[..len], weight),
            None => (&four[0].0[..len], 0.0),
        });
        for i in 0..len {
            let a: [f64; 4] = std::array::from_fn(|k| own[k].0[i].into() - shifts[i]);
            let t: [f64; 4] = std::array::from_fn(|k| own[k].1 * a[k]);
            if FIRST {
                first[i] += (t[0] + t[1]) + (t[2] + t[3]);
            }
            if SECOND {
                second[i] += (t[0] * a[0] + t[1] * a[1]) + (t[2] * a[2] + t[3] * a[3]);
            }
        }
    }
}
