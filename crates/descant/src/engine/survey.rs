//! What has been learnt of a subproblem's matrix from samples, for choosing and preparing executors.

use super::owned::deflation::Deflation;
use super::subproblem::Subproblem;
use crate::linalg::degrees::SampledDegrees;
use crate::parallel::team::Team;

#[derive(Default)]
pub(crate) struct Survey {
    /// `None` for a dense matrix, whose rows are all alike, or where no executor needs them.
    pub degrees: Option<SampledDegrees>,
    pub deflation: Option<Deflation>,
}

impl Survey {
    /// Samples the rows' degrees. The deflation is left for the caller to find.
    pub(crate) fn of(subproblem: &Subproblem, team: &dyn Team) -> Self {
        let Subproblem { matrix, columns, nonzeros, .. } = subproblem;
        let degrees = || SampledDegrees::new(matrix, columns, *nonzeros, team);
        Self { degrees: (!matrix.is_dense()).then(degrees), deflation: None }
    }
}
