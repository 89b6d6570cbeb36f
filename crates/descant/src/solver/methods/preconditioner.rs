//! The preconditioner for Newton-CG. It approximates AᵀWA + diag(l2), where W holds each row's
//! curvature averaged over the outputs.

use crate::linalg::cholesky::DampedFactor;
use crate::parallel::team::Team;
use crate::solver::state::SolverState;
use crate::solver::subproblem::gram::GramCache;
use crate::tuning::values::tuning;

pub(super) enum Preconditioner {
    /// A diagonal preconditioner, stored as reciprocals.
    Diagonal(Vec<f64>),
    /// A Cholesky factor, applied to each output separately. It removes the correlation between
    /// columns, but not that between outputs.
    Factor { factor: DampedFactor, outputs: usize },
}

impl Preconditioner {
    pub(super) fn new(
        state: &SolverState,
        cache: &mut GramCache,
        curvatures: &[f64],
        l2: &[f64],
    ) -> Self {
        let (matrix, team): (_, &dyn Team) = (&state.form.matrix, state.pool);
        let (data, outputs, rows) = (&matrix.data, matrix.outputs, matrix.data.height());
        let means = team
            .tabulate(rows, |j| curvatures[j..].iter().step_by(rows).sum::<f64>() / outputs as f64);
        let order = data.width();
        let is_affordable = order <= tuning().most_free.min(rows / tuning().gram_shrinkage)
            && data.gram_shape(&data.all_columns()).work()
                <= tuning().preconditioner_passes * state.pass_work;
        if is_affordable && let Some(mut lower) = cache.rescaled(data, &means, team) {
            (0..order).for_each(|i| lower[(i, i)] += l2[i * outputs]);
            let diagonal = Vec::from_iter((0..order).map(|i| lower[(i, i)]));
            if let Some(factor) = DampedFactor::new(&lower, &diagonal, team) {
                return Self::Factor { factor, outputs };
            }
        }
        let squares = data.squares(Some(&means), team);
        Self::Diagonal(team.tabulate(l2.len(), |i| {
            (l2[i] + tuning().diagonal_share * squares[i / outputs]).max(f64::MIN_POSITIVE).recip()
        }))
    }

    pub(super) fn apply(&self, residual: &[f64], team: &dyn Team) -> Vec<f64> {
        match self {
            Self::Diagonal(inverses) => {
                team.tabulate(residual.len(), |i| inverses[i] * residual[i])
            }
            Self::Factor { factor, outputs } => {
                let solutions =
                    team.tabulate_costly(*outputs, residual.len().pow(2) / outputs, |output| {
                        let mut solution =
                            Vec::from_iter(residual[output..].iter().copied().step_by(*outputs));
                        factor.solve(&mut solution);
                        solution
                    });
                team.tabulate(residual.len(), |i| solutions[i % outputs][i / outputs])
            }
        }
    }
}
