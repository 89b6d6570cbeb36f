//! The Hessian of a model in its free coordinates.

use std::ops::Range;

use faer::Mat;

use crate::engine::{Model, State};
use crate::problem::functions::norm;
use crate::problem::team::Team;

fn columns(model: &Model, free: &[usize]) -> Vec<u32> {
    free.iter().map(|&i| model.columns[i]).collect()
}

/// The work of forming and factoring it, in nonzeros.
pub(super) fn work(model: &Model, free: &[usize]) -> f64 {
    model.matrix.gram_work(&columns(model, free))
}

/// Its lower triangle; `None` if the run was stopped.
pub(super) fn lower(
    model: &Model,
    state: &State,
    free: &[usize],
    team: &dyn Team,
) -> Option<Mat<f64>> {
    let root = |(row, &residual): (usize, &f64)| model.rows.curvature(row, residual).sqrt();
    let roots: Vec<f64> = state.residuals.iter().enumerate().map(root).collect();
    let mut hessian = model.matrix.gram(&columns(model, free), &roots, team)?;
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
