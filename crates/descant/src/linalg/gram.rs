//! Weighted Gram matrices BᵀB, accumulated over panels of rows that stay in cache.
//!
//! Tabular data has a few dense columns and many sparse ones. The dense-dense block is a matrix
//! product. Each sparse entry is multiplied by the other entries of its row.

use std::ops::Range;

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};
use multiversion::multiversion;

use super::column::{Column, Number};
use super::matrix::Matrix;
use crate::parallel::ranges::share;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// A panel's dense part has about this many cells, within these numbers of rows.
const PANEL_CELLS: usize = 1 << 14;
const PANEL_ROWS: Range<usize> = 384..4096;
/// A column with more than one entry in this many rows is cheaper to treat as dense.
const DENSE_ROWS_PER_ENTRY: usize = 4;
/// The number of dense columns that one SIMD operation multiplies by a sparse entry.
const LANES: usize = 8;
/// The cost of adding a sparse entry to its row's list, in units of one nonzero of a pass.
const LISTING_WORK: f64 = 6.0;
/// The cost of clearing and summing one cell of a partial result, in the same units.
const CELL_WORK: f64 = 4.0;

/// The sizes that determine the cost of a Gram matrix.
#[derive(Clone, Copy, Default)]
pub struct GramShape {
    height: f64,
    /// The number of columns treated as dense.
    dense: f64,
    /// The total number of columns.
    order: f64,
    /// The number of entries in the sparse columns.
    nonzeros: f64,
}

impl GramShape {
    pub(crate) fn new(height: usize, lengths: impl Iterator<Item = usize>) -> Self {
        let mut shape = Self { height: height as f64, ..Self::default() };
        for len in lengths {
            shape.order += 1.0;
            match is_dense(len, height) {
                true => shape.dense += 1.0,
                false => shape.nonzeros += len as f64,
            }
        }
        shape
    }

    /// The shape of `columns` columns with `length` entries each.
    pub(crate) fn uniform(height: usize, columns: usize, length: usize) -> Self {
        Self::new(height, [length].into_iter()).repeated(columns)
    }

    /// The shape with each column repeated `times` times.
    pub(crate) fn repeated(self, times: usize) -> Self {
        let [dense, order, nonzeros] =
            [self.dense, self.order, self.nonzeros].map(|n| n * times as f64);
        Self { height: self.height, dense, order, nonzeros }
    }

    /// The cost of forming the Gram matrix, in units of one nonzero of a pass.
    pub(crate) fn product_work(self) -> f64 {
        let Self { height, dense, nonzeros, .. } = self;
        let neighbours = nonzeros / height.min(nonzeros).max(1.0);
        height * dense * (dense / tuning().flops_per_nonzero + 1.0)
            + nonzeros * (LISTING_WORK + 0.5 * neighbours + dense / LANES as f64)
    }

    /// The cost of forming and factoring the Gram matrix, in units of one nonzero of a pass.
    pub(crate) fn work(self) -> f64 {
        self.product_work() + self.factor_work()
    }

    /// The cost of the Cholesky factorisation: order³/3 flops, plus a pass over the cells.
    pub(crate) fn factor_work(self) -> f64 {
        let order = self.order;
        order * order * (order / (3.0 * tuning().flops_per_nonzero) + CELL_WORK)
    }
}

fn is_dense(len: usize, height: usize) -> bool {
    len * DENSE_ROWS_PER_ENTRY > height
}

/// Columns, each with its index in the Gram matrix.
type Indexed<'a, V> = Vec<(usize, Column<'a, V>)>;

/// One thread's work: the contribution of a range of rows to some columns of the Gram matrix.
struct Task<'a> {
    rows: Range<usize>,
    /// For each sparse column, its column of the partial result, or `None` if another task computes
    /// it.
    sums: Vec<Option<&'a mut [f64]>>,
    has_dense_block: bool,
}

/// A task's products with the dense columns.
struct DenseSums {
    with_dense: Mat<f64>,
    /// Dense-sparse products, indexed by group of `LANES` dense columns and then by sparse column.
    with_sparse: Vec<[f64; LANES]>,
}

