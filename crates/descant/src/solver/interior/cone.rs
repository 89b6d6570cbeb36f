//! A group's penalty w·‖x‖, as the cost w·t on the second-order cone t ≥ ‖x‖.
//!
//! The slack is s = (t, x), and the multiplier z = (w, u) lies in the same cone. With
//! J = diag(1, −I) and det s = sᵀJs, a step aims at z = target·Js/det s, linearised by the scaling of
//! Nesterov and Todd (1997):
//!
//! ```text
//! Δz = target·Js/det s − z − η·(2·v·vᵀ − J)·Δs
//! ```
//!
//! Since w is fixed, the first row gives Δt, and what is left for Δx is a multiple of I less a term of
//! rank one.

use std::ops::Range;

use super::bounded::StepEffect;
use crate::linalg::schur::RankOne;
use crate::linalg::vector::{dot, norm};

pub(super) struct Cone {
    pub coordinates: Range<usize>,
    s: Vec<f64>,
    z: Vec<f64>,
    /// Whether the last predictor would have removed most of t.
    pub is_vanishing: bool,
}

/// η and v, for which η·(2·v·vᵀ − J)·s = z.
pub(super) struct Scaling {
    pub eta: f64,
    v: Vec<f64>,
}

/// Δs and Δz.
pub(super) struct ConeStep([Vec<f64>; 2]);

/// √det, which is NaN outside the cone.
fn root_det(point: &[f64]) -> f64 {
    let length = norm(&point[1..]);
    ((point[0] - length) * (point[0] + length)).sqrt()
}

/// Entry k of J·point.
fn reflected(point: &[f64], k: usize) -> f64 {
    if k == 0 { point[0] } else { -point[k] }
}

/// The reciprocal of the longest step from `point` along `change` that stays in the cone.
fn max_ratio(point: &[f64], change: &[f64]) -> f64 {
    let scale = root_det(point);
    let along = (point[0] * change[0] - dot(&point[1..], &change[1..])) / scale;
    let share = (along + change[0]) / (point[0] + scale);
    let across = Vec::from_iter((1..point.len()).map(|k| change[k] - share * point[k]));
    (norm(&across) - along) / scale
}

impl Cone {
    /// A cone around these coefficients, with sᵀz at least `product`.
    pub(super) fn new(coordinates: Range<usize>, x: &[f64], weight: f64, product: f64) -> Self {
        let x = &x[coordinates.clone()];
        let s = [&[2.0 * norm(x) + product / weight], x].concat();
        let z = [vec![weight], vec![0.0; x.len()]].concat();
        Self { coordinates, s, z, is_vanishing: false }
    }

    /// `None` once rounding has put s or z on the boundary.
    pub(super) fn scaling(&self) -> Option<Scaling> {
        let Self { s, z, .. } = self;
        let (s_size, z_size) = (root_det(s), root_det(z));
        let twice_gamma = (2.0 + 2.0 * (dot(s, z) / (s_size * z_size)).max(1.0)).sqrt();
        let v = (0..s.len()).map(|k| (z[k] / z_size + reflected(s, k) / s_size) / twice_gamma);
        Some(Scaling { eta: z_size / s_size, v: v.collect() }).filter(|found| found.eta.is_normal())
    }

    /// What is taken off η·I to give the Hessian in x.
    pub(super) fn rank_one(&self, Scaling { eta, v }: &Scaling) -> RankOne {
        let factor = (2.0 * eta / (2.0 * v[0] * v[0] - 1.0)).sqrt();
        RankOne {
            first: self.coordinates.start,
            vector: v[1..].iter().map(|v| factor * v).collect(),
        }
    }

    /// The step that goes with this change of the group's coefficients.
    pub(super) fn step(&self, Scaling { eta, v }: &Scaling, target: f64, dx: &[f64]) -> ConeStep {
        let Self { s, z, .. } = self;
        let det = root_det(s).powi(2);
        let residual = |k: usize| target * reflected(s, k) / det - z[k];
        let along = dot(&v[1..], dx);
        let dt = (residual(0) / eta - 2.0 * v[0] * along) / (2.0 * v[0] * v[0] - 1.0);
        // This is vᵀΔs, in a form that does not cancel where v is large.
        let whole = (v[0] * residual(0) / eta - along) / (2.0 * v[0] * v[0] - 1.0);
        let dz = |k: usize| match k {
            0 => 0.0,
            _ => residual(k) - eta * (2.0 * v[k] * whole + dx[k - 1]),
        };
        ConeStep([[&[dt], dx].concat(), (0..s.len()).map(dz).collect()])
    }

    /// Adds the cone's part of the Lagrangian's gradient, −(u + Δu) at Δx = 0.
    pub(super) fn add_gradient(&self, scaling: &Scaling, target: f64, gradient: &mut [f64]) {
        let ConeStep([_, dz]) = self.step(scaling, target, &vec![0.0; self.coordinates.len()]);
        for (k, i) in (1..).zip(self.coordinates.clone()) {
            gradient[i] -= self.z[k] + dz[k];
        }
    }

    pub(super) fn effect(&self, ConeStep([ds, dz]): &ConeStep) -> StepEffect {
        let Self { s, z, .. } = self;
        StepEffect {
            max_ratios: [max_ratio(s, ds), max_ratio(z, dz)],
            products: [dot(s, z), dot(ds, z), dot(s, dz), dot(ds, dz)],
        }
    }

    /// Takes this share of `step`, and notes where the predictor was heading.
    pub(super) fn advance(&mut self, predictor: &ConeStep, step: &ConeStep, length: f64) {
        self.is_vanishing = -predictor.0[0][0] > 0.5 * self.s[0];
        for (point, change) in [&mut self.s, &mut self.z].into_iter().zip(&step.0) {
            point.iter_mut().zip(change).for_each(|(entry, change)| *entry += length * change);
        }
    }
}
