//! The Newton system (AᵀHA + D)·δ = Aᵀy + offsets, solved by preconditioned conjugate gradients.
//!
//! H is the datafit's Hessian and D is diagonal. Newton-CG, the interior-point method, and the repair
//! and polish of dual points all solve it here. y is kept at y − H·A·δ and each residual is computed
//! from it, so the accuracy is that of A and not of AᵀA. A damped factor can therefore precondition
//! columns that it cannot tell apart.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use super::matrix::Matrix;
use super::stacked::StackedView;
use super::vector::{parallel_dot, parallel_sum};
use crate::parallel::team::Team;

/// The iterations give up after this many without a new least residual, or as many as came before.
const PATIENCE: usize = 50;
/// A stop waits for this many iterations, which suffice with a factor, so that the last point keeps its gap.
const FEW_ITERATIONS: usize = 4;
/// A direction is rounding if less than this share of its curvature is conjugate to the earlier ones.
const LEAST_NEW: f64 = 1e-6;

/// A function from vectors to vectors, such as H or a preconditioner.
pub(crate) type VectorMap<'a> = dyn Fn(&[f64]) -> Vec<f64> + 'a;

/// A, as the system reads it.
pub(crate) trait Operator {
    fn apply(&self, x: &[f64], team: &dyn Team) -> Vec<f64>;
    fn apply_transpose(&self, y: &[f64], team: &dyn Team) -> Vec<f64>;
}

impl Operator for Matrix {
    fn apply(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        self.matvec(x, team)
    }

    fn apply_transpose(&self, y: &[f64], team: &dyn Team) -> Vec<f64> {
        self.products(&Vec::from_iter(0..self.width() as u32), y, team)
    }
}

impl Operator for StackedView {
    fn apply(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        self.matvec(x, team)
    }

    fn apply_transpose(&self, y: &[f64], team: &dyn Team) -> Vec<f64> {
        self.rmatvec(y, team)
    }
}

/// The map of a diagonal matrix.
pub(crate) fn diagonal_map<'a>(
    diagonal: &'a [f64],
    team: &'a dyn Team,
) -> impl Fn(&[f64]) -> Vec<f64> + 'a {
    move |v| team.tabulate(v.len(), |j| diagonal[j] * v[j])
}

#[derive(Clone, Copy)]
pub(crate) struct NewtonSystem<'a> {
    pub matrix: &'a dyn Operator,
    pub hessian: &'a VectorMap<'a>,
    pub diagonal: &'a [f64],
    pub offsets: &'a [f64],
    /// A residual within these is 0 to rounding. Empty if the solve ends long before rounding matters.
    pub tolerances: &'a [f64],
}

pub(crate) struct Effort<'a> {
    pub precondition: &'a VectorMap<'a>,
    /// How many earlier directions each new one is explicitly made conjugate to. With none, the
    /// short recurrence of Hestenes and Stiefel is trusted, which saves work on the vectors.
    pub memory: usize,
    pub iterations: usize,
    /// The solve may also end when the residual's preconditioned square has fallen to this share.
    pub reduction: f64,
}

pub(crate) struct Direction {
    pub step: Vec<f64>,
    /// A·step.
    pub image: Vec<f64>,
    /// H·A·step.
    hessian_image: Vec<f64>,
    /// stepᵀ·(AᵀHA + D)·step.
    pub curvature: f64,
}

/// Is told each direction and the length that was taken along it, and may end the solve.
pub(crate) type Monitor<'a> = dyn FnMut(&Direction, f64) -> ControlFlow<()> + 'a;

