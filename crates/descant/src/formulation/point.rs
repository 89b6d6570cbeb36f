//! An evaluated point, in the solver's variables and as a primal-dual pair of the user's problem.

use std::sync::{Arc, OnceLock};

use crate::linalg::vector::parallel_dot;
use crate::parallel::team::Team;

/// Replaces each φ_j that has a kink by its Moreau envelope around a slope.
///
/// Repeatedly moving the centres to the latest slopes is the proximal point method on the other
/// side's variables (Rockafellar, 1976). It converges to the unsmoothed optimum without μ going to
/// 0.
#[derive(Clone, Default)]
pub(crate) struct Smoothing {
    pub mu: f64,
    /// Empty if no row has a kink.
    pub centres: Vec<f64>,
    /// The multipliers of the linear term's rows, which are their centres. Empty if there are none.
    pub linear_multipliers: Arc<[f64]>,
}

/// The linear term's part of an evaluation. It is empty if there is no such term.
#[derive(Clone, Default)]
pub(crate) struct LinearPoint {
    pub multipliers: Arc<[f64]>,
    /// C·x − b. Only a [restored](super::form::Formulation::restored) point has them.
    pub residuals: Vec<f64>,
    /// Which rows are at their kinks, if the multipliers cannot tell, as in an interior-point method.
    pub tight: Option<Vec<bool>>,
}

pub(crate) struct Evaluation {
    /// p.
    pub point: Vec<f64>,
    /// M·p, recomputed from the data.
    pub image: Vec<f64>,
    /// ∇φ at the image, after smoothing.
    pub slopes: Vec<f64>,
    /// The coordinates that survive screening, ascending. The others are provably held at 0 by l1.
    pub unscreened: Vec<u32>,
    /// Mᵀ·slopes at those coordinates, plus Cᵀ·multipliers.
    pub gradient: Vec<f64>,
    pub linear: LinearPoint,
    /// The datafit at the user's scores, once something has needed it.
    pub(super) loss: OnceLock<f64>,
}

impl Evaluation {
    /// The evaluation of another point, paired with this one's slopes, multipliers and gradient.
    pub(crate) fn moved(&self, point: Vec<f64>, image: Vec<f64>) -> Self {
        Self {
            slopes: self.slopes.clone(),
            unscreened: self.unscreened.clone(),
            gradient: self.gradient.clone(),
            linear: self.linear.clone(),
            loss: OnceLock::new(),
            point,
            image,
        }
    }
}

/// An evaluation as a primal and a dual point of the user's problem, whichever form it came from.
#[derive(Clone, Copy)]
pub(crate) struct Pair<'a> {
    pub x: &'a [f64],
    /// A·x.
    pub scores: &'a [f64],
    /// The dual point is `y` times `sign`.
    pub y: &'a [f64],
    pub sign: f64,
    /// The columns that `products` belong to; all of them if `None`. The others add no gap.
    pub columns: Option<&'a [u32]>,
    /// Aᵀ·`y`, plus Cᵀ·`multipliers`.
    pub products: &'a [f64],
    /// The linear term's C·x − b, and its part of the dual point.
    pub residuals: &'a [f64],
    pub multipliers: &'a [f64],
    /// Whether x is the iterate and the dual point follows from it, and not the reverse.
    pub is_x_first: bool,
}

impl Pair<'_> {
    /// The dual point, as slopes of the datafit followed by the linear term's multipliers.
    pub(crate) fn slopes(&self, team: &dyn Team) -> Vec<f64> {
        let mut slopes = team.tabulate(self.y.len(), |j| self.sign * self.y[j]);
        slopes.extend(self.multipliers);
        slopes
    }

    /// The norm of the dual point, to which the rounding error of `products` is proportional.
    pub(crate) fn dual_norm(&self, team: &dyn Team) -> f64 {
        [self.y, self.multipliers]
            .iter()
            .map(|part| parallel_dot(part, part, team))
            .sum::<f64>()
            .sqrt()
    }

    /// The column i at this position of `products`, and its correlation −A_iᵀ·(`sign`·`y`).
    #[inline(always)]
    pub(crate) fn correlation(&self, place: usize) -> (usize, f64) {
        (
            self.columns.map_or(place, |columns| columns[place] as usize),
            -self.sign * self.products[place],
        )
    }

    #[inline(always)]
    pub(crate) fn correlations(&self) -> impl Iterator<Item = (usize, f64)> {
        (0..self.products.len()).map(|place| self.correlation(place))
    }
}

/// Aᵀ·y, for the listed columns or else for all.
pub(crate) struct DataProducts {
    pub columns: Option<Vec<u32>>,
    pub values: Vec<f64>,
}

/// Where a run begins.
pub(crate) struct Start {
    pub point: Vec<f64>,
    /// The slopes at the point, if they are known.
    pub slopes: Option<Vec<f64>>,
}
