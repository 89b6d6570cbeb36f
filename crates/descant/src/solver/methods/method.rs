//! What the planner asks of a method.

use crate::duality::certificate::Certificate;
use crate::error::Result;
use crate::formulation::point::Evaluation;
use crate::solver::algorithm::Algorithm;
use crate::solver::damping::Damping;
use crate::solver::state::SolverState;
use crate::solver::status::Status;
use crate::solver::subproblem::gram::GramCache;
use crate::solver::termination::Termination;

/// An optimisation method. It lives for a whole path, and may keep factorisations between points.
pub(crate) trait Method {
    fn algorithm(&self) -> Algorithm;

    /// Whether the method can serve this run, given that its algorithm applies to the problem.
    fn is_available(&self, _state: &SolverState) -> bool {
        true
    }

    /// The work that the method needs however badly the problem is conditioned, or infinity. Costly
    /// analysis is only made if the result could be below `budget`; otherwise this is a lower bound.
    fn guaranteed_work(&mut self, _state: &SolverState, _budget: f64) -> f64 {
        f64::INFINITY
    }

    /// Whether the method already uses Cholesky factors, so that switching would gain little.
    fn has_factors(&self) -> bool {
        false
    }

    /// Makes progress from the certified point `at`.
    fn advance(&mut self, state: &mut SolverState, at: Evaluation, turn: Turn) -> Result<Outcome>;
}

/// The context that the planner passes to a method for one round.
pub(crate) struct Turn<'a> {
    /// The certificate of the point to advance from.
    pub certificate: &'a Certificate,
    /// For a method that certifies points of its own.
    pub termination: &'a mut Termination,
    /// The last Gram matrix of a working set.
    pub gram_cache: &'a mut GramCache,
    /// The damping of Newton models, which all methods share.
    pub damping: &'a mut Damping,
    /// The work after which the method should return, so that the planner can judge its progress.
    pub most_work: f64,
}

pub(crate) enum Outcome {
    /// The next point to certify.
    Point(Evaluation),
    /// A primal-dual pair that the method has certified, and the status if that ends the run.
    Pair(Evaluation, Option<Status>),
}
