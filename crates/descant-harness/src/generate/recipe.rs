//! The request for an instance.

use super::Kind;

/// What to generate. The same recipe always gives the same bytes.
///
/// A parameter left at `None` takes the kind's default. Setting one that the kind does not use is
/// an error. The sparse kinds are all but [`Kind::Quadratic`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recipe {
    /// The family of the instance.
    pub kind: Kind,
    /// Sparse kinds: the rows of A.
    pub rows: Option<usize>,
    /// The columns of A.
    pub columns: Option<usize>,
    /// `lasso`: the nonzeros in each column (20, or the rows if they are fewer).
    pub nonzeros_per_column: Option<usize>,
    /// Sparse kinds: the nonzeros of x* (a tenth of the most that is possible).
    pub support: Option<usize>,
    /// Sparse kinds: the weight of ‖x‖₁, from 1e-6 to 1e6 (1).
    pub l1: Option<f64>,
    /// The seed of every random choice (0).
    pub seed: u64,
    /// `quadratic`: the order of Σ (the columns).
    pub rank: Option<usize>,
    /// `quadratic`: η, from 0 for eigenvectors along the axes to 1 for random ones (1).
    pub eta: Option<f64>,
    /// `quadratic`: ζ, the weight of the term 11ᵀ that couples all coordinates (0).
    pub zeta: Option<f64>,
    /// `quadratic`: the condition number of Σ (1000).
    pub condition: Option<f64>,
}

impl Recipe {
    /// The default instance of a kind.
    pub fn new(kind: Kind) -> Self {
        Recipe {
            kind,
            rows: None,
            columns: None,
            nonzeros_per_column: None,
            support: None,
            l1: None,
            seed: 0,
            rank: None,
            eta: None,
            zeta: None,
            condition: None,
        }
    }
}
