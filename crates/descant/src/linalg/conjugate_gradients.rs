//! Solving (AᵀWA + D)·δ = Aᵀy + offsets by preconditioned conjugate gradients.
//!
//! y is kept at y − W·A·δ and each residual is computed from it, so the accuracy is that of A, and
//! not that of AᵀA. A damped factor can therefore precondition columns that it cannot tell apart.

use std::collections::VecDeque;

use super::matrix::Matrix;
use super::vector::{dot, parallel_dot};
use crate::parallel::team::Team;

pub(crate) struct LinearSystem<'a> {
    pub matrix: &'a Matrix,
    pub weights: &'a [f64],
    pub diagonal: &'a [f64],
    pub offsets: &'a [f64],
    /// A residual within these is 0 to rounding.
    pub tolerances: &'a [f64],
}

pub(crate) struct Effort<'a> {
    pub precondition: &'a dyn Fn(&[f64]) -> Vec<f64>,
    /// How many earlier directions each new one is made conjugate to.
    pub memory: usize,
    pub iterations: usize,
    /// It is also enough if the residual's preconditioned square falls to this share.
    pub reduction: f64,
}

/// It gives up after this many iterations without a new least residual, or as many as came before.
const PATIENCE: usize = 50;

struct Direction {
    step: Vec<f64>,
    /// W·A·step.
    change: Vec<f64>,
    curvature: f64,
}

impl LinearSystem<'_> {
    /// δ, and whether it was found to the accuracy wanted.
    pub(crate) fn solve(
        &self,
        y: &mut [f64],
        effort: &Effort,
        team: &dyn Team,
    ) -> (Vec<f64>, bool) {
        let Self { matrix, weights, diagonal, offsets, tolerances } = *self;
        let all = Vec::from_iter(0..matrix.width() as u32);
        let (mut delta, mut earlier) = (vec![0.0; all.len()], VecDeque::<Direction>::new());
        let (mut first, mut least) = (None, (f64::INFINITY, 0));
        for iteration in 0..effort.iterations {
            let mut residual = matrix.products(&all, y, team);
            team.update(&mut residual, |i, r| *r += offsets[i] - diagonal[i] * delta[i]);
            if residual.iter().zip(tolerances).all(|(r, tolerance)| r.abs() <= *tolerance) {
                return (delta, true);
            }
            let mut step = (effort.precondition)(&residual);
            let size = dot(&step, &residual);
            if size <= effort.reduction * *first.get_or_insert(size) {
                return (delta, true);
            } else if size < least.0 {
                least = (size, iteration);
            } else if iteration > least.1 + PATIENCE.max(least.1) || team.stop_flag()() {
                break;
            }
            let own = |a: &[f64], b: &[f64]| -> f64 {
                a.iter().zip(b).zip(diagonal).map(|((a, b), d)| a * b * d).sum()
            };
            let mut image = matrix.times(&step, team);
            for old in &earlier {
                let product = parallel_dot(&image, &old.change, team) + own(&step, &old.step);
                let share = product / old.curvature;
                team.update(&mut step, |i, step| *step -= share * old.step[i]);
                team.update(&mut image, |j, image| {
                    *image -=
                        if weights[j] > 0.0 { share * old.change[j] / weights[j] } else { 0.0 }
                });
            }
            let change = team.tabulate(image.len(), |j| weights[j] * image[j]);
            let curvature = parallel_dot(&image, &change, team) + own(&step, &step);
            if !(dot(&step, &residual) / curvature).is_finite() {
                break;
            }
            earlier.push_front(Direction { step, change, curvature });
            // A long step's rounding undoes a little of the earlier ones, and no later one could mend that.
            for Direction { step, change, curvature } in earlier.iter().take(effort.memory) {
                let length = dot(step, &residual) / curvature;
                team.update(y, |j, y| *y -= length * change[j]);
                team.update(&mut delta, |i, delta| *delta += length * step[i]);
            }
            earlier.truncate(effort.memory);
        }
        (delta, false)
    }
}
