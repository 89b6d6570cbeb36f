//! Convex functions of one number or one block: what losses and penalties are made of.
//!
//! Every problem is Σ_j φ_j((Ax)_j) + Σ_i ψ_i(x_i). A [`RowLoss`] is one φ_j and a [`Term`] is one
//! ψ_i. Each is the conjugate of the other kind, which is why the dual is a problem of the same form.

mod custom;
mod elastic;
mod entropy;
pub(crate) mod group;
mod row_loss;
mod term;
#[cfg(test)]
mod tests;

pub use custom::{CustomLoss, CustomPenalty};
pub(crate) use elastic::Elastic;
pub(crate) use entropy::Entropy;
pub(crate) use row_loss::RowLoss;
pub(crate) use term::Term;

/// `f64::clamp` without its panic on NaN bounds, as two branch-free instructions.
#[inline(always)]
pub(crate) fn clip(x: f64, lower: f64, upper: f64) -> f64 {
    let raised = if x < lower { lower } else { x };
    if raised > upper { upper } else { raised }
}

/// The Euclidean norm.
pub(crate) fn norm(x: &[f64]) -> f64 {
    x.iter().map(|value| value * value).sum::<f64>().sqrt()
}

/// A sum whose rounding error does not grow with the number of terms (Knuth's two-sum).
pub(crate) fn accurate_sum(terms: impl Iterator<Item = f64>) -> f64 {
    let (sum, lost) = terms.fold((0.0, 0.0), |(sum, lost): (f64, f64), term| {
        let next = sum + term;
        let taken = next - sum;
        (next, lost + ((sum - (next - taken)) + (term - taken)))
    });
    if sum.is_finite() { sum + lost } else { sum }
}
