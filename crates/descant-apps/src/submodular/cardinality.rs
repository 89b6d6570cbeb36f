//! Submodular functions that depend only on the size of a set.

use descant::Result;
use descant::custom::ConvexSet;

use super::parts::Submodular;
use crate::checks::{self, require};

/// The rounding allowed in the concavity check, relative to the largest |g(k)|.
const CONCAVITY_SLACK: f64 = 1e-12;

/// The function g(k) − g(0), where g is concave and k is how many of some given elements a set
/// holds.
#[derive(Clone, Debug)]
pub struct ConcaveOfCardinality {
    elements: Vec<usize>,
    /// The gains g(k + 1) − g(k), descending. The base polytope is the convex hull of their
    /// permutations.
    gains: Vec<f64>,
}

impl ConcaveOfCardinality {
    /// Tabulates `g` at 0, 1, …, the number of elements.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](descant::Error) if the values are not finite, or not concave.
    pub fn new(elements: impl Into<Vec<usize>>, g: impl Fn(usize) -> f64) -> Result<Self> {
        let elements = elements.into();
        let values: Vec<f64> = (0..=elements.len()).map(g).collect();
        values
            .iter()
            .enumerate()
            .try_for_each(|(k, &value)| checks::number(value, || format!("g({k})")))?;
        let slack =
            CONCAVITY_SLACK * values.iter().fold(0.0, |max: f64, value| max.max(value.abs()));
        let gains: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        for (k, pair) in (1_usize..).zip(gains.windows(2)) {
            require(pair[1] <= pair[0] + slack, || format!("g is not concave at {k}"))?;
        }
        Ok(Self { elements, gains })
    }
}

impl Submodular for ConcaveOfCardinality {
    fn elements(&self) -> &[usize] {
        &self.elements
    }

    fn value(&self, is_member: &[bool]) -> f64 {
        self.gains[..is_member.iter().filter(|&&is_member| is_member).count()].iter().sum()
    }

    fn gains(&self, _order: &[usize]) -> Vec<f64> {
        self.gains.clone()
    }
}

impl ConvexSet for ConcaveOfCardinality {
    /// Projects onto the base polytope. With the point sorted in descending order, the projection
    /// is point − v, where v is the non-increasing isotonic regression of point − gains, found by
    /// pooling adjacent violators.
    fn project(&self, point: &mut [f64]) {
        let mut order: Vec<usize> = (0..point.len()).collect();
        order.sort_unstable_by(|&a, &b| point[b].total_cmp(&point[a]));
        let mut pools: Vec<(f64, usize)> = Vec::new();
        for (&index, gain) in order.iter().zip(&self.gains) {
            let (mut sum, mut len) = (point[index] - gain, 1);
            while let Some(last) = pools.pop_if(|last| last.0 * len as f64 <= sum * last.1 as f64) {
                (sum, len) = (sum + last.0, len + last.1);
            }
            pools.push((sum, len));
        }
        let means =
            pools.into_iter().flat_map(|(sum, len)| std::iter::repeat_n(sum / len as f64, len));
        order.into_iter().zip(means).for_each(|(index, mean)| point[index] -= mean);
    }
}
