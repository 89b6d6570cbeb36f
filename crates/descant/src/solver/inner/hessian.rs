//! The Hessian of a subproblem in its free coordinates.

use std::ops::Range;

use faer::Mat;

use crate::engine::iterate::State;
use crate::engine::subproblem::Subproblem;
use crate::linalg::vector::norm;
use crate::parallel::team::Team;

/// The signs of the row curvatures: `[1]`, or `[1, -1]` with a downdate.
fn signs(subproblem: &Subproblem) -> &'static [f64] {
    if subproblem.rows.is_signed() { &[1.0, -1.0] } else { &[1.0] }
}

/// The work of forming and factoring the Hessian, in nonzeros.
pub(crate) fn work(subproblem: &Subproblem, free: &[usize]) -> f64 {
    signs(subproblem).len() as f64 * subproblem.gram_shape(&subproblem.columns_of(free)).work()
}

/// The lower triangle of the Hessian in the free coordinates, with w_g the weight of group g:
///
/// ```text
/// H = Aᵀ·diag(φ″)·A + diag(ψ″) + Σ_g w_g/‖x_g‖ · (I − u_g·u_gᵀ),    u_g = x_g/‖x_g‖
/// ```
///
/// Also returns the scale of the rounding error in each row and column, which is at least the
/// diagonal before rows of negative curvature are subtracted. `None` if the run was stopped.
pub(crate) fn lower(
    subproblem: &Subproblem,
    iterate: &State,
    free: &[usize],
    team: &dyn Team,
) -> Option<(Mat<f64>, Vec<f64>)> {
    let part = |sign: f64| {
        let sqrt_weights = team.tabulate(iterate.residuals.len(), |j| {
            (sign * subproblem.rows.curvature(j, iterate.residuals[j])).max(0.0).sqrt()
        });
        subproblem.gram(&subproblem.columns_of(free), &sqrt_weights, team)
    };
    let mut hessian = part(1.0)?;
    let mut sizes = Vec::from_iter((0..free.len()).map(|k| hessian[(k, k)]));
    for &sign in &signs(subproblem)[1..] {
        hessian -= part(sign)?;
    }
    for (k, &i) in free.iter().enumerate() {
        hessian[(k, k)] += subproblem.terms.get(i).piece(iterate.x[i])?.curvature;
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
    for (k, &i) in free.iter().enumerate() {
        sizes[k] = sizes[k].max(hessian[(k, k)]).max(subproblem.lipschitz[i]);
    }
    Some((hessian, sizes))
}

/// For each penalised group, the range of its coordinates within `free`, and its unit index.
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
