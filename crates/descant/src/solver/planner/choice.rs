//! Choosing the method of each round.

use super::progress::ProgressLog;
use crate::duality::certificate::Certificate;
use crate::error::Result;
use crate::formulation::point::Evaluation;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::solver::algorithm::Algorithm;
use crate::solver::costs::Costs;
use crate::solver::damping::Damping;
use crate::solver::methods::descent::Descent;
use crate::solver::methods::interior_point::Interior;
use crate::solver::methods::method::{Method, Outcome, Turn};
use crate::solver::methods::newton_cg::NewtonCg;
use crate::solver::outer::working_set::WorkingSet;
use crate::solver::state::SolverState;
use crate::solver::subproblem::gram::GramCache;
use crate::solver::termination::Termination;
use crate::tuning::values::tuning;

#[derive(Default)]
pub(crate) struct Planner {
    pub descent: Descent,
    newton_cg: NewtonCg,
    interior: Interior,
    damping: Damping,
    pub gram_cache: GramCache,
    /// The method in use. It continues until another is guaranteed to be cheaper.
    current: Option<Algorithm>,
    progress: ProgressLog,
}

impl Planner {
    /// Forgets the last run's progress, but not its factors.
    pub(crate) fn begin(&mut self) {
        self.current = None;
        self.progress = ProgressLog::default();
        self.damping = Damping::default();
        self.newton_cg.reopen();
        self.interior.reopen();
    }

    /// Advances from a certified point by the cheapest method.
    pub(crate) fn advance(
        &mut self,
        state: &mut SolverState,
        termination: &mut Termination,
        at: Evaluation,
        certificate: &Certificate,
    ) -> Result<Outcome> {
        let config = state.config;
        let mut methods: Vec<&mut dyn Method> =
            vec![&mut self.descent, &mut self.newton_cg, &mut self.interior];
        methods.retain(|method| {
            let algorithm = method.algorithm();
            config.settings.allows(algorithm)
                && algorithm.applies(&state.form.matrix.data.design, &state.form.objective)
                && (algorithm == Algorithm::CoordinateDescent || !state.pool.is_distributed())
                && method.is_available(state)
        });
        let objective = &state.form.objective;
        if matches!(objective.loss, Loss::Multinomial)
            && !objective.penalties.is_ridge()
            && state.form.linear.is_none()
            && methods.len() > 1
        {
            let set = WorkingSet::choose(&state.form, &at, false, state.pool);
            self.current = Some(Costs::cheaper_for_classes(&state.form, &set));
        }
        let current =
            *self.current.get_or_insert_with(|| match state.form.objective.has_quadratic_gap() {
                // No other method is expected to beat the engine on a problem with a kink.
                false => Algorithm::CoordinateDescent,
                true => Costs::of_form(&state.form).cheapest(methods.iter().map(|m| m.algorithm())),
            });
        let mut budget = self.progress.budget(state, certificate);

        // A method takes over only on its guaranteed work: a need to switch means that the expected
        // costs were wrong.
        let mut chosen =
            methods.iter().position(|method| method.algorithm() == current).unwrap_or(0);
        if methods[chosen].has_factors() && budget < f64::MAX {
            budget = tuning().switch_margin.recip() * state.work;
        }
        let mut least_work = f64::INFINITY;
        for (place, method) in methods.iter_mut().enumerate() {
            if config.settings.algorithm == Some(method.algorithm()) {
                method.guaranteed_work(state, f64::MAX);
                if method.is_available(state) {
                    (chosen, least_work) = (place, f64::INFINITY);
                    break;
                }
            } else if method.algorithm() != current && config.settings.algorithm.is_none() {
                let work = method.guaranteed_work(state, budget);
                if work < budget.min(least_work) {
                    chosen = place;
                }
                least_work = least_work.min(work);
            }
        }
        let method = &mut methods[chosen];
        // The interior-point method runs to its end in one turn, and then hands back.
        if method.algorithm() != Algorithm::InteriorPoint {
            self.current = Some(method.algorithm());
        }
        state.note(method.algorithm());
        let most_work = state.work.max(tuning().trial_share * least_work);
        let turn = Turn {
            certificate,
            termination,
            gram_cache: &mut self.gram_cache,
            damping: &mut self.damping,
            most_work,
        };
        let is_newton_cg = method.algorithm() == Algorithm::NewtonCg;
        let outcome = method.advance(state, at, turn);
        if !is_newton_cg {
            self.newton_cg.reopen();
        }
        outcome
    }
}
