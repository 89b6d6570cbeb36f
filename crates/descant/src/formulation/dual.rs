//! The dual: M is the data's transpose, p the multipliers, φ the penalty's conjugate and ψ the loss's.

use std::sync::Arc;

use super::form::{Form, Formulation, Side, Units};
use super::functions::{CoordinateFunctions, RowFunctions};
use super::point::{DataProducts, Evaluation, Pair, Start};
use crate::error::{Result, require};
use crate::linalg::interface::Layout;
use crate::linalg::vector::norm;
use crate::parallel::team::Team;
use crate::problem::datafit::whole::Datafit;
use crate::problem::objective::Objective;
use crate::tuning::values::tuning;

/// A move of the coefficients by this many units in the last place is noise.
const NOISE_ULPS: f64 = 1e3;

pub(crate) struct Dual;

impl Side for Dual {
    fn form(&self) -> Form {
        Form::Dual
    }

    fn layout(&self) -> Layout {
        Layout::Rows
    }

    fn check(&self, objective: &Objective) -> Result<()> {
        require!(
            objective.penalties.groups.is_none(),
            InvalidSettings,
            "groups need the primal form"
        );
        require!(
            !objective.penalties.has_linear_term(),
            InvalidSettings,
            "constraints and a fused penalty need the primal form"
        );
        require!(
            objective.penalties.outputs == 1 && !objective.loss.is_coupled(),
            InvalidSettings,
            "several targets, and the multinomial and cox losses, need the primal form"
        );
        require!(
            objective.is_built_in() && objective.penalties.shape.is_none(),
            InvalidSettings,
            "a custom loss, penalty or problem, or a concave penalty, needs the primal form"
        );
        Ok(())
    }

    fn units(&self, objective: &Objective) -> Units {
        Units { count: objective.observed.len(), name: "rows", intercepts: 0 }
    }

    fn row_functions(&self, objective: &Objective, _: &dyn Datafit) -> RowFunctions {
        RowFunctions::ConjugatePenalties(objective.penalties.clone())
    }

    fn coordinate_functions(&self, _: &Objective, datafit: &dyn Datafit) -> CoordinateFunctions {
        CoordinateFunctions::ConjugateLosses(
            datafit.by_rows().expect("`check` asks for it").clone(),
        )
    }

    fn data_squares(&self, form: &Formulation, team: &dyn Team) -> Option<Arc<Vec<f64>>> {
        let is_needed = !form.objective.penalties.are_strongly_convex();
        is_needed.then(|| Arc::new(form.matrix.data.primal(team).squares(None, team)))
    }

    fn pair<'a>(&self, at: &'a Evaluation) -> Pair<'a> {
        let Evaluation { point, image, slopes, gradient, .. } = at;
        Pair {
            x: slopes,
            scores: gradient,
            y: point,
            sign: -1.0,
            columns: None,
            products: image,
            residuals: &[],
            multipliers: &[],
            is_x_first: false,
        }
    }

    fn data_products(
        &self,
        form: &Formulation,
        _x: &[f64],
        slopes: &[f64],
        team: &dyn Team,
    ) -> DataProducts {
        DataProducts { columns: None, values: form.matrix.matvec(slopes, team) }
    }

    fn joined(&self, losses: f64, penalties: f64, team: &dyn Team) -> f64 {
        team.sum_over_ranks(losses + if team.rank() == 0 { penalties } else { 0.0 })
    }

    fn multipliers(&self, _form: &Formulation, at: &Evaluation) -> Option<Arc<[f64]>> {
        Some(at.point.as_slice().into())
    }

    fn start(
        &self,
        form: &Formulation,
        x: Vec<f64>,
        multipliers: Option<&[f64]>,
        team: &dyn Team,
    ) -> Start {
        let point = match multipliers {
            Some(multipliers) => multipliers.to_vec(),
            // The slopes of a loss with a kink jump, so those of a good x are still far off.
            None if !form.objective.loss.is_smooth() => Vec::new(),
            None => {
                let scores = form.matrix.rmatvec(&x, team);
                form.datafit.gradient(&scores, team).into_iter().map(|y| -y).collect()
            }
        };
        Start { point, slopes: Some(x) }
    }

    fn first_width(&self, form: &Formulation, _team: &dyn Team) -> f64 {
        let Objective { observed, penalties, .. } = &form.objective;
        if !penalties.are_strongly_convex() {
            return observed.total_weight() / observed.len() as f64;
        }
        let squares = form.total_square - form.squares.len() as f64;
        penalties.l2 / (tuning().intercept_share * squares)
    }

    fn width_unit(&self, form: &Formulation, row: usize) -> f64 {
        Some(form.data_square(row)).filter(|&square| square > 0.0).unwrap_or(1.0)
    }

    fn centre_noise(&self, at: &Evaluation, first_width: f64, _rounding: f64) -> f64 {
        NOISE_ULPS * f64::EPSILON * first_width * norm(&at.slopes)
    }

    fn opens_with_all_units(&self) -> bool {
        true
    }

    fn has_private_rows(&self) -> bool {
        true
    }
}
