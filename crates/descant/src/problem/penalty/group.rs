//! The penalty of one group: `Σ_k terms[k](x_k) + weight·‖x‖₂`.

use super::term::Term;
use crate::linalg::vector::{clip, norm};
use crate::problem::elastic::Elastic;

/// The iteration limit of [`minimise`]. A handful usually suffice; the rest allow for a poor guess.
const MAX_ITERATIONS: usize = 300;

/// One coordinate of a group, with the quadratic `curvature/2·x² − tilt·x` that acts on it.
#[derive(Clone, Copy)]
pub(crate) struct Member {
    pub term: Elastic,
    pub tilt: f64,
    pub curvature: f64,
}

impl Member {
    #[inline(always)]
    pub(crate) fn new(term: &Term, tilt: f64, curvature: f64) -> Self {
        let term = *term.elastic().expect("a group penalty comes with built-in terms only");
        Self { term, tilt, curvature }
    }
}

/// The distance from the tilts to the subdifferential of the members' terms at 0; infinite if 0 is
/// out of bounds. The group's minimiser is 0 exactly when this is at most its weight.
pub(crate) fn excess_at_zero(members: &[Member]) -> f64 {
    let excess = |member: &Member| {
        if member.term.lower > 0.0 || member.term.upper < 0.0 {
            return f64::INFINITY;
        }
        let (left, right) = member.term.subdifferential(0.0);
        member.tilt - clip(member.tilt, left, right)
    };
    members.iter().map(|member| excess(member).powi(2)).sum::<f64>().sqrt()
}

/// Minimises the penalty plus the members' quadratics. On entry `x` is a guess.
///
/// Given the radius ρ = ‖x‖, the norm acts as extra curvature weight/ρ and the members separate,
/// bounds included. The increasing function ρ/‖x(ρ)‖ is then solved for 1 by Newton's method,
/// safeguarded by bisection.
pub(crate) fn minimise(members: &[Member], weight: f64, x: &mut [f64]) {
    if excess_at_zero(members) <= weight {
        return x.fill(0.0);
    }
    let (mut low, mut high) = (0.0, f64::INFINITY);
    let mut radius = Some(norm(x)).filter(|&guess| guess > 0.0).unwrap_or(1.0);
    for _ in 0..MAX_ITERATIONS {
        let (mut square, mut derivative) = (0.0, 0.0);
        for (member, x) in members.iter().zip(&mut *x) {
            *x = member.term.minimiser(member.tilt, member.curvature + weight / radius);
            let stiffness = radius * (member.curvature + member.term.l2);
            let is_free = member.term.lower < *x && *x < member.term.upper;
            square += *x * *x;
            derivative += *x * *x * if is_free { stiffness / (stiffness + weight) } else { 1.0 };
        }
        let excess = radius - square.sqrt();
        if excess.abs() <= 4.0 * f64::EPSILON * radius || high - low <= f64::EPSILON * low {
            return;
        }
        *(if excess > 0.0 { &mut high } else { &mut low }) = radius;
        let newton = radius - excess * square / derivative;
        radius = match (low > 0.0, high.is_finite()) {
            _ if low < newton && newton < high => newton,
            (true, true) => (low * high).sqrt(),
            (true, false) => 16.0 * low,
            (false, _) => high / 16.0,
        };
    }
}

/// The group's Fenchel-Young gap ψ(x) + ψ*(t) − t·x, for the members' tilts t. `best` is scratch
/// space.
pub(crate) fn fenchel_gap(members: &[Member], weight: f64, x: &[f64], best: &mut Vec<f64>) -> f64 {
    best.clear();
    best.extend_from_slice(x);
    minimise(members, weight, best);
    let tilted = |point: &[f64]| {
        let pairs = members.iter().zip(point);
        let separable: f64 = pairs.map(|(member, &x)| member.term.value(x) - member.tilt * x).sum();
        separable + weight * norm(point)
    };
    (tilted(x) - tilted(best)).max(0.0)
}

/// The largest s ≤ `limit` for which s times the tilts is in the conjugate's domain, by bisection.
pub(crate) fn feasible_scale(members: &[Member], weight: f64, limit: f64) -> f64 {
    let is_feasible = |scale: f64| {
        let excess = |member: &Member| {
            let (lower, upper) = member.term.conjugate_domain();
            scale * member.tilt - clip(scale * member.tilt, lower, upper)
        };
        let square: f64 = members.iter().map(|member| excess(member).powi(2)).sum();
        square.sqrt() < weight * (1.0 - 8.0 * f64::EPSILON)
    };
    if is_feasible(limit) {
        return limit;
    }
    let (mut low, mut high) = (0.0, limit);
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = 0.5 * (low + high);
        *(if is_feasible(middle) { &mut low } else { &mut high }) = middle;
    }
    low
}
