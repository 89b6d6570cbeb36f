//! A guess at the next point of a path.
//!
//! Between the weights at which coefficients enter or leave, a Lasso's optimum is linear in l1, and
//! that of any other smooth loss nearly so. The line through the last two optima starts a round far
//! closer to its end than the last optimum does.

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
    /// Ascending. Every other coordinate is 0.
    coordinates: Arc<Vec<u32>>,
    values: Vec<f64>,
}

pub(crate) struct Extrapolation {
    /// The guess, if it is lower than the subproblem's start.
    pub iterate: Option<State>,
    /// Σ v_i·t² for the steps from the start, which stands in for a first sweep's movement.
    pub movement: f64,
    /// The gap that usually goes with that movement. The start's own gap is far smaller, since all
    /// its coordinates are off alike, and would ask too little of the round.
    pub error: f64,
}

impl PathHistory {
    /// For the first subproblem at a new weight `l1`, whose start is the last optimum.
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
            earlier.continued(
                subproblem,
                coordinates,
                (l1 - last_l1) / (last_l1 - earlier.l1),
                team,
            )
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
        // On a path of another penalty, l1 stands still.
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
