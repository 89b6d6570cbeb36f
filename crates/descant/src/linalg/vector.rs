//! Small operations on numbers and vectors.

use crate::parallel::team::Team;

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

/// The values at these places.
pub(crate) fn gathered(values: &[f64], places: &[u32], team: &dyn Team) -> Vec<f64> {
    team.tabulate(places.len(), |k| values[places[k] as usize])
}

/// Σ term(k) for k below `len`, with the same bits on any number of threads.
pub(crate) fn parallel_sum(len: usize, team: &dyn Team, term: impl Fn(usize) -> f64 + Sync) -> f64 {
    accurate_sum(team.map_chunks(len, |chunk| accurate_sum(chunk.map(&term))).into_iter())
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
