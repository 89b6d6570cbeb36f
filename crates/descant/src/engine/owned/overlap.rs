//! How much each column of a fixed block overlaps the others.
//!
//! A random set's stepsizes need only be safe on average. A fixed block that holds two near copies
//! of a column would overshoot on them in every epoch. With E the block's matrix of cosines, minus
//! its diagonal and the deflated part, column i's overlap is |(E·z)_i/z_i| for a vector z whose signs
//! align the columns. On data with no negative entry and no deflation, that is Gershgorin's bound
//! after a diagonal scaling, and it holds for every positive z.
//!
//! The bound is tightest where z is E's leading eigenvector. For unrelated columns that is about the
//! square roots of their lengths, so those are |z_i|. With equal |z_i|, a long column such as the
//! intercept's would be charged for its cosine with every short one. Deflation removes that
//! eigenvector, and then |z_i| is 1.

use super::deflation::Loading;
use crate::linalg::column::Column;
use crate::linalg::subspace_iteration::RANK;

/// Without deflation, z_i is the sign of the sum of this many first entries, so near copies align.
const SIGN_ENTRIES: usize = 16;

pub(super) fn sign_source(column: Column) -> f64 {
    column.values().take(SIGN_ENTRIES).sum()
}

/// z_i without deflation, from the column's [`sign_source`] and its number of entries.
pub(super) fn plain_alignment(sign_source: f64, length: f64) -> f64 {
    length.sqrt().copysign(sign_source)
}

/// A block's normalised and aligned columns.
pub(super) struct AlignedBlock<'a> {
    /// z; 0 for an empty column.
    alignment: Vec<f64>,
    /// z_i over the column's norm.
    pub weights: Vec<f64>,
    /// Empty unless the block is deflated.
    loadings: &'a [Loading],
}

impl<'a> AlignedBlock<'a> {
    /// `plain(k)` is column k's [`plain_alignment`], which is used only without loadings.
    pub(super) fn new(
        plain: impl Fn(usize) -> f64,
        norms: &[f64],
        loadings: &'a [Loading],
    ) -> Self {
        let z = |k: usize| match loadings.get(k) {
            _ if norms[k] == 0.0 => 0.0,
            Some(loading) => f64::from(loading.cosines[0].signum()),
            None => plain(k),
        };
        let alignment = Vec::from_iter((0..norms.len()).map(z));
        let weight = |(&z, norm): (&f64, &f64)| if z == 0.0 { 0.0 } else { z / norm };
        Self { weights: alignment.iter().zip(norms).map(weight).collect(), alignment, loadings }
    }

    /// |(E·z)_i/z_i| for each column, given `products[i]` = A_:iᵀ·Σ_k weights_k·A_:k.
    pub(super) fn overlaps(&self, products: &[f64]) -> impl Iterator<Item = f64> {
        let aligned = |k: usize| Loading { norm: self.alignment[k], ..self.loadings[k] };
        let mut total = [0.0; RANK];
        (0..self.loadings.len()).for_each(|k| aligned(k).add_to(&mut total, 1.0));
        (0..products.len()).map(move |k| {
            let cosines = match self.alignment[k] {
                0.0 => 0.0,
                z => self.weights[k] * products[k] / (z * z) - 1.0,
            };
            let deflated = match self.loadings.get(k) {
                Some(loading) => aligned(k).dot(&total) - loading.captured(),
                None => 0.0,
            };
            (cosines - deflated).abs()
        })
    }
}
