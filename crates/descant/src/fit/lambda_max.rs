//! λ_max: the weight of a penalty from which every coefficient that it acts on is 0.

use std::time::Duration;

use super::linear_lambda_max::LinearSearch;
use super::runners::{RunCounts, Runners};
use crate::duality::lambda_max::{dominant_l2, weight_to_hold};
use crate::error::{Result, require};
use crate::formulation::form::{Form, Formulation};
use crate::handle::runner::Runner;
use crate::handle::shared_state::SharedState;
use crate::linalg::interface::Layout;
use crate::parallel::scoped::ScopedThreads;
use crate::parallel::stages::{Stage, StageTotals};
use crate::parallel::team::Team;
use crate::problem::penalty::bounds::Bounds;
use crate::problem::penalty::table::Penalty;
use crate::problem::statement::Problem;
use crate::solver::config::Config;
use crate::solver::settings::{Mode, Settings};
use crate::solver::solve;
use crate::solver::warm_start::WarmStart;

/// A penalty weight that forces the penalised coefficients to 0: it exceeds any gradient of data
/// that passes the checks on scale.
const PROHIBITIVE: f64 = 1e250;
/// The tolerance for fitting the unpenalised coefficients. It is tight because λ_max is computed
/// from the gradient at that fit.
const TOLERANCE: f64 = 1e-13;
const MAX_EPOCHS: f64 = 1e4;

impl Problem {
    /// The least weight of the l1 or group penalty at which the coefficients that it acts on are all
    /// 0, given all else in the problem. With several classes it is the largest over them. For the
    /// absolute and hinge losses, whose slopes at a kink are not unique, a smaller one may also do.
    ///
    /// For the fused penalty it is the least weight at which D·x = 0. If the constraints allow no such
    /// point, or no zeros, the result is that of the problem without them.
    ///
    /// No l2 penalty gives zeros. For it this is the trace of the loss's largest Hessian, a weight
    /// that at least halves the fit in every direction.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](crate::Error) if the bounds exclude 0 or the problem cannot have
    /// this penalty, and whatever fitting the intercept and the unpenalised columns returns.
    pub fn lambda_max(&self, penalty: Penalty) -> Result<f64> {
        Ok(self.timed_lambda_max(penalty, None)?.0)
    }

    /// Returns λ_max and the stage timings so far, including those of building the problem.
    fn timed_lambda_max(
        &self,
        penalty: Penalty,
        max_time: Option<Duration>,
    ) -> Result<(f64, StageTotals)> {
        let problem = self.clone().with_penalty(penalty, 1.0)?;
        let search = Search::new(&problem, penalty)?;
        let counts = RunCounts::default();
        let find = |problem, runner: &Runner| {
            let form = Formulation::new(problem, search.config.side, true, runner.pool)?;
            Ok((search.run(&form, runner)?.0, runner.pool.stages.take()))
        };
        let limited = Settings { max_time, ..Settings::default() };
        Ok(Runners::new(&limited, None, &counts).run(&search.config, vec![problem], find)?[0])
    }

    /// The same problem with a penalty set to this share of its [`lambda_max`](Self::lambda_max).
    ///
    /// # Errors
    ///
    /// Those of `lambda_max` and [`with_penalty`](Self::with_penalty).
    pub fn with_penalty_share(self, penalty: Penalty, share: f64) -> Result<Self> {
        self.with_penalty_share_within(penalty, share, None)
    }

    /// As `with_penalty_share`, with a time limit. If the time runs out, λ_max is computed from the
    /// unfinished fit of the unpenalised columns.
    #[doc(hidden)]
    pub fn with_penalty_share_within(
        self,
        penalty: Penalty,
        share: f64,
        max_time: Option<Duration>,
    ) -> Result<Self> {
        // Transposed here, the matrix serves both the search and the solver.
        let team = ScopedThreads::new(None, self.nonzeros());
        let problem = Self {
            design: self.design.preferring(Layout::Columns)?.arranged(Layout::Columns, &team),
            ..self
        };
        let arranging = team.stages.take();
        let (lambda_max, stages) = problem.timed_lambda_max(penalty, max_time)?;
        Self { preparation: (stages + arranging).into(), ..problem }
            .with_penalty(penalty, share * lambda_max)
    }
}

/// Computes λ_max for one penalty.
pub(super) struct Search {
    penalty: Penalty,
    config: Config,
}

impl Search {
    pub(super) fn new(problem: &Problem, penalty: Penalty) -> Result<Self> {
        require!(
            matches!(penalty, Penalty::L2 | Penalty::Fused)
                || problem.objective.penalties.bounds.all(Bounds::allow_zero),
            InvalidProblem,
            "the bounds exclude 0, so no penalty gives it and there is no λ_max; a path needs --values"
        );
        let settings = Settings::default().mode(Mode::Serial).form(Form::Primal);
        let config = Config::new(settings.tol(TOLERANCE).max_epochs(MAX_EPOCHS), problem)?;
        Ok(Self { penalty, config })
    }

    /// Returns λ_max, and each class's solution at λ_max as a warm start.
    ///
    /// Fits the null model x₀, in which every penalised coefficient is 0, and finds the least λ for
    /// which x₀ satisfies the optimality condition -∇f(x₀) ∈ λ ∂P(x₀). For a plain l1 penalty that
    /// is ‖∇f(x₀)‖∞.
    pub(super) fn run(&self, form: &Formulation, runner: &Runner) -> Result<(f64, Vec<WarmStart>)> {
        let _stage = runner.pool.enter(Stage::LambdaMax);
        if self.penalty == Penalty::L2 {
            return Ok((dominant_l2(form), Vec::new()));
        }
        require!(
            form.terms.penalties().is_some(),
            InvalidSettings,
            "λ_max is found in the primal form; leave the form to auto, or give the weights"
        );
        let (penalty, config, pool) = (self.penalty, &self.config, runner.pool);
        let search = LinearSearch { penalty, config, pool };
        if form.linear.is_some() && !search.has_null_model(&form.of_run(0, None, pool)) {
            require!(
                form.objective.penalties.linear.constraints.is_some(),
                InvalidProblem,
                "the bounds keep the fused penalty above 0, so there is no λ_max; a path needs --values"
            );
            return Ok((self.run(&form.without_constraints(pool), runner)?.0, Vec::new()));
        }
        require!(
            form.linear.is_some() || penalty != Penalty::Fused,
            InvalidProblem,
            "the fused penalty has no differences to take, so there is no λ_max"
        );
        let (mut largest, mut warm_starts) = (0.0_f64, Vec::new());
        for run in 0..form.objective.runs() {
            let mut objective = form.objective.of_run(run).with_penalty(self.penalty, PROHIBITIVE);
            // At 0, a concave penalty has the same subdifferential as its l1 term.
            objective.penalties.shape = None;
            let null = form.restated(objective, runner.pool);
            if form.linear.is_some() {
                let (weight, start) = search.run(&null)?;
                largest = largest.max(weight);
                warm_starts.push(WarmStart::new(Some(start)));
                continue;
            }
            let mut warm_start = WarmStart::new(None);
            solve::run(
                null.clone(),
                &mut warm_start,
                &self.config,
                runner.pool,
                &SharedState::new(),
            )?;
            if let Some(at) = warm_start.reached() {
                largest = largest.max(weight_to_hold(&null, self.penalty, &at.point, runner.pool));
            }
            warm_starts.push(warm_start);
        }
        Ok((largest, warm_starts))
    }
}