impl<V: Number> Matrix<V> {
    pub(crate) fn gram_shape(&self, columns: &[u32]) -> GramShape {
        GramShape::new(self.height(), columns.iter().map(|&i| self.length(i)))
    }

    /// The lower triangle of BᵀB, where B is these columns with row j multiplied by
    /// `sqrt_weights[j]`. `None` if the run was stopped.
    pub(crate) fn gram(
        &self,
        columns: &[u32],
        sqrt_weights: &[f64],
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let (height, order, is_stopping) = (self.height(), columns.len(), team.stop_flag());
        let placed = columns.iter().map(|&index| self.column(index as usize)).enumerate();
        let (dense, sparse): (Indexed<V>, Indexed<V>) =
            placed.partition(|(_, column)| is_dense(column.len(), height));
        team.count(self.nonzeros_in(columns));

        // Each group of rows needs its own partial result. Any further threads split the sparse
        // columns of a group into classes.
        let work = self.gram_shape(columns).product_work();
        let members = team.members_for(work as usize);
        let affordable = (work / (CELL_WORK * (order * order) as f64)) as usize;
        let groups = members.min(affordable).min(height / PANEL_ROWS.start).max(1);
        let classes = (members / groups).min(sparse.len()).max(1);
        let partial_order = |group: usize| if group == 0 || !sparse.is_empty() { order } else { 0 };
        let mut parts = team.map((0..groups).map(partial_order), |order| Mat::zeros(order, order));
        let mut tasks = Vec::new();
        for (group, part) in parts.iter_mut().enumerate() {
            let mut all = Vec::from_iter(part.col_iter_mut().map(|sums| {
                Some(sums.try_as_col_major_mut().expect("its columns are whole").as_slice_mut())
            }));
            tasks.extend((0..classes).map(|class| {
                let take_column = |(k, &(place, _)): (usize, &(usize, _))| {
                    all[place].take_if(|_| k % classes == class)
                };
                let sums = sparse.iter().enumerate().map(take_column).collect();
                Task { rows: share(height, groups, group), sums, has_dense_block: class == 0 }
            }));
        }
        let results = team.map(tasks, |task| task.run(&dense, &sparse, sqrt_weights, is_stopping));
        let dense_sums: Vec<DenseSums> = results.into_iter().collect::<Option<_>>()?;

        let mut gram = parts.remove(0);
        let mut sums = Vec::from_iter(gram.col_iter_mut());
        let shares = team.shares(order, (dense_sums.len() * order * order) / 2);
        team.update_ranges(&mut sums, &shares, &|sums, places| {
            for (place, sum) in places.zip(sums) {
                let later = |list: &Indexed<V>| list.partition_point(|entry| entry.0 < place);
                let (d, s) = (later(&dense), later(&sparse));
                let is_dense = dense.get(d).is_some_and(|entry| entry.0 == place);
                for DenseSums { with_dense, with_sparse } in &dense_sums {
                    let mixed =
                        |d: usize, s: usize| with_sparse[d / LANES * sparse.len() + s][d % LANES];
                    if !is_dense {
                        (d..dense.len()).for_each(|l| sum[dense[l].0] += mixed(l, s));
                        continue;
                    }
                    (s..sparse.len()).for_each(|l| sum[sparse[l].0] += mixed(d, l));
                    (d..with_dense.nrows()).for_each(|l| sum[dense[l].0] += with_dense[(l, d)]);
                }
                parts.iter().filter(|_| !is_dense).for_each(|part| *sum += part.col(place));
            }
        });
        Some(gram)
    }

    /// As [`gram`](Self::gram), for all columns.
    pub fn full_gram(&self, sqrt_weights: &[f64], team: &dyn Team) -> Option<Mat<f64>> {
        self.gram(&self.all_columns(), sqrt_weights, team)
    }
}

