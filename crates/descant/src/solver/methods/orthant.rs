//! The region around a point in which the penalty is smooth, and the penalty's derivatives there.
//!
//! A coordinate on a kink or a bound is held, unless the gradient pulls it off. The others are free,
//! each within its own side of 0 and its bounds, as in the orthant-wise methods of Andrew and Gao
//! (2007). A nonzero group's norm w·‖x‖ has the gradient w·u and the Hessian w/‖x‖·(I − u·uᵀ), where
//! u = x/‖x‖.

use std::ops::Range;

use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::linalg::newton_system::diagonal_map;
use crate::linalg::vector::{clip, dot, norm, parallel_sum};
use crate::parallel::team::Team;

pub(super) struct Orthant {
    /// The gradient of the loss. It is 0 at screened coordinates, which are held.
    pub loss_gradient: Vec<f64>,
    pub penalty_gradient: Vec<f64>,
    /// The penalty's Hessian is this diagonal, less a term of rank one for each group.
    pub diagonal: Vec<f64>,
    /// The interval of each coordinate, which is one point if it is held. Empty for an l2 penalty
    /// alone.
    intervals: Vec<(f64, f64)>,
    groups: Vec<FreeGroup>,
}

struct FreeGroup {
    coordinates: Range<usize>,
    /// u, which for a group that is leaving 0 is the direction of steepest descent.
    direction: Vec<f64>,
    /// w/‖x‖.
    curvature: f64,
}

impl Orthant {
    /// `loss_diagonal(i)` is the loss's curvature in coordinate i.
    pub(super) fn new(
        form: &Formulation,
        at: &Evaluation,
        loss_diagonal: &(dyn Fn(usize) -> f64 + Sync),
        team: &dyn Team,
    ) -> Self {
        let (penalties, x) = (&form.objective.penalties, &at.point);
        let loss_gradient = match at.unscreened.len() == x.len() {
            true => team.copy(&at.gradient),
            false => team.tabulate(x.len(), |i| {
                at.unscreened.binary_search(&(i as u32)).map_or(0.0, |place| at.gradient[place])
            }),
        };
        // The subgradient that leaves the least of the loss's gradient.
        let penalty_gradient = team.tabulate(x.len(), |i| {
            let (left, right) = penalties.elastic(i).subdifferential(x[i]);
            clip(-loss_gradient[i], left, right)
        });
        let interval = |i: usize| {
            let (term, slope) = (penalties.elastic(i), loss_gradient[i] + penalty_gradient[i]);
            let (left, right) = term.subdifferential(x[i]);
            match if x[i] != 0.0 { x[i] } else { -slope } {
                _ if left != right && slope == 0.0 => (x[i], x[i]),
                _ if term.l1 == 0.0 => (term.lower, term.upper),
                0.0.. => (term.lower.max(0.0), term.upper),
                _ => (term.lower, term.upper.min(0.0)),
            }
        };
        let intervals = team.tabulate(if penalties.is_ridge() { 0 } else { x.len() }, interval);
        let diagonal = team.tabulate(x.len(), |i| penalties.elastic(i).l2);
        let mut orthant =
            Self { loss_gradient, penalty_gradient, diagonal, intervals, groups: Vec::new() };
        for unit in (0..form.units()).take_while(|_| penalties.group_l2 > 0.0) {
            let coordinates = form.unit(unit);
            let weight = penalties.group_weight(coordinates.start);
            if weight > 0.0 {
                orthant.add_group(coordinates, weight, x, loss_diagonal);
            }
        }
        orthant
    }

    fn add_group(
        &mut self,
        coordinates: Range<usize>,
        weight: f64,
        x: &[f64],
        loss_diagonal: &dyn Fn(usize) -> f64,
    ) {
        let mut direction = x[coordinates.clone()].to_vec();
        let mut size = norm(&direction);
        if size == 0.0 {
            let descent = |i: usize| -self.loss_gradient[i] - self.penalty_gradient[i];
            direction = coordinates.clone().map(descent).collect();
            // The size that a step along the diagonal of the Hessian would give the group.
            let mean_curvature =
                coordinates.clone().map(loss_diagonal).sum::<f64>() / coordinates.len() as f64;
            size = (norm(&direction) - weight) / mean_curvature;
        }
        if !(size > 0.0 && (weight / size).is_finite()) {
            coordinates.for_each(|i| self.intervals[i] = (x[i], x[i]));
            return;
        }
        let (length, curvature) = (norm(&direction), weight / size);
        for (i, u) in coordinates.clone().zip(&mut direction) {
            *u /= length;
            self.penalty_gradient[i] += weight * *u;
            self.diagonal[i] += curvature;
        }
        self.groups.push(FreeGroup { coordinates, direction, curvature });
    }

    pub(super) fn is_whole_space(&self) -> bool {
        self.intervals.is_empty()
    }

    #[inline]
    pub(super) fn is_free(&self, coordinate: usize) -> bool {
        self.intervals.get(coordinate).is_none_or(|(lower, upper)| lower < upper)
    }

    /// The penalty's Hessian times `v`.
    pub(super) fn hessian_product(&self, v: &[f64], team: &dyn Team) -> Vec<f64> {
        let mut product = diagonal_map(&self.diagonal, team)(v);
        for FreeGroup { coordinates, direction, curvature } in &self.groups {
            let radial = curvature * dot(direction, &v[coordinates.clone()]);
            let cells = product[coordinates.clone()].iter_mut();
            cells.zip(direction).for_each(|(cell, u)| *cell -= radial * u);
        }
        product
    }

    /// The objective's gradient times `to − from`.
    pub(super) fn first_order_change(&self, from: &[f64], to: &[f64], team: &dyn Team) -> f64 {
        let slope = |i: usize| self.loss_gradient[i] + self.penalty_gradient[i];
        parallel_sum(from.len(), team, |i| slope(i) * (to[i] - from[i]))
    }

    /// Clips each coordinate to its interval, and sets each group that has passed 0 to 0.
    pub(super) fn project(&self, x: &mut [f64], team: &dyn Team) {
        if !self.is_whole_space() {
            team.update(x, |i, x| *x = clip(*x, self.intervals[i].0, self.intervals[i].1));
        }
        for FreeGroup { coordinates, direction, .. } in &self.groups {
            if dot(direction, &x[coordinates.clone()]) <= 0.0 {
                for i in coordinates.clone() {
                    x[i] = clip(0.0, self.intervals[i].0, self.intervals[i].1);
                }
            }
        }
    }
}
