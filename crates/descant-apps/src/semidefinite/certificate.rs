//! From the dual's multipliers to a matrix, its distance from the optimum, or a proof that there is none.

use std::sync::{Arc, Mutex, PoisonError};

use descant::custom::{Certifier, ConvexSet, Point, Verdict};
use descant::{Error, Result};

use super::Constraint;
use super::cone::Cone;
use crate::checks::norm;

/// The rounding of an eigendecomposition, in units of the last place of the matrix's norm.
const ROUNDING_ULPS: f64 = 32.0;
/// An objective below this share of ‖G‖² is as good as 0 when the bound is compared with it.
const LEAST_OBJECTIVE: f64 = 1e-8;
/// Constraints contradict each other if only a matrix this many times larger than all their bounds,
/// and than G, could meet them.
const ABSURD_SIZE: f64 = 1e5;

#[derive(Clone)]
pub(super) struct Dual {
    cone: Cone,
    /// The symmetric part of G, and what the rest of G adds to every objective.
    target: Arc<[f64]>,
    constant: f64,
    constraints: Arc<[Constraint<(usize, f64)>]>,
    is_correlation: bool,
    last_multipliers: Arc<Mutex<Vec<f64>>>,
}

impl Constraint<(usize, f64)> {
    fn of(&self, x: &[f64]) -> f64 {
        self.terms.iter().map(|&(place, factor)| factor * x[place]).sum()
    }

    fn pressed(&self, multiplier: f64) -> f64 {
        match multiplier {
            0.0 => 0.0,
            ..0.0 => self.upper,
            _ => self.lower,
        }
    }
}

impl Dual {
    pub(super) fn new(
        cone: Cone,
        target: Vec<f64>,
        skew: &[f64],
        constraints: Vec<Constraint<(usize, f64)>>,
        is_correlation: bool,
    ) -> Self {
        Self {
            cone,
            target: target.into(),
            constant: 0.5 * skew.iter().map(|x| x * x).sum::<f64>(),
            last_multipliers: Arc::new(Mutex::new(vec![0.0; constraints.len()])),
            constraints: constraints.into(),
            is_correlation,
        }
    }

    /// The positive semidefinite part of `base` + Σ y_k·A_k.
    fn projected(&self, mut base: Vec<f64>, multipliers: &[f64]) -> Vec<f64> {
        for (constraint, y) in self.constraints.iter().zip(multipliers) {
            constraint.terms.iter().for_each(|&(place, factor)| base[place] += y * factor);
        }
        self.cone.project(&mut base);
        base
    }

    fn distance(&self, x: &[f64]) -> f64 {
        norm(x.iter().zip(&*self.target).map(|(x, g)| x - g))
    }

    fn size(&self, x: &[f64]) -> f64 {
        norm(x.iter().copied()).max(norm(self.target.iter().copied())).max(f64::MIN_POSITIVE.sqrt())
    }

    pub(super) fn infeasibility(&self, x: &[f64]) -> f64 {
        let excess = |own: &Constraint<_>| own.of(x) - own.of(x).clamp(own.lower, own.upper);
        norm(self.constraints.iter().map(excess)) / self.size(x)
    }

    /// D·X·D with the diagonal D that leaves ones, which keeps X positive semidefinite.
    fn correlation_of(&self, x: &[f64]) -> Vec<f64> {
        let root = |k: usize| Some(Cone::entry(x, k, k).sqrt()).filter(|root| root.is_normal());
        let roots: Vec<f64> =
            (0..self.cone.order).map(|k| root(k).unwrap_or(f64::INFINITY)).collect();
        let scaled =
            |row: usize, column: usize| Cone::entry(x, row, column) / roots[row] / roots[column];
        self.cone.vector(|row, column| if row == column { 1.0 } else { scaled(row, column) })
    }
}

impl Certifier for Dual {
    /// X minimises the Lagrangian at y, so the optimum is at least ½‖X − G‖² less `slack`.
    fn certify(&self, point: &Point) -> Verdict {
        let multipliers = &point.values[self.cone.len()..];
        let x = self.projected(self.target.to_vec(), multipliers);
        let pairs = self.constraints.iter().zip(multipliers);
        let slack: f64 = pairs.map(|(own, &y)| y * (own.of(&x) - own.pressed(y))).sum();
        let (size, distance) = (self.size(&x), self.distance(&x));
        if !self.is_correlation {
            let objective = 0.5 * distance * distance;
            let error = self
                .infeasibility(&x)
                .max(slack.abs() / objective.max(LEAST_OBJECTIVE * size * size));
            return Verdict::measured(x, objective + self.constant, error)
                .with_rounding(ROUNDING_ULPS * f64::EPSILON);
        }
        let feasible = self.correlation_of(&x);
        let (own, blur) = (self.distance(&feasible), ROUNDING_ULPS * f64::EPSILON * size);
        let gap = (0.5 * (own - distance) * (own + distance) + slack).min(0.5 * own * own);
        Verdict::bounded(feasible, 0.5 * own * own + self.constant, gap)
            .with_rounding(blur * (own + blur))
    }

    /// For a change d of the multipliers, a feasible X has ⟨X, Σ d_k·A_k⟩ ≥ Σ d_k·bound_k. If the dual
    /// is unbounded, the right side stays positive while the left's positive part vanishes (Farkas).
    fn diagnose(&self, point: &Point, _tol: f64) -> Result<()> {
        if self.is_correlation {
            return Ok(());
        }
        let multipliers = &point.values[self.cone.len()..];
        let mut last = self.last_multipliers.lock().unwrap_or_else(PoisonError::into_inner);
        let change = |((own, now), last): ((&Constraint<_>, &f64), &f64)| {
            if own.pressed(now - last).is_finite() { now - last } else { 0.0 }
        };
        let changes: Vec<f64> =
            self.constraints.iter().zip(multipliers).zip(&*last).map(change).collect();
        last.copy_from_slice(multipliers);
        let earned: f64 =
            self.constraints.iter().zip(&changes).map(|(own, &d)| d * own.pressed(d)).sum();
        let positive = norm(self.projected(vec![0.0; self.cone.len()], &changes).into_iter());
        let blur = ROUNDING_ULPS * f64::EPSILON * norm(changes.iter().copied());
        let needed = self.constraints.iter().map(|own| 0.0_f64.clamp(own.lower, own.upper));
        if earned
            > ABSURD_SIZE * (positive + blur) * norm(needed.chain(self.target.iter().copied()))
        {
            let fault = "the constraints are infeasible: no positive semidefinite matrix of a sane size meets them all";
            return Err(Error::NoOptimum(fault.to_owned()));
        }
        Ok(())
    }
}
