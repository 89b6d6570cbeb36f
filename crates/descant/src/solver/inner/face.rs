//! Minimising the Newton subproblem without letting any coordinate cross a kink or a bound.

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

/// What fixing one coordinate costs, in nonzeros: for each entry of the factor, and for each coordinate.
const ROTATION_WORK: f64 = 0.3;
const COORDINATE_WORK: f64 = 30.0;

/// The free coordinates. The gradient and the factor are in units that make the diagonal at most 1.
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
        let nonzeros = free.iter().map(|&i| subproblem.column(i).len()).sum();
        let gradient = team.tabulate_costly(free.len(), nonzeros, |k| {
            scales[k] * (subproblem.gradient(free[k], iterate) + slopes[k])
        });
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

    /// Walks towards the Newton point, fixing each coordinate that reaches the end of its piece,
    /// until it arrives or has spent `budget`. Returns the values and the work.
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
            let reaches = (0..order)
                .filter(|&k| direction[k] != 0.0)
                .map(|k| ((end(k) - self.x[k]) / direction[k], k));
            let blocked = reaches.filter(|reach| reach.0 < 1.0).min_by(|a, b| a.0.total_cmp(&b.0));
            let (share, fixed) =
                blocked.map_or((1.0, None), |(share, k)| (share, Some((k, end(k)))));
            for (k, step) in direction.iter().enumerate() {
                self.x[k] =
                    clip(self.x[k] + share * step, self.pieces[k].lower, self.pieces[k].upper);
                self.gradient[k] *= 1.0 - share;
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

    /// Makes row and column `fixed` those of the identity, by rotating its column into the later ones.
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

/// The derivative of the penalty in each free coordinate.
pub(crate) fn penalty_slopes(subproblem: &Subproblem, x: &[f64], free: &[usize]) -> Vec<f64> {
    let own =
        |&i: &usize| subproblem.terms.get(i).subdifferential(x[i]).map_or(0.0, |slopes| slopes.1);
    let mut slopes: Vec<f64> = free.iter().map(own).collect();
    for (places, unit) in hessian::free_groups(subproblem, free) {
        let correlation = subproblem.group_weight(unit) / norm(&x[subproblem.unit(unit)]);
        places.for_each(|k| slopes[k] += correlation * x[free[k]]);
    }
    slopes
}
