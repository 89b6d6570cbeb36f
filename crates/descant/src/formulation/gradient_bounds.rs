//! Skipping the columns whose gradient cannot have reached their l1 term since it was last computed.
//!
//! By Cauchy and Schwarz, |M_iᵀy| ≤ |M_iᵀy₀| + ‖M_i‖·‖y − y₀‖. The slopes y move little in the
//! late rounds of a run, and from one point of a path to the next, so most columns of wide data
//! need to be read only now and then.

use crate::linalg::vector::{parallel_dot, parallel_sum};
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// A column is skipped while its bound is below this share of its l1 term. The rest covers rounding,
/// and keeps the columns that tie with the support in view.
const SAFE_SHARE: f64 = 0.9;

/// Bounds on |Mᵀy| at the slopes y of a run's last evaluation. Both lists are empty before the first.
#[derive(Default)]
pub(crate) struct GradientBounds {
    slopes: Vec<f64>,
    bounds: Vec<f64>,
}

impl GradientBounds {
    /// Moves the bounds to these slopes. `squares` holds each ‖M_i‖².
    pub(super) fn widen(&mut self, squares: &[f64], slopes: &[f64], team: &dyn Team) {
        let earlier = std::mem::replace(&mut self.slopes, team.copy(slopes));
        if earlier.is_empty() {
            self.bounds = team.tabulate(squares.len(), |_| f64::INFINITY);
            return;
        }
        let distance =
            parallel_sum(slopes.len(), team, |j| (slopes[j] - earlier[j]).powi(2)).sqrt();
        let rounding =
            slopes.len() as f64 * f64::EPSILON * parallel_dot(slopes, slopes, team).sqrt();
        let reach = distance + rounding;
        team.update(&mut self.bounds, |i, bound| *bound += reach * squares[i].sqrt());
    }

    /// Whether the coordinate's gradient is sure to be below `l1`. A bound that is NaN shows nothing.
    #[inline(always)]
    pub(super) fn is_below(&self, coordinate: usize, l1: f64) -> bool {
        self.bounds[coordinate] < SAFE_SHARE * l1
    }

    /// Replaces the bounds of the `listed` coordinates, which ascend, by their computed gradient.
    pub(super) fn tighten(&mut self, listed: &[u32], gradient: &[f64], team: &dyn Team) {
        let shares = team.shares(self.bounds.len(), tuning().item_work * listed.len());
        team.update_ranges(&mut self.bounds, &shares, &|bounds, range| {
            let [first, end] =
                [range.start, range.end].map(|end| listed.partition_point(|&i| (i as usize) < end));
            for (&i, slope) in listed[first..end].iter().zip(&gradient[first..end]) {
                bounds[i as usize - range.start] = slope.abs();
            }
        });
    }
}
