//! A linear constraint on the matrix X, and its dual multiplier.

use descant::Result;
use descant::custom::Coordinate;

use super::cone::Cone;
use crate::checks::{self, require};

/// lower ≤ Σ terms ≤ upper. A term is (row, column, factor), or (packed index, factor).
#[derive(Clone, Debug)]
pub struct Constraint<T> {
    pub terms: Vec<T>,
    pub lower: f64,
    pub upper: f64,
}

impl Constraint<(usize, usize, f64)> {
    /// The constraint on the packed vector, scaled to unit norm. `number` is for error messages.
    pub fn packed(&self, number: usize, order: usize) -> Result<Constraint<(usize, f64)>> {
        let Self { lower, upper, .. } = *self;
        let is_satisfiable = lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY;
        require(is_satisfiable, || {
            format!("constraint {number} has the bounds {lower} and {upper}, which leave no value")
        })?;
        let mut terms = Vec::new();
        for &(row, column, factor) in &self.terms {
            require(row.max(column) < order, || {
                format!("constraint {number} names an entry outside the order {order}")
            })?;
            checks::number(factor, || format!("a factor of constraint {number}"))?;
            let (index, unit) = Cone::packed_index(row, column);
            terms.push((index, unit * factor));
        }
        terms.sort_by_key(|&(index, _)| index);
        let merge =
            |same: &[(usize, f64)]| (same[0].0, same.iter().map(|term| term.1).sum::<f64>());
        let mut terms: Vec<_> = terms.chunk_by(|a, b| a.0 == b.0).map(merge).collect();
        let norm = checks::norm(terms.iter().map(|term| term.1));
        require(norm > 0.0, || format!("constraint {number} does not depend on the matrix"))?;
        terms.iter_mut().for_each(|term| term.1 /= norm);
        Ok(Constraint { terms, lower: lower / norm, upper: upper / norm })
    }
}

impl Constraint<(usize, f64)> {
    /// This constraint's dual coordinate y, which costs −y·lower if y > 0, and otherwise −y·upper.
    pub fn multiplier(&self) -> Coordinate {
        let free = Coordinate::FREE;
        let Self { lower, upper, .. } = self;
        match (lower.is_finite(), upper.is_finite()) {
            (true, true) => free.cost(-0.5 * (lower + upper)).kink(0.5 * (upper - lower)),
            (true, false) => free.cost(-lower).within(0.0, f64::INFINITY),
            (false, true) => free.cost(-upper).within(f64::NEG_INFINITY, 0.0),
            (false, false) => free.within(0.0, 0.0),
        }
    }

    /// ⟨A_k, X⟩.
    pub fn value(&self, x: &[f64]) -> f64 {
        self.terms.iter().map(|&(index, factor)| factor * x[index]).sum()
    }

    /// The bound that `multiplier` makes active: the lower if positive, the upper if negative.
    pub fn active_bound(&self, multiplier: f64) -> f64 {
        match multiplier {
            0.0 => 0.0,
            ..0.0 => self.upper,
            _ => self.lower,
        }
    }
}
