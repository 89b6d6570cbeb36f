//! The matrices that Newton-CG factors for its preconditioner. Each is formed once the
//! conjugate-gradient iterations have cost as much as forming and factoring it would.

use faer::Mat;

use crate::linalg::normal::NormalEquations;
use crate::linalg::vector::parallel_total;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::solver::state::SolverState;
use crate::tuning::values::tuning;

/// The iterations that a step takes even with fresh factors.
const UNAVOIDABLE_ITERATIONS: f64 = 2.0;

/// The matrices that a Newton step can factor.
pub(super) enum Factorable<'a> {
    /// The lower triangle of AᵀW_kA for each distinct W_k of an earlier step, with that W_k's sum.
    Grams(&'a [(Mat<f64>, f64)]),
    /// The normal equations under the step's own curvatures, for one output whose Gram matrix is
    /// too large.
    Normal(&'a NormalEquations),
}

#[derive(Default)]
pub(super) struct Factors {
    grams: Vec<(Mat<f64>, f64)>,
    /// The analysis of the normal equations: `None` until it is made, and `Some(None)` if there is
    /// no exact factor.
    normal: Option<Option<NormalEquations>>,
    /// The work of the iterations that newer factors might have saved.
    credit: f64,
    pub are_in_use: bool,
}

impl Factors {
    pub(super) fn count_iterations(&mut self, iterations: f64, pass_work: f64) {
        self.credit += (iterations - UNAVOIDABLE_ITERATIONS).max(0.0) * pass_work;
    }

    /// The matrices to factor in this step, or `None` for a diagonal preconditioner. `curvatures` is
    /// the diagonal of the loss's Hessian in the scores.
    pub(super) fn for_step(
        &mut self,
        state: &mut SolverState,
        curvatures: &[f64],
    ) -> Option<Factorable<'_>> {
        let (outputs, order) = (state.form.matrix.outputs, state.form.matrix.data.width());
        let solve_work = outputs as f64 * (order as f64).powi(2);
        let allowance = tuning().preconditioner_passes * state.pass_work;
        if order <= tuning().most_free && UNAVOIDABLE_ITERATIONS * solve_work <= allowance {
            self.refresh_grams(state, curvatures, allowance);
            self.are_in_use = !self.grams.is_empty();
            return self.are_in_use.then_some(Factorable::Grams(&self.grams));
        }
        let form = &state.form;
        let applies = outputs == 1
            && form.objective.penalties.is_ridge()
            && !form.objective.loss.is_coupled();
        let analysis_work = tuning().newton_cg_passes * state.pass_work;
        (applies && self.credit > analysis_work).then_some(())?;
        let normal = self.normal.get_or_insert_with(|| {
            form.can_spare(2 * form.matrix.nonzeros() * size_of::<(u32, f64)>()).then_some(())?;
            let columns = form.matrix.data.all_data_columns(state.pool);
            NormalEquations::new(columns, state.pool).filter(NormalEquations::is_exact)
        });
        let normal = normal.as_ref().filter(|normal| normal.work < self.credit)?;
        state.work += normal.work;
        self.are_in_use = true;
        Some(Factorable::Normal(normal))
    }

    /// The first Gram matrix may cost `allowance` before any iteration, if all outputs share it.
    fn refresh_grams(&mut self, state: &mut SolverState, curvatures: &[f64], allowance: f64) {
        let (form, team) = (&*state.form.clone(), state.pool as &dyn Team);
        let (data, order) = (&form.matrix.data, form.matrix.data.width());
        // All targets of least squares have the same curvatures.
        let distinct =
            if matches!(form.objective.loss, Loss::Squared) { 1 } else { form.matrix.outputs };
        let columns = data.all_columns();
        let shape = data.gram_shape(&columns);
        let budget =
            self.credit + if self.grams.is_empty() && distinct == 1 { allowance } else { 0.0 };
        // The Gram matrices are factored anew in each later step.
        let work = shape.product_work() + tuning().newton_grams * shape.factor_work();
        let is_paid_for = distinct as f64 * work <= budget;
        if is_paid_for && form.can_spare(2 * distinct * order * order * size_of::<f64>()) {
            let gram = |own: &[f64]| {
                let sqrt_weights = team.tabulate(own.len(), |j| own[j].sqrt());
                Some((data.gram(&columns, &sqrt_weights, team)?, parallel_total(own, team)))
            };
            let each = curvatures.chunks(data.height()).take(distinct).map(gram);
            self.grams = each.collect::<Option<_>>().unwrap_or_default();
            self.credit = 0.0;
            state.work += distinct as f64 * shape.product_work();
        }
        state.work += self.grams.len() as f64 * shape.factor_work();
    }
}