impl NewtonSystem<'_> {
    /// Returns δ, and whether it was found to the accuracy wanted.
    pub(crate) fn solve(
        &self,
        y: &mut [f64],
        effort: &Effort,
        team: &dyn Team,
    ) -> (Vec<f64>, bool) {
        self.solve_monitored(y, None, effort, &mut |_, _| ControlFlow::Continue(()), team)
    }

    /// As [`solve`](Self::solve). `products` is Aᵀy, if the caller knows it.
    pub(crate) fn solve_monitored(
        &self,
        y: &mut [f64],
        mut products: Option<Vec<f64>>,
        effort: &Effort,
        monitor: &mut Monitor,
        team: &dyn Team,
    ) -> (Vec<f64>, bool) {
        let Self { matrix, diagonal, offsets, tolerances, .. } = *self;
        let mut delta = team.zeros(offsets.len());
        let mut earlier = VecDeque::<Direction>::new();
        let (mut first_size, mut last_size) = (None, 0.0);
        let (mut least_size, mut least_at) = (f64::INFINITY, 0);
        for iteration in 0..effort.iterations {
            let mut residual = products.take().unwrap_or_else(|| matrix.apply_transpose(y, team));
            team.update(&mut residual, |i, r| *r += offsets[i] - diagonal[i] * delta[i]);
            let is_rounding = |(r, tolerance): (&f64, &f64)| r.abs() <= *tolerance;
            if tolerances.len() == residual.len()
                && residual.iter().zip(tolerances).all(is_rounding)
            {
                return (delta, true);
            }
            let mut step = (effort.precondition)(&residual);
            let size = parallel_dot(&step, &residual, team);
            if size <= effort.reduction * *first_size.get_or_insert(size) {
                return (delta, true);
            } else if size < least_size {
                (least_size, least_at) = (size, iteration);
            } else if iteration > least_at + PATIENCE.max(least_at) {
                break;
            }
            if iteration >= FEW_ITERATIONS && team.stop_flag()() {
                break;
            }
            if effort.memory == 0
                && let Some(last) = earlier.pop_front()
            {
                team.update(&mut step, |i, step| *step += size / last_size * last.step[i]);
            }
            last_size = size;
            let mut direction = self.direction(step, team);
            if !(size / direction.curvature).is_finite() {
                break;
            }
            let mut follow = |direction: &Direction, longest: f64| {
                let length = (parallel_dot(&direction.step, &residual, team) / direction.curvature)
                    .min(longest);
                team.update(y, |j, y| *y -= length * direction.hessian_image[j]);
                team.update(&mut delta, |i, delta| *delta += length * direction.step[i]);
                monitor(direction, length)
            };
            // Dependent columns turn the residual's rounding into a long step that does nothing. That
            // would mislead the search for a length, so the preconditioner's own step is then taken.
            let is_above_rounding = |Direction { step, .. }: &Direction| {
                tolerances.is_empty()
                    || parallel_dot(step, &residual, team).abs()
                        > parallel_sum(step.len(), team, |i| step[i].abs() * tolerances[i])
            };
            let outcome = if is_above_rounding(&direction) {
                let whole = direction.curvature;
                self.make_conjugate(&mut direction, &earlier, team);
                if direction.curvature > LEAST_NEW * whole {
                    earlier.push_front(direction);
                    earlier.truncate(effort.memory.max(1));
                }
                // A long step's rounding undoes a little of the earlier ones, so all are followed again.
                let useful = Vec::from_iter(earlier.iter().filter(|old| is_above_rounding(old)));
                let outcome = useful.iter().try_for_each(|old| follow(old, f64::INFINITY));
                if useful.is_empty() {
                    earlier.clear();
                }
                outcome
            } else {
                follow(&direction, 1.0)
            };
            if outcome.is_break() {
                break;
            }
        }
        (delta, false)
    }

    fn direction(&self, step: Vec<f64>, team: &dyn Team) -> Direction {
        let image = self.matrix.apply(&step, team);
        let mut direction =
            Direction { hessian_image: (self.hessian)(&image), step, image, curvature: 0.0 };
        direction.curvature = self.product(&direction, &direction, team);
        direction
    }

    /// aᵀ·(AᵀHA + D)·b.
    fn product(&self, a: &Direction, b: &Direction, team: &dyn Team) -> f64 {
        let diagonal = self.diagonal;
        parallel_dot(&a.image, &b.hessian_image, team)
            + parallel_sum(diagonal.len(), team, |i| a.step[i] * diagonal[i] * b.step[i])
    }

    /// Gram-Schmidt in the system's inner product.
    fn make_conjugate(&self, new: &mut Direction, earlier: &VecDeque<Direction>, team: &dyn Team) {
        for old in earlier {
            let share = self.product(new, old, team) / old.curvature;
            team.update(&mut new.step, |i, step| *step -= share * old.step[i]);
            team.update(&mut new.image, |j, image| *image -= share * old.image[j]);
        }
        if !earlier.is_empty() {
            new.hessian_image = (self.hessian)(&new.image);
            new.curvature = self.product(new, new, team);
        }
    }
}
