//! Finding the few coordinates that hold a descent back.
//!
//! In sparse data the slowest directions are mostly local: two rare words that share their
//! documents, or two rows that are near copies. Their coordinates drift while all others have
//! converged, and hundreds of passes over them alone cost less than one phase.

use crate::engine::iterate::State;
use crate::engine::subproblem::{RowModels, Subproblem};
use crate::parallel::team::Team;
use crate::solver::subproblem::presolve::Quadratic;
use crate::tuning::values::tuning;

pub(crate) struct Subspace<'a> {
    coordinates: Vec<usize>,
    pub subproblem: Subproblem<'a>,
}

impl<'a> Subspace<'a> {
    /// The coordinates that moved most for their cost since `before`, if they moved enough.
    pub(crate) fn find(
        whole: &Subproblem<'a>,
        before: &[f64],
        now: &State,
        team: &dyn Team,
    ) -> Option<Self> {
        let (&RowModels::Quadratic { curvature }, None) = (&whole.rows, &whole.blocks) else {
            return None;
        };
        let cost = |i: usize| whole.column(i).len() as f64 + tuning().update_work;
        let drift = |i: usize| whole.lipschitz[i] * (now.x[i] - before[i]).powi(2);
        let total: f64 = (0..whole.len()).map(drift).sum();
        let mut allowance = tuning().subspace_share * (0..whole.len()).map(cost).sum::<f64>();
        // Floats of one sign order as their bits do, and a factor of 2 is fine enough.
        let grade = |i: usize| ((drift(i) / cost(i)).to_bits() >> 52) as usize & 0x7ff;
        let mut costs = [0.0; 0x800];
        (0..whole.len()).for_each(|i| costs[grade(i)] += cost(i));
        let excluded = (1..costs.len()).rfind(|&grade| {
            allowance -= costs[grade];
            allowance < 0.0
        });
        let coordinates: Vec<usize> =
            (0..whole.len()).filter(|&i| grade(i) > excluded.unwrap_or(0)).collect();
        let captured: f64 = coordinates.iter().map(|&i| drift(i)).sum();
        (captured > tuning().subspace_capture * total).then(|| {
            let part = Quadratic {
                matrix: &whole.matrix,
                columns: coordinates.iter().map(|&i| whole.columns[i]).collect(),
                start: coordinates.iter().map(|&i| now.x[i]).collect(),
                linear: coordinates.iter().map(|&i| whole.gradient(i, now)).collect(),
                terms: coordinates.iter().map(|&i| *whole.terms.get(i)).collect(),
                curvature,
            };
            Self { subproblem: part.presolved(team), coordinates }
        })
    }

    /// Carries the subspace's new values into the whole subproblem's state.
    pub(crate) fn apply(&self, values: &[f64], whole: &Subproblem, iterate: &mut State) {
        for (&i, &value) in self.coordinates.iter().zip(values) {
            whole.set(i, value, iterate);
        }
    }
}
