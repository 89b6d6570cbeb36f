//! The Newton system (AᵀHA + D)·δ = Aᵀy + offsets, solved by preconditioned conjugate gradients.
//!
//! H is the datafit's Hessian and D is the penalty's. Newton-CG, the interior-point method, and the
//! repair and polish of dual points all use this solver. As in CGLS, the iteration updates
//! y ← y − H·A·δ and recomputes the residual from y, so the attainable accuracy depends on the
//! conditioning of A and not of AᵀA. A damped factor can therefore serve as the preconditioner even
//! for nearly dependent columns.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use super::matrix::Matrix;
use super::stacked::StackedView;
use super::vector::{parallel_dot, parallel_sum};
use crate::parallel::team::Team;

/// The solve stops if the residual has not improved for this many iterations, or for as many as it
/// took to reach the best residual, whichever is more.
const PATIENCE: usize = 50;
/// A stop request is ignored for this many iterations. They suffice when a factor is the
/// preconditioner, so the last iterate still gets its duality gap.
const MIN_ITERATIONS_BEFORE_STOP: usize = 4;
/// A direction is discarded as noise if conjugation leaves less than this fraction of its
/// curvature.
const MIN_CONJUGATE_FRACTION: f64 = 1e-6;

/// A function from vectors to vectors, such as H or a preconditioner.
pub(crate) type VectorMap<'a> = dyn Fn(&[f64]) -> Vec<f64> + 'a;

/// Products with the matrix A and its transpose.
pub(crate) trait Operator {
    fn apply(&self, x: &[f64], team: &dyn Team) -> Vec<f64>;
    fn apply_transpose(&self, y: &[f64], team: &dyn Team) -> Vec<f64>;
}

impl Operator for Matrix {
    fn apply(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        self.matvec(x, team)
    }

    fn apply_transpose(&self, y: &[f64], team: &dyn Team) -> Vec<f64> {
        self.products(&self.all_columns(), y, team)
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
    /// D.
    pub penalty: &'a VectorMap<'a>,
    pub offsets: &'a [f64],
    /// Bounds on the rounding error of each residual component. Empty if the solve ends long before
    /// rounding matters.
    pub tolerances: &'a [f64],
}

/// The preconditioner and the stopping rules of a solve.
pub(crate) struct Effort<'a> {
    pub precondition: &'a VectorMap<'a>,
    /// How many earlier directions each new one is explicitly made conjugate to. With none, the
    /// short recurrence of Hestenes and Stiefel is trusted, which saves work on the vectors.
    pub memory: usize,
    pub iterations: usize,
    /// The solve has converged when rᵀP⁻¹r falls to this fraction of its initial value, where r is
    /// the residual and P the preconditioner.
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

/// A callback that receives each direction and its step length, and may end the solve.
pub(crate) type Monitor<'a> = dyn FnMut(&Direction, f64) -> ControlFlow<()> + 'a;

impl NewtonSystem<'_> {
    /// Returns δ and whether the solve converged, and replaces y by y − H·A·δ.
    ///
    /// Preconditioned conjugate gradients (Nocedal and Wright, Numerical Optimization, Algorithm
    /// 5.3). Each iteration computes r = Aᵀy + offsets − D·δ, makes p = P⁻¹r conjugate to earlier
    /// directions, and steps by pᵀr / pᵀ(AᵀHA + D)p along p.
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
        let Self { matrix, offsets, tolerances, .. } = *self;
        let mut delta = team.zeros(offsets.len());
        let mut earlier = VecDeque::<Direction>::new();
        let (mut first_rho, mut last_rho) = (None, 0.0);
        let (mut best_rho, mut best_iteration) = (f64::INFINITY, 0);
        for iteration in 0..effort.iterations {
            let mut residual = products.take().unwrap_or_else(|| matrix.apply_transpose(y, team));
            let penalty_product = (self.penalty)(&delta);
            team.update(&mut residual, |i, r| *r += offsets[i] - penalty_product[i]);
            let is_rounding = |(r, tolerance): (&f64, &f64)| r.abs() <= *tolerance;
            if tolerances.len() == residual.len()
                && residual.iter().zip(tolerances).all(is_rounding)
            {
                return (delta, true);
            }
            let mut step = (effort.precondition)(&residual);
            let rho = parallel_dot(&step, &residual, team);
            if rho <= effort.reduction * *first_rho.get_or_insert(rho) {
                return (delta, true);
            } else if rho < best_rho {
                (best_rho, best_iteration) = (rho, iteration);
            } else if iteration > best_iteration + PATIENCE.max(best_iteration) {
                break;
            }
            if iteration >= MIN_ITERATIONS_BEFORE_STOP && team.stop_flag()() {
                break;
            }
            if effort.memory == 0
                && let Some(last) = earlier.pop_front()
            {
                team.update(&mut step, |i, step| *step += rho / last_rho * last.step[i]);
            }
            last_rho = rho;
            let mut direction = self.direction(step, team);
            if !(rho / direction.curvature).is_finite() {
                break;
            }
            let mut step_along = |direction: &Direction, longest: f64| {
                let length = (parallel_dot(&direction.step, &residual, team) / direction.curvature)
                    .min(longest);
                team.update(y, |j, y| *y -= length * direction.hessian_image[j]);
                team.update(&mut delta, |i, delta| *delta += length * direction.step[i]);
                monitor(direction, length)
            };
            // With dependent columns, rounding error in the residual produces a long step that has
            // no effect, and its exact step length is meaningless. In that case the step length is
            // capped at 1, which is the preconditioner's own step.
            let is_above_rounding = |Direction { step, .. }: &Direction| {
                tolerances.is_empty()
                    || parallel_dot(step, &residual, team).abs()
                        > parallel_sum(step.len(), team, |i| step[i].abs() * tolerances[i])
            };
            let outcome = if is_above_rounding(&direction) {
                let initial_curvature = direction.curvature;
                self.make_conjugate(&mut direction, &earlier, team);
                if direction.curvature > MIN_CONJUGATE_FRACTION * initial_curvature {
                    earlier.push_front(direction);
                    earlier.truncate(effort.memory.max(1));
                }
                // The rounding error of a long step undoes part of the earlier steps, so minimise
                // again along every stored direction.
                let useful = Vec::from_iter(earlier.iter().filter(|old| is_above_rounding(old)));
                let outcome = useful.iter().try_for_each(|old| step_along(old, f64::INFINITY));
                if useful.is_empty() {
                    earlier.clear();
                }
                outcome
            } else {
                step_along(&direction, 1.0)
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
        parallel_dot(&a.image, &b.hessian_image, team)
            + parallel_dot(&a.step, &(self.penalty)(&b.step), team)
    }

    /// Modified Gram-Schmidt in the inner product of AᵀHA + D.
    fn make_conjugate(&self, new: &mut Direction, earlier: &VecDeque<Direction>, team: &dyn Team) {
        for old in earlier {
            let projection = self.product(new, old, team) / old.curvature;
            team.update(&mut new.step, |i, step| *step -= projection * old.step[i]);
            team.update(&mut new.image, |j, image| *image -= projection * old.image[j]);
        }
        if !earlier.is_empty() {
            new.hessian_image = (self.hessian)(&new.image);
            new.curvature = self.product(new, new, team);
        }
    }
}
