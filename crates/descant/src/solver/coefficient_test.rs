//! The stopping test on the coefficients, for `Settings::coefficient_tol`.
//!
//! A duality gap bounds the error of the objective, which is nearly flat along collinear columns.
//! The error of the coefficients is therefore estimated from the last step, assuming linear
//! convergence:
//!
//! ```text
//! ‖x_k − x*‖∞ ≈ ‖x_k − x_{k−1}‖∞ · ρ/(1 − ρ),    ρ = √(gap_k / gap_{k−1})
//! ```

use super::incumbent::CertifiedPoint;
use crate::formulation::form::Formulation;
use crate::problem::predictor::Predictor;

/// A relative gap below this is rounding error.
const ROUNDING: f64 = 1e-13;
/// The test passes after this many rounds with a gap at rounding level.
const ROUNDS_AT_ROUNDING: usize = 3;

#[derive(Default)]
pub(super) struct CoefficientTest {
    /// The previous round's coefficients and gap.
    last: Option<(Predictor, f64)>,
    rounds_at_rounding: usize,
}

/// The relative gap that must be reached before the coefficients' error estimate is trusted.
pub(super) fn first_aim(form: &Formulation, tol: f64) -> f64 {
    let power = if form.objective.has_quadratic_gap() { 2.0 } else { 1.5 };
    tol.powf(power).max(ROUNDING).min(tol)
}

impl CoefficientTest {
    /// The factor by which the gap `error` must still be multiplied for the test to pass; 1 or more
    /// if it passes now. `tolerances` holds the gap tolerance and the coefficient tolerance.
    pub(super) fn shortfall(
        &mut self,
        form: &Formulation,
        CertifiedPoint { answer, certificate, .. }: &CertifiedPoint,
        error: f64,
        tolerances: [f64; 2],
    ) -> f64 {
        let ([tol, coefficient_tol], l2) = (tolerances, form.objective.penalties.l2);
        let last = self.last.replace((answer.clone(), error));
        let size = answer.nonzeros().fold(0.0, |most: f64, (_, x)| most.max(x.abs()));
        let allowed = (coefficient_tol * size.min(1.0)).max(4.0 * f64::EPSILON * size);
        let rounding = (ROUNDING * certificate.unit).max(4.0 * certificate.least_gap);
        self.rounds_at_rounding += usize::from(error <= rounding);
        let is_exact = error <= rounding && (last.is_none() && tol > ROUNDING || size == 0.0);
        // Strong convexity gives ‖x − x*‖² ≤ 2·gap/l2.
        let proven = 0.5 * l2 * allowed * allowed / error;
        if is_exact
            || self.rounds_at_rounding >= ROUNDS_AT_ROUNDING
            || proven >= 1.0 && form.objective.penalties.are_strongly_convex()
        {
            return 1.0;
        }
        let by_gap = first_aim(form, tol) * certificate.unit / error;
        let in_the_mean = match form.objective.has_quadratic_gap() {
            true => proven * answer.entries.len() as f64,
            false => f64::INFINITY,
        };
        let by_step = last.map_or(0.0, |(before, earlier)| {
            let rate = (error / earlier).sqrt().min(if error <= rounding { 0.5 } else { 1.0 });
            let step = distance(&before, answer);
            if step == 0.0 { 1.0 } else { (allowed * (1.0 - rate) / (step * rate)).powi(2) }
        });
        by_gap.min(in_the_mean).max(rounding / error).min(by_step)
    }
}

/// ‖first − second‖∞, by merging the two sorted lists of nonzeros.
fn distance(first: &Predictor, second: &Predictor) -> f64 {
    let (mut others, mut most) = (second.nonzeros().peekable(), 0.0_f64);
    for (column, x) in first.nonzeros() {
        while let Some((_, new)) = others.next_if(|other| other.0 < column) {
            most = most.max(new.abs());
        }
        most = most.max((x - others.next_if(|other| other.0 == column).map_or(0.0, |o| o.1)).abs());
    }
    others.fold(most, |most, (_, new)| most.max(new.abs()))
}
