//! What the conjugate gradients of a Newton step are preconditioned with. All outputs share it.

use faer::Mat;

use crate::linalg::cholesky::DampedFactor;
use crate::parallel::team::Team;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// The data's Gram matrix under the first step's curvatures, over their total.
#[derive(Default)]
pub(crate) struct MeanGram(Option<Mat<f64>>);

pub(super) enum Preconditioner {
    /// The inverse of each entry.
    Diagonal(Vec<f64>),
    /// It takes out the correlation between columns, and leaves that between outputs.
    Factor { factor: DampedFactor, outputs: usize },
}

impl Preconditioner {
    pub(super) fn new(
        state: &SolverState,
        known: &mut MeanGram,
        curvatures: &[f64],
        l2: &[f64],
    ) -> Self {
        let (matrix, team): (_, &dyn Team) = (&state.form.matrix, state.pool);
        let (data, outputs, rows) = (&matrix.data, matrix.outputs, matrix.data.height());
        let means = team
            .tabulate(rows, |j| curvatures[j..].iter().step_by(rows).sum::<f64>() / outputs as f64);
        let (total, order) = (means.iter().sum::<f64>(), data.width());
        if known.0.is_none()
            && order <= tuning().most_free.min(rows / tuning().gram_shrinkage)
            && total > 0.0
        {
            let all = Vec::from_iter(0..order as u32);
            if data.gram_shape(&all).work() <= tuning().preconditioner_passes * state.pass_work {
                known.0 =
                    data.gram(&all, &team.tabulate(rows, |j| (means[j] / total).sqrt()), team);
            }
        }
        if let Some(gram) = &known.0 {
            let entry = |i: usize, k: usize| {
                total * gram[(i, k)] + if i == k { l2[i * outputs] } else { 0.0 }
            };
            let diagonal = Vec::from_iter((0..order).map(|i| entry(i, i)));
            if let Some(factor) =
                DampedFactor::new(&Mat::from_fn(order, order, entry), &diagonal, team)
            {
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
                let each =
                    team.tabulate_costly(*outputs, residual.len().pow(2) / outputs, |output| {
                        let mut own =
                            Vec::from_iter(residual[output..].iter().copied().step_by(*outputs));
                        factor.solve(&mut own);
                        own
                    });
                team.tabulate(residual.len(), |i| each[i % outputs][i / outputs])
            }
        }
    }
}
