//! Moving the dual point of a datafit that couples its scores.
//!
//! Its domain is no box, but the gradient plus H·v stays inside it for any small v. So the move is
//! that of a Newton step on the columns concerned.

use crate::formulation::form::Formulation;
use crate::linalg::cholesky::DampedFactor;
use crate::linalg::matrix::Matrix;
use crate::linalg::vector::{dot, parallel_dot};
use crate::parallel::team::Team;
use crate::problem::datafit::whole::Hessian;
use crate::tuning::values::tuning;

/// Of conjugate gradients, with a factor and without.
const FACTORED_ITERATIONS: usize = 40;
const MOST_ITERATIONS: usize = 2000;

/// To find: the v in the span of some columns U for which −Uᵀ·(y + H·v) is as wanted.
pub(super) struct CoupledProjection<'a> {
    pub hessian: &'a dyn Hessian,
    pub scores: &'a [f64],
    pub indices: &'a [u32],
    pub columns: &'a Matrix,
    pub wanted: &'a [f64],
    /// A residual within these is 0 to rounding.
    pub tolerances: &'a [f64],
}

impl CoupledProjection<'_> {
    /// Adds H·v to the gradient `y`. Returns v, and whether it was found.
    pub(super) fn solve(
        &self,
        form: &Formulation,
        y: &mut [f64],
        team: &dyn Team,
    ) -> (Vec<f64>, bool) {
        let Self { hessian, scores, indices, columns, wanted, tolerances } = *self;
        let masses = form.datafit.curvature(scores, y, team);
        let (roots, downdate) =
            (team.tabulate(masses.len(), |j| masses[j].sqrt()), hessian.downdate(team));
        let squares = columns.map_columns(team, |_, column| column.weighted_square(&masses));
        let factor = (indices.len() <= tuning().most_free).then(|| {
            let mut lower = form.matrix.gram(indices, &roots, Some(&downdate), team)?;
            (0..indices.len())
                .for_each(|k| lower[(k, k)] *= 1.0 + form.data_damping(indices[k] as usize));
            DampedFactor::new(&lower, &squares, team)
        });
        let (factor, all) = (factor.flatten(), Vec::from_iter(0..indices.len() as u32));
        let (mut v, mut last) = (vec![0.0; y.len()], None::<[Vec<f64>; 2]>);
        for _ in 0..if factor.is_some() { FACTORED_ITERATIONS } else { MOST_ITERATIONS } {
            let mut residual = columns.products(&all, y, team);
            residual.iter_mut().zip(wanted).for_each(|(r, wanted)| *r = -*r - wanted);
            if residual.iter().zip(tolerances).all(|(r, tolerance)| r.abs() <= *tolerance) {
                return (v, true);
            }
            let mut step = residual.clone();
            match &factor {
                Some(factor) => factor.solve(&mut step),
                None => {
                    step.iter_mut().zip(&squares).for_each(|(r, d)| *r /= d.max(f64::MIN_POSITIVE))
                }
            }
            let mut image = columns.times(&step, team);
            let mut pushed = hessian.times(&image, team);
            let descent = dot(&step, &residual);
            // Dependent columns turn the residual's rounding into a long step that does nothing. That
            // would mislead the search for a length, so the factor is then taken at its word.
            let blur: f64 =
                step.iter().zip(tolerances).map(|(s, tolerance)| s.abs() * tolerance).sum();
            let is_clear = factor.is_none() || descent > blur;
            if let Some([old_image, old_pushed]) = last.as_ref().filter(|_| is_clear) {
                let share = parallel_dot(&image, old_pushed, team)
                    / parallel_dot(old_image, old_pushed, team);
                team.update(&mut image, |j, new| *new -= share * old_image[j]);
                team.update(&mut pushed, |j, new| *new -= share * old_pushed[j]);
            }
            let length = if is_clear { descent / parallel_dot(&image, &pushed, team) } else { 1.0 };
            if !(length.is_finite() && length > 0.0) || team.stop_flag()() {
                break;
            }
            team.update(y, |j, y| *y += length * pushed[j]);
            team.update(&mut v, |j, v| *v += length * image[j]);
            last = is_clear.then_some([image, pushed]);
        }
        (v, false)
    }
}
