//! λ_max: the weight of a penalty from which every coefficient that it acts on is 0.

use super::runners::{RunCounts, Runners};
use crate::error::{Result, require};
use crate::formulation::form::{Formulation, Side};
use crate::handle::runner::Runner;
use crate::handle::shared_state::SharedState;
use crate::parallel::team::Alone;
use crate::problem::functions::elastic::Elastic;
use crate::problem::objective::Penalty;
use crate::problem::statement::{Layout, Problem};
use crate::solver::config::Config;
use crate::solver::outer::warm_start::WarmStart;
use crate::solver::settings::{Form, Mode, Settings};
use crate::solver::state;

/// A weight that no gradient of data within the limits on scale overcomes.
const PROHIBITIVE: f64 = 1e250;
/// The unpenalised part is fitted to this tolerance, since λ_max is only as exact as its slopes.
const TOLERANCE: f64 = 1e-13;
const MAX_EPOCHS: f64 = 1e4;

impl Problem {
    /// The least weight of the l1 or group penalty at which the coefficients that it acts on are all
    /// 0, given all else in the problem. With several classes it is the largest over them. For the
    /// absolute and hinge losses, whose slopes at a kink are not unique, a smaller one may also do.
    ///
    /// No l2 penalty gives zeros. For it this is the trace of the loss's largest Hessian, a weight
    /// that at least halves the fit in every direction.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](crate::Error) if the bounds exclude 0 or the problem cannot have
    /// this penalty, and whatever fitting the intercept and the unpenalised columns returns.
    pub fn lambda_max(&self, penalty: Penalty) -> Result<f64> {
        let problem = self.clone().with_penalty(penalty, 1.0)?;
        let search = Search::new(&problem, penalty)?;
        let find = |problem, runner: &Runner| {
            search.run(&Formulation::new(problem, Side::Primal, true, runner.pool)?, runner)
        };
        let stage = (&search.config, &RunCounts::default());
        Ok(Runners::new(None, None).run(stage, vec![problem], find)?[0].0)
    }

    /// The same problem with a penalty set to this share of its [`lambda_max`](Self::lambda_max).
    ///
    /// # Errors
    ///
    /// Those of `lambda_max` and [`with_penalty`](Self::with_penalty).
    pub fn with_penalty_share(self, penalty: Penalty, share: f64) -> Result<Self> {
        // Transposed here, the matrix serves both the search and the solver.
        let problem = self.with_layout(Layout::Columns, &Alone);
        let weight = share * problem.lambda_max(penalty)?;
        problem.with_penalty(penalty, weight)
    }
}

pub(super) struct Search {
    penalty: Penalty,
    config: Config,
}

impl Search {
    pub(super) fn new(problem: &Problem, penalty: Penalty) -> Result<Self> {
        let Elastic { lower, upper, .. } = problem.objective.elastic;
        require!(
            penalty == Penalty::L2 || lower <= 0.0 && upper >= 0.0,
            InvalidProblem,
            "the bounds exclude 0, so no penalty gives it and there is no λ_max"
        );
        let settings = Settings::default().mode(Mode::Serial).form(Form::Primal);
        let config = Config::new(settings.tol(TOLERANCE).max_epochs(MAX_EPOCHS), problem)?;
        Ok(Self { penalty, config })
    }

    /// λ_max, and the warm start of each class's fit there.
    pub(super) fn run(&self, form: &Formulation, runner: &Runner) -> Result<(f64, Vec<WarmStart>)> {
        if self.penalty == Penalty::L2 {
            return Ok((form.dominant_l2(), Vec::new()));
        }
        require!(
            form.side == Side::Primal,
            InvalidSettings,
            "λ_max is found in the primal form; leave the form to auto, or give the weights"
        );
        let (mut largest, mut warm_starts) = (0.0_f64, Vec::new());
        for run in 0..form.objective.runs() {
            let objective = form.objective.of_run(run).with_penalty(self.penalty, PROHIBITIVE);
            let (null, mut warm_start) =
                (form.restated(objective, runner.pool), WarmStart::new(None));
            state::solve(
                (null.clone(), &mut warm_start),
                &self.config,
                runner.pool,
                &SharedState::new(),
            )?;
            if let Some((point, _)) = warm_start.reached() {
                largest = largest.max(null.weight_to_hold(self.penalty, point, runner.pool));
            }
            warm_starts.push(warm_start);
        }
        Ok((largest, warm_starts))
    }
}
