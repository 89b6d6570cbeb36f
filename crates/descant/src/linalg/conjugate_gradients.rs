//! Solving (AᵀWA + D)·δ = Aᵀy + offsets by preconditioned conjugate gradients.
//!
//! y is kept at y − W·A·δ and each residual is computed from it, so the accuracy is that of A, and
//! not that of AᵀA. A damped factor can therefore precondition columns that it cannot tell apart.

use std::collections::VecDeque;

use super::matrix::Matrix;
use super::vector::dot;
use crate::parallel::team::{CHUNK, Team};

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

/// A stop waits for this many, which suffice with a factor, so that the last point keeps its gap.
const FEW_ITERATIONS: usize = 4;

/// If less than this share of a direction's square is conjugate to the earlier ones, that is rounding.
const LEAST_NEW: f64 = 1e-6;

struct Direction {
    step: Vec<f64>,
    /// A·step.
    image: Vec<f64>,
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
            let step = (effort.precondition)(&residual);
            let size = dot(&step, &residual);
            if size <= effort.reduction * *first.get_or_insert(size) {
                return (delta, true);
            } else if size < least.0 {
                least = (size, iteration);
            } else if iteration > least.1 + PATIENCE.max(least.1) {
                break;
            }
            if iteration >= FEW_ITERATIONS && team.stop_flag()() {
                break;
            }
            let mut direction = self.direction(step, team);
            // Dependent columns turn the residual's rounding into a long step that does nothing. That
            // would mislead the search for a length, so the preconditioner is then taken at its word.
            let is_clear = |direction: &Direction| {
                let blurs = direction.step.iter().zip(tolerances).map(|(s, t)| s.abs() * t);
                dot(&direction.step, &residual).abs() > blurs.sum()
            };
            let mut follow = |Direction { step, image, curvature }: &Direction, longest: f64| {
                let length = (dot(step, &residual) / curvature).min(longest);
                team.update(y, |j, y| *y -= length * weights[j] * image[j]);
                team.update(&mut delta, |i, delta| *delta += length * step[i]);
            };
            if !(size / direction.curvature).is_finite() {
                break;
            } else if !is_clear(&direction) {
                follow(&direction, 1.0);
                continue;
            }
            let whole = direction.curvature;
            earlier.iter().for_each(|old| self.make_conjugate(&mut direction, old, team));
            if !earlier.is_empty() {
                direction.curvature = self.product(&direction, &direction, team);
            }
            if direction.curvature > LEAST_NEW * whole {
                earlier.push_front(direction);
                earlier.truncate(effort.memory);
            }
            // A long step's rounding undoes a little of the earlier ones, and no later one could mend that.
            let mut clear = earlier.iter().filter(|old| is_clear(old)).peekable();
            match clear.peek() {
                Some(_) => clear.for_each(|old| follow(old, f64::INFINITY)),
                None => earlier.clear(),
            }
        }
        (delta, false)
    }

    fn direction(&self, step: Vec<f64>, team: &dyn Team) -> Direction {
        let image = self.matrix.times(&step, team);
        let mut direction = Direction { step, image, curvature: 0.0 };
        direction.curvature = self.product(&direction, &direction, team);
        direction
    }

    /// aᵀ·(AᵀWA + D)·b.
    fn product(&self, a: &Direction, b: &Direction, team: &dyn Team) -> f64 {
        let own = a.step.iter().zip(&b.step).zip(self.diagonal).map(|((a, b), d)| a * b * d);
        let of_rows = team.map_chunks(a.image.len(), |rows| {
            let cells = &mut [0.0; CHUNK][..rows.len()];
            let each = self.weights[rows.clone()].iter().zip(&a.image[rows.clone()]);
            cells.iter_mut().zip(each).for_each(|(cell, (weight, a))| *cell = weight * a);
            dot(cells, &b.image[rows])
        });
        of_rows.into_iter().chain(own).sum()
    }

    fn make_conjugate(&self, new: &mut Direction, old: &Direction, team: &dyn Team) {
        let share = self.product(new, old, team) / old.curvature;
        team.update(&mut new.step, |i, step| *step -= share * old.step[i]);
        team.update(&mut new.image, |j, image| *image -= share * old.image[j]);
    }
}
