//! Recovers X from the dual multipliers and bounds its error, or detects infeasibility.

use std::sync::{Arc, Mutex, PoisonError};

use descant::custom::{Certifier, ConvexSet, Point, Verdict};
use descant::{Error, Result};

use super::cone::Cone;
use super::constraint::Constraint;
use crate::checks::norm;

/// The rounding error of an eigendecomposition, in ulps of the matrix's norm.
const ROUNDING_ULPS: f64 = 32.0;
/// When the relative error is computed, the objective counts as at least this times max(‖X‖, ‖G‖)².
const MIN_RELATIVE_OBJECTIVE: f64 = 1e-8;
/// The constraints count as infeasible if a feasible X would need this many times the norm of G and
/// the bounds.
const INFEASIBLE_NORM_RATIO: f64 = 1e5;

#[derive(Clone)]
pub(super) struct Dual {
    cone: Cone,
    /// The symmetric part of G, as a packed vector.
    target: Arc<[f64]>,
    /// ½‖skew part of G‖², which is added to every objective.
    constant: f64,
    constraints: Arc<[Constraint<(usize, f64)>]>,
    is_correlation: bool,
    last_multipliers: Arc<Mutex<Vec<f64>>>,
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
            constraint.terms.iter().for_each(|&(index, factor)| base[index] += y * factor);
        }
        self.cone.project(&mut base);
        base
    }

    /// ‖X − G‖, for the symmetric part of G.
    fn distance(&self, x: &[f64]) -> f64 {
        norm(x.iter().zip(&*self.target).map(|(x, g)| x - g))
    }

    /// max(‖X‖, ‖G‖), kept above 0: the scale of relative errors.
    fn scale(&self, x: &[f64]) -> f64 {
        norm(x.iter().copied()).max(norm(self.target.iter().copied())).max(f64::MIN_POSITIVE.sqrt())
    }

    pub(super) fn infeasibility(&self, x: &[f64]) -> f64 {
        let excess = |c: &Constraint<_>| c.value(x) - c.value(x).clamp(c.lower, c.upper);
        norm(self.constraints.iter().map(excess)) / self.scale(x)
    }

    /// D·X·D with D = diag(X)^(−1/2), which has a unit diagonal and stays positive semidefinite.
    fn correlation_of(&self, x: &[f64]) -> Vec<f64> {
        let sqrt = |k: usize| Some(Cone::entry(x, k, k).sqrt()).filter(|s| s.is_normal());
        let norms: Vec<f64> =
            (0..self.cone.order).map(|k| sqrt(k).unwrap_or(f64::INFINITY)).collect();
        let scaled =
            |row: usize, column: usize| Cone::entry(x, row, column) / norms[row] / norms[column];
        self.cone.vector(|row, column| if row == column { 1.0 } else { scaled(row, column) })
    }
}

impl Certifier for Dual {
    /// X = (G + Σ y_k·A_k)₊ minimises the Lagrangian at y. So the optimum is at least ½‖X − G‖² −
    /// `slack`, where `slack` = Σ y_k·(⟨A_k, X⟩ − b_k) and b_k is the active bound.
    fn certify(&self, point: &Point) -> Verdict {
        let multipliers = &point.values[self.cone.len()..];
        let x = self.projected(self.target.to_vec(), multipliers);
        let pairs = self.constraints.iter().zip(multipliers);
        let slack: f64 = pairs.map(|(c, &y)| y * (c.value(&x) - c.active_bound(y))).sum();
        let scale = self.scale(&x);
        let distance = self.distance(&x);
        if !self.is_correlation {
            let objective = 0.5 * distance * distance;
            let error = self
                .infeasibility(&x)
                .max(slack.abs() / objective.max(MIN_RELATIVE_OBJECTIVE * scale * scale));
            return Verdict::measured(x, objective + self.constant, error)
                .with_rounding(ROUNDING_ULPS * f64::EPSILON);
        }
        let feasible = self.correlation_of(&x);
        // `repaired` is the distance to G after X has been made feasible.
        let repaired = self.distance(&feasible);
        let rounding = ROUNDING_ULPS * f64::EPSILON * scale;
        let gap = (0.5 * (repaired - distance) * (repaired + distance) + slack)
            .min(0.5 * repaired * repaired);
        Verdict::bounded(feasible, 0.5 * repaired * repaired + self.constant, gap)
            .with_rounding(rounding * (repaired + rounding))
    }

    /// Looks for a Farkas certificate in the change d of the multipliers since the last call. Every
    /// feasible X has Σ d_k·b_k ≤ ⟨X, Σ d_k·A_k⟩ ≤ ‖X‖·‖(Σ d_k·A_k)₊‖, where b_k is the active
    /// bound. If the dual is unbounded, the left side stays positive while the last factor
    /// vanishes.
    fn diagnose(&self, point: &Point, _tol: f64) -> Result<()> {
        if self.is_correlation {
            return Ok(());
        }
        let multipliers = &point.values[self.cone.len()..];
        let mut last = self.last_multipliers.lock().unwrap_or_else(PoisonError::into_inner);
        let change = |((c, now), last): ((&Constraint<_>, &f64), &f64)| {
            if c.active_bound(now - last).is_finite() { now - last } else { 0.0 }
        };
        let changes: Vec<f64> =
            self.constraints.iter().zip(multipliers).zip(&*last).map(change).collect();
        last.copy_from_slice(multipliers);
        let dual_gain: f64 =
            self.constraints.iter().zip(&changes).map(|(c, &d)| d * c.active_bound(d)).sum();
        let psd_norm = norm(self.projected(vec![0.0; self.cone.len()], &changes).into_iter());
        let rounding = ROUNDING_ULPS * f64::EPSILON * norm(changes.iter().copied());
        let min_values = self.constraints.iter().map(|c| 0.0_f64.clamp(c.lower, c.upper));
        if dual_gain
            > INFEASIBLE_NORM_RATIO
                * (psd_norm + rounding)
                * norm(min_values.chain(self.target.iter().copied()))
        {
            let message = "the constraints are infeasible: no positive semidefinite matrix of a sane size meets them all";
            return Err(Error::NoOptimum(message.to_owned()));
        }
        Ok(())
    }
}
