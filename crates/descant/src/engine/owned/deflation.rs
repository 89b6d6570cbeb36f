//! The low-rank correction, which takes the leading eigenvalues out of a block's stepsizes.
//!
//! For any Q with orthonormal columns, AᵀA = SᵀS + Aᵀ(I − QQᵀ)A with S = QᵀA. Within a block, each
//! step sees those before it through SᵀS, at the cost of two short vector operations:
//!
//! ```text
//! g_i += s_i·μ        μ += σ′·s_i·(the move of z_i + α·u_i)
//! ```
//!
//! Only the remainder then shortens the steps. In text data, the first eigenvalue is 8 to 20 times
//! the second.

use crate::engine::subproblem::Subproblem;
use crate::linalg::subspace_iteration::{RANK, SingularBasis};
use crate::linalg::view::Selection;
use crate::parallel::team::Team;

/// One column in this many is sampled, within the limits below. A sample of k columns resolves the
/// eigenvalues above about n/k, and smaller ones hardly shorten a block's steps.
const SAMPLED_EVERY: usize = 16;
const MIN_SAMPLED: usize = 256;
const MAX_SAMPLED: usize = 4096;

pub(crate) struct Deflation {
    /// Q: the leading left singular vectors of the sample.
    pub basis: SingularBasis,
    /// The [`Coupling::spectral`](crate::engine::coupling::Coupling::spectral) left after
    /// deflation.
    pub spectral: f64,
}

impl Deflation {
    pub(crate) fn sample_size(subproblem: &Subproblem) -> usize {
        (subproblem.len() / SAMPLED_EVERY).clamp(MIN_SAMPLED, MAX_SAMPLED).min(subproblem.len())
    }

    pub(crate) fn of(subproblem: &Subproblem, team: &dyn Team) -> Self {
        let stride = subproblem.len() / Self::sample_size(subproblem);
        let sample = Vec::from_iter(subproblem.columns.iter().copied().step_by(stride));
        let Selection { matrix, columns: sample } = subproblem.read(sample, team);
        let basis = SingularBasis::new(&matrix, &sample, team);
        let least = basis.eigenvalues.into_iter().fold(f64::INFINITY, f64::min);
        Self { spectral: least / sample.len() as f64, basis }
    }
}

/// s_i = Qᵀ·A_:i, stored as `norm` times a vector of length at most 1.
#[derive(Clone, Copy, Default)]
pub(super) struct Loading {
    pub cosines: [f32; RANK],
    pub norm: f64,
}

impl Loading {
    /// s_i·μ.
    #[inline(always)]
    pub(super) fn dot(&self, mu: &[f64; RANK]) -> f64 {
        let term = |l: usize| f64::from(self.cosines[l]) * mu[l];
        let lane = |l: usize| (term(l) + term(l + 2)) + (term(l + 4) + term(l + 6));
        self.norm * (lane(0) + lane(1))
    }

    /// μ += factor·s_i.
    #[inline(always)]
    pub(super) fn add_to(&self, mu: &mut [f64; RANK], factor: f64) {
        let factor = factor * self.norm;
        *mu = std::array::from_fn(|l| mu[l] + factor * f64::from(self.cosines[l]));
    }

    /// The fraction of the column's squared norm that lies in the span of Q.
    pub(super) fn captured(&self) -> f64 {
        self.cosines.iter().map(|&cosine| f64::from(cosine * cosine)).sum()
    }
}