impl Task<'_> {
    fn run<V: Number>(
        mut self,
        dense: &Indexed<V>,
        sparse: &Indexed<V>,
        sqrt_weights: &[f64],
        is_stopping: &dyn Fn() -> bool,
    ) -> Option<DenseSums> {
        let step = (PANEL_CELLS / dense.len().max(1)).clamp(PANEL_ROWS.start, PANEL_ROWS.end);
        let (step, groups) = (step.min(self.rows.len()).max(1), dense.len().div_ceil(LANES));
        let block = if self.has_dense_block { dense.len() } else { 0 };
        let mut dense_sums = DenseSums {
            with_dense: Mat::zeros(block, block),
            with_sparse: vec![[0.0; LANES]; groups * sparse.len()],
        };
        let mut panel = Mat::zeros(step, dense.len());
        let listed = if sparse.is_empty() { 0 } else { step };
        let mut by_row = vec![[0.0; LANES]; groups * listed];
        let mut row_lists = vec![vec![]; listed];
        let first_entry = |&(_, column): &(usize, Column<'_, V>)| {
            column.rows().partition_point(|&row| (row as usize) < self.rows.start)
        };
        let mut cursors: Vec<usize> = sparse.iter().map(first_entry).collect();
        let mut entries: Vec<(u32, f64)> = Vec::new();
        for first in self.rows.clone().step_by(step) {
            let rows = first..self.rows.end.min(first + step);
            let sqrt_weights = &sqrt_weights[rows.clone()];
            if sparse.is_empty() && sqrt_weights.iter().all(|&sqrt_weight| sqrt_weight == 0.0) {
                continue;
            }
            for (k, (_, column)) in dense.iter().enumerate() {
                let (cells, part) = (panel.col_as_slice_mut(k), column.within(&rows));
                part.write_scaled(sqrt_weights, cells);
                let lanes = by_row[k / LANES * listed..][..listed].iter_mut();
                lanes.zip(&*cells).for_each(|(lanes, &a)| lanes[k % LANES] = a);
            }
            if block > 0 {
                let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
                let (sum, part) = (dense_sums.with_dense.as_mut(), panel.subrows(0, rows.len()));
                matmul(sum, lower, Accum::Add, part.transpose(), full, part, full, 1.0, Par::Seq);
            }
            // Go from the last column to the first, so that each row's list holds only later
            // columns and the products fall in the lower triangle.
            row_lists.iter_mut().for_each(Vec::<(u32, f64)>::clear);
            for (k, &(place, column)) in sparse.iter().enumerate().rev() {
                entries.clear();
                for (row, a) in column.entries_from(cursors[k]).take_while(|e| e.0 < rows.end) {
                    cursors[k] += 1;
                    if sqrt_weights[row - first] > 0.0 {
                        entries.push(((row - first) as u32, a * sqrt_weights[row - first]));
                    }
                }
                let Some(sums) = &mut self.sums[k] else {
                    for &(row, a) in &entries {
                        row_lists[row as usize].push((place as u32, a));
                    }
                    continue;
                };
                let mut square = 0.0;
                for &(row, a) in &entries {
                    let list = &mut row_lists[row as usize];
                    list.iter().for_each(|&(other, b)| sums[other as usize] += a * b);
                    list.push((place as u32, a));
                    square += a * a;
                }
                sums[place] += square;
                for (group, rows) in by_row.chunks(step).enumerate() {
                    add_rows(&entries, rows, &mut dense_sums.with_sparse[group * sparse.len() + k]);
                }
            }
            (!is_stopping()).then_some(())?;
        }
        Some(dense_sums)
    }
}

/// Adds Σ a·`rows[j]` over the `entries` (j, a) to `total`.
#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn add_rows(entries: &[(u32, f64)], rows: &[[f64; LANES]], total: &mut [f64; LANES]) {
    let mut sums = [0.0; LANES];
    for &(row, a) in entries {
        let row = &rows[row as usize];
        (0..LANES).for_each(|lane| sums[lane] += a * row[lane]);
    }
    (0..LANES).for_each(|lane| total[lane] += sums[lane]);
}
