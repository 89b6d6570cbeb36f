//! The best shift of a column's coefficients for all classes at once.
//!
//! The multinomial loss is invariant to such a shift, so coordinate updates move along it very
//! slowly. The penalty alone determines the best shift, in closed form.

use super::form::Formulation;
use crate::linalg::vector::clip;
use crate::problem::datafit::losses::Loss;
use crate::problem::elastic::Elastic;
use crate::problem::objective::Objective;

impl Formulation {
    /// Applies the best shift to each column whose classes are all among these ascending
    /// coordinates.
    pub(crate) fn shift_classes(&self, coordinates: &[u32], point: &mut [f64]) {
        let (Objective { loss, penalties, .. }, classes) = (&self.objective, self.matrix.outputs);
        if !matches!(loss, Loss::Multinomial) || penalties.shape.is_some() || self.linear.is_some()
        {
            return;
        }
        let (mut place, mut sorted) = (0, Vec::new());
        while let Some(run) = coordinates.get(place..place + classes) {
            let first = run[0] as usize;
            if run[classes - 1] as usize != first + classes - 1 || !first.is_multiple_of(classes) {
                place += 1;
                continue;
            }
            place += classes;
            let (term, coefficients) =
                (penalties.elastic(first), &mut point[first..first + classes]);
            // A group's norm is least at a mean of 0, as an l2 term is.
            if penalties.group_weight(first) == 0.0
                || (Elastic { l2: 0.0, ..term }) == Elastic::ZERO
            {
                let shift = best_shift(term, coefficients, &mut sorted);
                coefficients.iter_mut().for_each(|x| *x = clip(*x - shift, term.lower, term.upper));
            }
        }
    }
}

/// The t that minimises Σ term(x − t); of several, the one nearest to the mean.
fn best_shift(term: Elastic, x: &[f64], sorted: &mut Vec<f64>) -> f64 {
    let count = x.len() as f64;
    let (least, most) =
        x.iter().fold((x[0], x[0]), |(least, most), &x| (least.min(x), most.max(x)));
    let mut best = x.iter().sum::<f64>() / count;
    if term.l1 > 0.0 {
        x.clone_into(sorted);
        sorted.sort_unstable_by(f64::total_cmp);
        // The stationary t if exactly `below` entries were less than t. It decreases with `below`.
        let root = |below: usize| match count - 2.0 * below as f64 {
            0.0 => best,
            balance => best + term.l1 * balance / (count * term.l2),
        };
        let below = (0..x.len()).find(|&k| root(k) <= sorted[k]).unwrap_or(x.len());
        best = root(below).max(below.checked_sub(1).map_or(f64::NEG_INFINITY, |k| sorted[k]));
    }
    clip(best, most - term.upper, least - term.lower)
}
