//! The primal: M is the data, p the coefficients, φ the datafit and ψ the penalty.

use std::collections::HashSet;
use std::sync::Arc;

use super::form::{Form, Formulation, Side, Units};
use super::functions::{CoordinateFunctions, RowFunctions};
use super::point::{DataProducts, Evaluation, Pair, Start};
use super::screening::screened_gradient;
use crate::error::Result;
use crate::linalg::interface::Layout;
use crate::parallel::team::Team;
use crate::problem::datafit::whole::Datafit;
use crate::problem::objective::Objective;
use crate::tuning::values::tuning;

/// A row's distance from its kink counts as noise up to this multiple of the objective's rounding.
const NOISE_MARGIN: f64 = 30.0;
/// The first μ of a custom problem's constraints, whose multipliers and limits are about 1.
const FIRST_CONSTRAINT_WIDTH: f64 = 1.0;

pub(crate) struct Primal;

impl Side for Primal {
    fn form(&self) -> Form {
        Form::Primal
    }

    fn layout(&self) -> Layout {
        Layout::Columns
    }

    fn check(&self, _objective: &Objective) -> Result<()> {
        Ok(())
    }

    fn units(&self, objective: &Objective) -> Units {
        let blocks = objective.custom.as_ref().and_then(|custom| custom.blocks());
        let penalties = &objective.penalties;
        let (count, name) = match (&penalties.groups, blocks) {
            (Some(labels), _) => (labels.iter().collect::<HashSet<_>>().len(), "groups"),
            (None, Some(blocks)) => (blocks.len(), "blocks"),
            _ if penalties.outputs == 1 || penalties.group_l2 > 0.0 => {
                (penalties.columns, "columns")
            }
            _ => (penalties.columns * penalties.outputs, "coefficients"),
        };
        Units { count, name, intercepts: penalties.intercepts() }
    }

    fn row_functions(&self, objective: &Objective, datafit: &dyn Datafit) -> RowFunctions {
        match (&objective.custom, datafit.by_rows()) {
            (Some(custom), _) => RowFunctions::Custom(custom.clone()),
            (None, Some(losses)) => RowFunctions::Losses(losses.clone()),
            (None, None) => RowFunctions::Coupled,
        }
    }

    fn coordinate_functions(&self, objective: &Objective, _: &dyn Datafit) -> CoordinateFunctions {
        match &objective.custom {
            Some(custom) => CoordinateFunctions::Custom(custom.clone()),
            None => CoordinateFunctions::Penalties(objective.penalties.clone()),
        }
    }

    fn data_squares(&self, form: &Formulation, _team: &dyn Team) -> Option<Arc<Vec<f64>>> {
        Some(form.squares.clone())
    }

    fn pair<'a>(&self, at: &'a Evaluation) -> Pair<'a> {
        let Evaluation { point, image, slopes, unscreened, gradient, linear, .. } = at;
        Pair {
            x: point,
            scores: image,
            y: slopes,
            sign: 1.0,
            columns: Some(unscreened),
            products: gradient,
            residuals: &linear.residuals,
            multipliers: &linear.multipliers,
            is_x_first: true,
        }
    }

    fn data_products(
        &self,
        form: &Formulation,
        x: &[f64],
        slopes: &[f64],
        team: &dyn Team,
    ) -> DataProducts {
        let (slopes, multipliers) = slopes.split_at(form.matrix.height());
        let (columns, values) = screened_gradient(form, x, [slopes, multipliers], None, team);
        DataProducts { columns: Some(columns), values }
    }

    fn joined(&self, losses: f64, penalties: f64, team: &dyn Team) -> f64 {
        team.sum_over_ranks(penalties + if team.rank() == 0 { losses } else { 0.0 })
    }

    fn multipliers(&self, form: &Formulation, at: &Evaluation) -> Option<Arc<[f64]>> {
        form.rows.need_smoothing().then(|| at.slopes.iter().map(|y| -y).collect())
    }

    fn start(
        &self,
        _: &Formulation,
        x: Vec<f64>,
        multipliers: Option<&[f64]>,
        _: &dyn Team,
    ) -> Start {
        Start { point: x, slopes: multipliers.map(|all| all.iter().map(|y| -y).collect()) }
    }

    fn first_width(&self, form: &Formulation, team: &dyn Team) -> f64 {
        if form.objective.custom.is_some() {
            return FIRST_CONSTRAINT_WIDTH;
        }
        let loss = form.datafit.value(&form.matrix.matvec(&form.origin(team), team), team);
        tuning().first_width * loss
            / form.objective.observed.total_weight()
            / form.matrix.outputs as f64
    }

    fn width_unit(&self, form: &Formulation, row: usize) -> f64 {
        1.0 / form.objective.observed.weight_of_score(row)
    }

    /// μ times a centre's move is its row's distance from the kink.
    fn centre_noise(&self, at: &Evaluation, _first_width: f64, rounding: f64) -> f64 {
        NOISE_MARGIN * rounding / (at.slopes.len() as f64).sqrt()
    }

    fn opens_with_all_units(&self) -> bool {
        false
    }

    fn has_private_rows(&self) -> bool {
        false
    }
}
