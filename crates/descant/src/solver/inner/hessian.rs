//! The Hessian of a subproblem in its free coordinates.

use std::ops::Range;

use faer::Mat;

use crate::engine::iterate::State;
use crate::engine::subproblem::Subproblem;
use crate::linalg::vector::norm;
use crate::parallel::team::Team;

fn columns(subproblem: &Subproblem, free: &[usize]) -> Vec<u32> {
    free.iter().map(|&i| subproblem.columns[i]).collect()
}

/// The work of forming and factoring it, in nonzeros.
pub(crate) fn work(subproblem: &Subproblem, free: &[usize]) -> f64 {
    subproblem.matrix.gram_shape(&columns(subproblem, free)).work()
}

/// Its lower triangle; `None` if the run was stopped.
pub(crate) fn lower(
    subproblem: &Subproblem,
    iterate: &State,
    free: &[usize],
    team: &dyn Team,
) -> Option<Mat<f64>> {
    let roots = team.tabulate(iterate.residuals.len(), |j| {
        subproblem.rows.curvature(j, iterate.residuals[j]).sqrt()
    });
    let mut hessian = subproblem.matrix.gram(&columns(subproblem, free), &roots, team)?;
    for (k, &i) in free.iter().enumerate() {
        hessian[(k, k)] += subproblem.terms.get(i).elastic()?.l2;
    }
    for (places, unit) in free_groups(subproblem, free) {
        let length = norm(&iterate.x[subproblem.unit(unit)]);
        let direction = |k: usize| iterate.x[free[k]] / length;
        for k in places.clone() {
            for l in k..places.end {
                let projection = f64::from(k == l) - direction(k) * direction(l);
                hessian[(l, k)] += subproblem.group_weight(unit) / length * projection;
            }
        }
    }
    Some(hessian)
}

/// The places in `free` of each penalised group's coordinates, with the group.
pub(crate) fn free_groups(
    subproblem: &Subproblem,
    free: &[usize],
) -> impl Iterator<Item = (Range<usize>, usize)> {
    let place = |coordinate: usize| free.partition_point(|&i| i < coordinate);
    let groups = (0..subproblem.blocks.as_ref().map_or(0, |_| subproblem.units()))
        .filter(|&unit| subproblem.group_weight(unit) > 0.0);
    groups.map(move |unit| {
        (place(subproblem.unit(unit).start)..place(subproblem.unit(unit).end), unit)
    })
}
