//! The Hessian of a model in its free coordinates.

use std::ops::Range;

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};

use crate::engine::threads::Control;
use crate::engine::{Model, State};
use crate::problem::functions::norm;
use crate::problem::matrix::Matrix;
use crate::problem::team::Alone;

/// Dense linear algebra does this many floating-point operations in the time of one nonzero.
const FLOPS_PER_NONZERO: f64 = 25.0;
/// Rows made dense at a time, so that they stay in cache.
const PANEL_ROWS: usize = 256;

/// The work of the dense and of the sparse product.
fn product_work(model: &Model, free: &[usize]) -> (f64, f64) {
    let nonzeros = free.iter().map(|&i| model.column(i).len()).sum::<usize>() as f64;
    let (height, order) = (model.matrix.height() as f64, free.len() as f64);
    let dense = height * order * (order / FLOPS_PER_NONZERO + 0.5) + nonzeros;
    (dense, nonzeros * (0.5 * nonzeros / height.min(nonzeros.max(1.0)) + 25.0) + 3.0 * height)
}

/// The work of forming and factoring it, in nonzeros.
pub(super) fn work(model: &Model, free: &[usize]) -> f64 {
    let ((dense, sparse), order) = (product_work(model, free), free.len() as f64);
    dense.min(sparse) + order * order * (order / (3.0 * FLOPS_PER_NONZERO) + 4.0)
}

/// Its lower triangle; `None` if the run was stopped.
pub(super) fn lower(
    model: &Model,
    state: &State,
    free: &[usize],
    control: &Control,
) -> Option<Mat<f64>> {
    let root = |(row, &residual): (usize, &f64)| model.rows.curvature(row, residual).sqrt();
    let roots: Vec<f64> = state.residuals.iter().enumerate().map(root).collect();
    let mut hessian = Mat::zeros(free.len(), free.len());
    let (dense, sparse) = product_work(model, free);
    if dense < sparse {
        add_dense_product(model, free, &roots, &mut hessian, control)?;
    } else {
        add_sparse_product(model, free, &roots, &mut hessian, control)?;
    }
    for (k, &i) in free.iter().enumerate() {
        hessian[(k, k)] += model.terms.get(i).elastic()?.l2;
    }
    for (places, unit) in free_groups(model, free) {
        let length = norm(&state.x[model.unit(unit)]);
        let direction = |k: usize| state.x[free[k]] / length;
        for k in places.clone() {
            for l in k..places.end {
                let projection = f64::from(k == l) - direction(k) * direction(l);
                hessian[(l, k)] += model.group_weight(unit) / length * projection;
            }
        }
    }
    Some(hessian)
}

/// The places in `free` of each penalised group's coordinates, with the group.
pub(super) fn free_groups(
    model: &Model,
    free: &[usize],
) -> impl Iterator<Item = (Range<usize>, usize)> {
    let place = |coordinate: usize| free.partition_point(|&i| i < coordinate);
    let groups = (0..model.blocks.as_ref().map_or(0, |_| model.units()))
        .filter(|&unit| model.group_weight(unit) > 0.0);
    groups.map(move |unit| (place(model.unit(unit).start)..place(model.unit(unit).end), unit))
}

fn add_dense_product(
    model: &Model,
    free: &[usize],
    roots: &[f64],
    hessian: &mut Mat<f64>,
    control: &Control,
) -> Option<()> {
    let mut panel = Mat::zeros(PANEL_ROWS.min(roots.len()), free.len());
    for first in (0..roots.len()).step_by(PANEL_ROWS) {
        let rows = first..roots.len().min(first + PANEL_ROWS);
        for (k, &i) in free.iter().enumerate() {
            let cells = panel.col_as_slice_mut(k);
            cells.fill(0.0);
            model.column(i).within(&rows).update(cells, |cell, a| *cell = a);
            cells.iter_mut().zip(&roots[rows.clone()]).for_each(|(cell, root)| *cell *= root);
        }
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        matmul(
            hessian.as_mut(),
            lower,
            Accum::Add,
            panel.transpose(),
            full,
            panel.as_ref(),
            full,
            1.0,
            Par::Seq,
        );
        (!control.interrupts() || control.may_go_on()).then_some(())?;
    }
    Some(())
}

fn add_sparse_product(
    model: &Model,
    free: &[usize],
    roots: &[f64],
    hessian: &mut Mat<f64>,
    control: &Control,
) -> Option<()> {
    let columns: Vec<u32> = free.iter().map(|&i| model.columns[i]).collect();
    let by_column: Matrix = model.matrix.select_scaled(&columns, roots, &Alone);
    let by_row = by_column.transposed(&Alone);
    // Each row's entries before the current column have been passed.
    let mut passed = vec![0; roots.len()];
    for (k, column) in by_column.columns().enumerate() {
        let sums = hessian.col_as_slice_mut(k);
        for (row, a) in column.entries().filter(|&(row, _)| roots[row] > 0.0) {
            let (others, first) = (by_row.column(row), passed[row]);
            for (&l, b) in others.rows()[first..].iter().zip(&others.values()[first..]) {
                sums[l as usize] += a * b;
            }
            passed[row] += 1;
        }
        (!control.interrupts() || control.may_go_on()).then_some(())?;
    }
    Some(())
}
