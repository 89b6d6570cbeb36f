//! Statistics sampled from a subproblem's matrix, for choosing and preparing executors.

use super::owned::deflation::Deflation;
use super::subproblem::Subproblem;
use crate::linalg::degrees::SampledDegrees;
use crate::parallel::team::Team;

#[derive(Default)]
pub(crate) struct Survey {
    /// The rows' nonzero counts; `None` for a dense matrix, or if no executor needs them.
    pub degrees: Option<SampledDegrees>,
    pub deflation: Option<Deflation>,
}

impl Survey {
    /// Samples the rows' degrees. The caller computes the deflation if it wants one.
    pub(crate) fn of(subproblem: &Subproblem, team: &dyn Team) -> Self {
        let Subproblem { matrix, columns, nonzeros, .. } = subproblem;
        let degrees = || SampledDegrees::new(matrix, columns, *nonzeros, team);
        Self { degrees: (!matrix.is_dense()).then(degrees), deflation: None }
    }
}
