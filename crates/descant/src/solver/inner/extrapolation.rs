//! Linear extrapolation of the solution along an l1 path.
//!
//! Between changes of the support, a Lasso's optimum is linear in the weight λ of the l1 penalty,
//! and that of another smooth loss nearly so. The next optimum is predicted from the last two,
//! without letting a coordinate cross a kink or a bound:
//!
//! ```text
//! x(λ) ≈ x₁ + (λ − λ₁)/(λ₁ − λ₀) · (x₁ − x₀)
//! ```

use std::sync::Arc;

use crate::engine::iterate::State;
use crate::engine::subproblem::Subproblem;
use crate::linalg::vector::clip;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// The last two weights at which the point was improved, and the optimum at the earlier one.
#[derive(Default)]
pub(crate) struct PathHistory {
    last_l1: Option<f64>,
    earlier: Option<Optimum>,
}

struct Optimum {
    l1: f64,
    /// The working set at that optimum, ascending. Every other coordinate is 0.
    coordinates: Arc<Vec<u32>>,
    values: Vec<f64>,
}

pub(crate) struct Extrapolation {
    /// The predicted point, if its objective is below that of the subproblem's start.
    pub iterate: Option<State>,
    /// Σ v_i·t² for the steps from the start, which stands in for a first sweep's movement.
    pub movement: f64,
    /// An estimate of the gap that corresponds to `movement`. The start's actual gap is far
    /// smaller, since all its coordinates are off in the same way, and would give the round too
    /// loose a goal.
    pub error: f64,
}

impl PathHistory {
    /// Predicts the minimiser of the first subproblem at a new weight `l1`. The subproblem must
    /// start at the last optimum.
    pub(crate) fn extrapolate(
        &mut self,
        l1: f64,
        subproblem: &Subproblem,
        coordinates: &Arc<Vec<u32>>,
        team: &dyn Team,
    ) -> Extrapolation {
        let last_l1 = self.last_l1.replace(l1);
        let last =
            |l1| Optimum { l1, coordinates: coordinates.clone(), values: subproblem.start.clone() };
        let earlier = std::mem::replace(&mut self.earlier, last_l1.map(last));
        let iterate = earlier.zip(last_l1).and_then(|(earlier, last_l1)| {
            let stride = (l1 - last_l1) / (last_l1 - earlier.l1);
            earlier.continued(subproblem, coordinates, stride, team)
        });
        let mut extrapolation = Extrapolation { iterate, movement: 0.0, error: 0.0 };
        for (i, (&x, &v)) in subproblem.start.iter().zip(&subproblem.lipschitz).enumerate() {
            let step = if v > 0.0 {
                subproblem.terms.get(i).prox(x, subproblem.linear[i], v) - x
            } else {
                0.0
            };
            extrapolation.movement += v * step * step;
            extrapolation.error += tuning().worst_over_typical * v * (step * x).abs();
        }
        extrapolation
    }
}

impl Optimum {
    /// The subproblem's start, moved on by `stride` times its change since this optimum.
    fn continued(
        &self,
        subproblem: &Subproblem,
        coordinates: &[u32],
        stride: f64,
        team: &dyn Team,
    ) -> Option<State> {
        // On a path of another penalty l1 is constant, and the stride is 0/0.
        stride.is_finite().then_some(())?;
        let moving: Vec<usize> =
            (0..subproblem.len()).filter(|&i| subproblem.start[i] != 0.0).collect();
        let guess = |k: usize| {
            let (i, x) = (moving[k], subproblem.start[moving[k]]);
            let change = x - self
                .coordinates
                .binary_search(&coordinates[i])
                .map_or(0.0, |place| self.values[place]);
            let (lower, upper) =
                subproblem.terms.get(i).piece(x).map_or((x, x), |piece| (piece.lower, piece.upper));
            clip(x + stride * change, lower, upper)
        };
        let mut iterate = subproblem.initial_state(team);
        subproblem.set(&moving, &team.tabulate(moving.len(), guess), &mut iterate, team);
        (subproblem.value(&iterate, team).sum < 0.0).then_some(iterate)
    }
}
