//! Finding the few coordinates that slow convergence, to minimise over them alone.
//!
//! In sparse data the slowest directions are mostly local: two rare words that share their
//! documents, or two rows that are near copies. Their coordinates keep moving after all others have
//! converged, and hundreds of passes over them alone cost less than one phase.

use crate::engine::iterate::State;
use crate::engine::row_models::RowModels;
use crate::engine::subproblem::Subproblem;
use crate::linalg::vector::{gathered, parallel_sum};
use crate::linalg::view::Selection;
use crate::parallel::team::Team;
use crate::solver::subproblem::presolve::Quadratic;
use crate::tuning::values::tuning;

/// The number of histogram buckets: one per exponent of an `f64`.
const BUCKETS: usize = 1 << 11;

pub(crate) struct Subspace<'a> {
    /// The subspace's coordinates, as indices into the whole subproblem.
    pub coordinates: Vec<usize>,
    pub subproblem: Subproblem<'a>,
}

impl<'a> Subspace<'a> {
    /// Selects the coordinates with the largest L_i·(x_i − before_i)² per unit of update cost, up
    /// to a fixed fraction of an epoch's cost. `None` if they account for too little of the total
    /// movement, or if the subproblem has blocks or non-quadratic rows.
    pub(crate) fn find(
        whole: &Subproblem<'a>,
        before: &[f64],
        now: &State,
        team: &dyn Team,
    ) -> Option<Self> {
        let (&RowModels::Quadratic { curvature }, None) = (&whole.rows, &whole.blocks) else {
            return None;
        };
        let cost = |i: usize| whole.length(i) as f64 + tuning().update_work;
        let drift = |i: usize| whole.lipschitz[i] * (now.x[i] - before[i]).powi(2);
        // Bucket each ratio by its binary exponent, which ranks it to within a factor of 2.
        let buckets = team.tabulate(whole.len(), |i| {
            ((drift(i) / cost(i)).to_bits() >> 52) as u16 & (BUCKETS as u16 - 1)
        });
        // Costs are whole numbers, so their sums are the same in any order.
        let parts = team.map(team.shares(whole.len(), 0), |range| {
            let mut costs = vec![0.0; BUCKETS];
            range.for_each(|i| costs[usize::from(buckets[i])] += cost(i));
            costs
        });
        let mut allowance = tuning().subspace_share
            * (whole.nonzeros as f64 + tuning().update_work * whole.len() as f64);
        let excluded = (1..BUCKETS).rfind(|&bucket| {
            allowance -= parts.iter().map(|costs| costs[bucket]).sum::<f64>();
            allowance < 0.0
        });
        let chosen = team.filter(whole.len(), |i| usize::from(buckets[i]) > excluded.unwrap_or(0));
        let coordinates: Vec<usize> = chosen.iter().map(|&i| i as usize).collect();
        let captured = parallel_sum(chosen.len(), team, |k| drift(coordinates[k]));
        (captured > tuning().subspace_capture * parallel_sum(whole.len(), team, drift)).then(|| {
            let Selection { matrix, columns } = whole.read(whole.columns_of(&coordinates), team);
            let part = Quadratic {
                matrix: &matrix,
                columns,
                start: gathered(&now.x, &chosen, team),
                linear: whole.gradients(&coordinates, now, team),
                terms: team.tabulate(chosen.len(), |k| *whole.terms.get(coordinates[k])),
                curvature,
            };
            Self { subproblem: part.presolved(team), coordinates }
        })
    }
}
