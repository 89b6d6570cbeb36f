//! Cubic B-splines, with the knots and columns of R's `bs(x, df = K)`.

use serde::{Deserialize, Serialize};

const DEGREE: usize = 3;

/// The basis without its first function, which the others and an intercept span.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Spline {
    /// Strictly ascending, from the least training value to the greatest.
    knots: Vec<f64>,
}

impl Spline {
    pub(super) const LEAST_COLUMNS: usize = DEGREE;

    /// A basis of `columns` functions, with knots at equally spaced quantiles of the values. If
    /// ties would make two knots equal, they are quantiles of the distinct values. `None` if that
    /// fails too.
    pub(super) fn learn(mut values: Vec<f64>, columns: usize) -> Option<Self> {
        let intervals = columns + 1 - DEGREE;
        let at_quantiles = |sorted: &[f64]| {
            let last = sorted.len().checked_sub(1)?;
            let knot = |k: usize| {
                let place = (k * last) as f64 / intervals as f64;
                let (below, above) =
                    (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
                below + place.fract() * (above - below)
            };
            Some(Self { knots: (0..=intervals).map(knot).collect() }).filter(Self::is_valid)
        };
        values.sort_unstable_by(f64::total_cmp);
        at_quantiles(&values).or_else(|| {
            values.dedup();
            at_quantiles(&values)
        })
    }

    pub(super) fn is_valid(&self) -> bool {
        let knots = &self.knots;
        knots.len() > 1
            && knots.is_sorted_by(|a, b| a < b)
            && (knots[knots.len() - 1] - knots[0]).is_finite()
    }

    pub(super) fn columns(&self) -> usize {
        self.knots.len() + DEGREE - 2
    }

    /// The (column, value) of each function that is not 0 at x, by the recurrence of Cox and de
    /// Boor. Beyond the outer knots every function keeps its value there.
    pub(super) fn entries(&self, x: f64) -> impl Iterator<Item = (u32, f64)> {
        let (knots, last) = (&self.knots, self.knots.len() - 1);
        let x = x.clamp(knots[0], knots[last]);
        let interval = knots[1..last].partition_point(|&knot| knot <= x);
        let mut values = [0.0; DEGREE + 1];
        values[0] = 1.0;
        for degree in 1..=DEGREE {
            let mut carried = 0.0;
            for (k, value) in values[..degree].iter_mut().enumerate() {
                // The outer knots count as repeated.
                let left = knots[(interval + k + 1).saturating_sub(degree)];
                let right = knots[(interval + k + 1).min(last)];
                let share = *value / (right - left);
                *value = carried + (right - x) * share;
                carried = (x - left) * share;
            }
            values[degree] = carried;
        }
        let functions = (interval as u32..).zip(values).filter(|entry| entry.1 != 0.0);
        functions.filter_map(|(function, value)| Some((function.checked_sub(1)?, value)))
    }
}
