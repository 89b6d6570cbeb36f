//! What is known of each row beside its entries.

use std::sync::Arc;

/// Clones share the numbers.
#[derive(Clone)]
pub(crate) struct Observations {
    /// ±1 for two classes, and 0, 1, 2 … for more.
    pub targets: Arc<[f64]>,
    pub weights: Option<Arc<[f64]>>,
    /// The labels, ascending; none in a regression.
    pub classes: Arc<[f64]>,
}

impl Observations {
    pub(crate) fn len(&self) -> usize {
        self.targets.len()
    }

    #[inline(always)]
    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    pub(crate) fn total_weight(&self) -> f64 {
        self.weights.as_ref().map_or(self.len() as f64, |weights| weights.iter().sum())
    }

    pub(crate) fn largest_weight(&self) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights.iter().copied().fold(0.0, f64::max))
    }
}
