//! The shape of a step with owned rows.

use crate::tuning::values::tuning;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Blocking {
    /// B: the units in a block.
    pub size: usize,
    /// Whether a block's gradients are gathered before the previous block's steps are scattered.
    /// That overlaps communication with work.
    pub is_lagged: bool,
    /// The number of workers that divide a block's proximal steps.
    pub solvers: usize,
    /// Whether to apply the low-rank correction of [`deflation`](super::deflation).
    pub is_deflated: bool,
}

impl Blocking {
    /// The number of updates of the previous block that a gradient has not seen.
    pub(crate) fn lagging_units(self) -> f64 {
        if self.is_lagged { self.size as f64 } else { 0.0 }
    }

    /// σ′: how many times a solver counts its own steps along the singular vectors. The other
    /// solvers are making much the same correction unseen (Ma and others 2015, CoCoA+).
    pub(crate) fn sigma_prime(self) -> f64 {
        (tuning().sigma_per_worker * self.solvers as f64).max(1.0)
    }
}
