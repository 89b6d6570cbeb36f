//! An active-set method for the Newton model on one face, where no coordinate crosses a kink or a
//! bound.
//!
//! Each iteration solves H·d = −g, steps along d to the first blocking coordinate, fixes that
//! coordinate and removes it from the Cholesky factor of H.

use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, MatMut, Par};

use super::hessian;
use crate::engine::iterate::State;
use crate::engine::subproblem::Subproblem;
use crate::linalg::cholesky::DampedFactor;
use crate::linalg::vector::{clip, norm};
use crate::parallel::team::Team;
use crate::problem::penalty::shape::Piece;

/// The work of fixing one coordinate, in nonzeros: per entry of the factor, and per coordinate.
const ROTATION_WORK: f64 = 0.3;
const COORDINATE_WORK: f64 = 30.0;

/// The Newton model in the free coordinates, scaled so that the Hessian's diagonal is at most 1.
pub(crate) struct Face {
    x: Vec<f64>,
    pieces: Vec<Piece>,
    scales: Vec<f64>,
    gradient: Vec<f64>,
    /// Its lower triangle is the Cholesky factor of the damped Hessian.
    factor: Mat<f64>,
    pub damping: f64,
}

impl Face {
    /// `None` if the run was interrupted or no damping makes the Hessian definite.
    pub(crate) fn new(
        subproblem: &Subproblem,
        iterate: &State,
        free: &[usize],
        damping: f64,
        team: &dyn Team,
    ) -> Option<Self> {
        let (hessian, sizes) = hessian::lower(subproblem, iterate, free, team)?;
        let DampedFactor { lower: factor, scales, damping } =
            DampedFactor::damped_from(damping, &hessian, &sizes, team)?;
        drop(hessian);
        let slopes = penalty_slopes(subproblem, &iterate.x, free);
        let mut gradient = subproblem.gradients(free, iterate, team);
        team.update(&mut gradient, |k, gradient| *gradient = scales[k] * (*gradient + slopes[k]));
        let piece = |&i: &usize| subproblem.terms.get(i).piece(iterate.x[i]);
        let pieces = free.iter().map(piece).collect::<Option<_>>()?;
        Some(Self {
            x: free.iter().map(|&i| iterate.x[i]).collect(),
            pieces,
            scales,
            gradient,
            factor,
            damping,
        })
    }

    /// Runs the active-set iterations until a full Newton step is feasible or the work exceeds
    /// `budget`. Returns the coordinates' values and the work.
    pub(crate) fn minimise(mut self, budget: f64) -> (Vec<f64>, f64) {
        let order = self.x.len();
        let mut work = 0.0;
        loop {
            let mut direction: Vec<f64> = self.gradient.iter().map(|slope| -slope).collect();
            let mut column = MatMut::from_column_major_slice_mut(&mut direction, order, 1);
            solve_lower_triangular_in_place(self.factor.as_ref(), column.as_mut(), Par::Seq);
            solve_upper_triangular_in_place(self.factor.transpose(), column, Par::Seq);
            direction.iter_mut().zip(&self.scales).for_each(|(step, scale)| *step *= scale);
            let end = |k: usize| {
                if direction[k] > 0.0 { self.pieces[k].upper } else { self.pieces[k].lower }
            };
            let ratios = (0..order)
                .filter(|&k| direction[k] != 0.0)
                .map(|k| ((end(k) - self.x[k]) / direction[k], k));
            let blocked = ratios.filter(|ratio| ratio.0 < 1.0).min_by(|a, b| a.0.total_cmp(&b.0));
            let (alpha, fixed) =
                blocked.map_or((1.0, None), |(alpha, k)| (alpha, Some((k, end(k)))));
            for (k, step) in direction.iter().enumerate() {
                self.x[k] =
                    clip(self.x[k] + alpha * step, self.pieces[k].lower, self.pieces[k].upper);
                self.gradient[k] *= 1.0 - alpha;
            }
            let Some((k, end)) = fixed else { return (self.x, work) };
            self.x[k] = end;
            work += order as f64 * (ROTATION_WORK * order as f64 + COORDINATE_WORK);
            if work > budget {
                return (self.x, work);
            }
            self.fix(k);
        }
    }

    /// Removes coordinate `fixed` from the factor. Givens rotations fold its column into the later
    /// ones, and its row and column become those of the identity.
    fn fix(&mut self, fixed: usize) {
        self.gradient[fixed] = 0.0;
        let mut removed = self.factor.col_as_slice(fixed).to_vec();
        self.factor.col_mut(fixed).fill(0.0);
        self.factor.row_mut(fixed).fill(0.0);
        self.factor[(fixed, fixed)] = 1.0;
        for k in fixed + 1..removed.len() {
            let column = &mut self.factor.col_as_slice_mut(k)[k..];
            let length = (column[0].powi(2) + removed[k].powi(2)).sqrt();
            let (cosine, sine) = (column[0] / length, removed[k] / length);
            for (kept, gone) in column.iter_mut().zip(&mut removed[k..]) {
                (*kept, *gone) = (cosine * *kept + sine * *gone, cosine * *gone - sine * *kept);
            }
        }
    }
}

/// The derivative of the penalty in each free coordinate: ψ_i′(x_i), plus w·x_i/‖x_g‖ in a group g
/// of weight w.
pub(crate) fn penalty_slopes(subproblem: &Subproblem, x: &[f64], free: &[usize]) -> Vec<f64> {
    let separable_slope =
        |&i: &usize| subproblem.terms.get(i).subdifferential(x[i]).map_or(0.0, |slopes| slopes.1);
    let mut slopes: Vec<f64> = free.iter().map(separable_slope).collect();
    for (places, unit) in hessian::free_groups(subproblem, free) {
        let group_scale = subproblem.group_weight(unit) / norm(&x[subproblem.unit(unit)]);
        places.for_each(|k| slopes[k] += group_scale * x[free[k]]);
    }
    slopes
}
