//! How much each column of a fixed block overlaps the others.
//!
//! A random set's stepsizes need only be safe on average. A fixed block that holds two near copies
//! of a column would overshoot on them in every epoch. With E the block's matrix of cosines, minus
//! its diagonal and the deflated part, column i's overlap is |(E·z)_i| for signs z that align the
//! columns. On data with no negative entry and no deflation, that is Gershgorin's bound.

use super::deflation::Loading;
use crate::linalg::column::Column;
use crate::linalg::subspace_iteration::RANK;

/// Without deflation, z_i is the sign of the sum of this many first entries, so near copies align.
const SIGN_ENTRIES: usize = 16;

pub(super) fn sign_source(column: Column) -> f64 {
    column.values().take(SIGN_ENTRIES).sum()
}

/// A block's normalised and aligned columns.
pub(super) struct AlignedBlock<'a> {
    /// z_i over the column's norm; 0 for an empty column.
    pub weights: Vec<f64>,
    /// Empty unless the block is deflated.
    loadings: &'a [Loading],
}

impl<'a> AlignedBlock<'a> {
    /// `sign(k)` has the sign of column k's first cosine or, without loadings, of its [`sign_source`].
    pub(super) fn new(sign: impl Fn(usize) -> f64, norms: &[f64], loadings: &'a [Loading]) -> Self {
        let weight =
            |k: usize| if norms[k] > 0.0 { norms[k].recip().copysign(sign(k)) } else { 0.0 };
        Self { weights: (0..norms.len()).map(weight).collect(), loadings }
    }

    /// |(E·z)_i| for each column, given `products[i]` = A_:iᵀ·Σ_k weights_k·A_:k.
    pub(super) fn overlaps(&self, products: &[f64]) -> impl Iterator<Item = f64> {
        let aligned = |k: usize| Loading { norm: self.weights[k].signum(), ..self.loadings[k] };
        let mut total = [0.0; RANK];
        (0..self.loadings.len()).for_each(|k| aligned(k).add_to(&mut total, 1.0));
        (0..products.len()).map(move |k| {
            let cosines = self.weights[k] * products[k] - f64::from(self.weights[k] != 0.0);
            let deflated = match self.loadings.get(k) {
                Some(loading) => aligned(k).dot(&total) - loading.captured(),
                None => 0.0,
            };
            (cosines - deflated).abs()
        })
    }
}
