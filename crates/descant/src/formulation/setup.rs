//! Making a formulation of a problem.

use std::sync::Arc;

use super::centring::{centre_columns, centre_targets};
use super::form::{Formulation, Side, Unpenalised};
use super::linear_rows::LinearRows;
use super::screening::screening_slopes;
use crate::error::{Result, require};
use crate::linalg::blocks::Blocks;
use crate::linalg::interface::Layout;
use crate::linalg::stacked::StackedView;
use crate::linalg::transform::Transform;
use crate::linalg::vector::repeat_each;
use crate::linalg::view::DesignView;
use crate::parallel::stages::Stage;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::problem::datafit::whole::Datafit;
use crate::problem::moments::Moments;
use crate::problem::objective::Objective;
use crate::problem::penalty::table::Weights;
use crate::problem::range::LARGEST;
use crate::problem::splits::Split;
use crate::problem::statement::Problem;
use crate::tuning::values::tuning;

impl Formulation {
    /// Formulates `problem` on `side`. With `centre`, dense columns and the targets are centred,
    /// which decouples them from the intercept.
    pub(crate) fn new(
        problem: Problem,
        side: &'static dyn Side,
        centre: bool,
        team: &dyn Team,
    ) -> Result<Self> {
        team.clock().inspect(|clock| clock.include(*problem.preparation));
        let _stage = team.enter(Stage::Formulation);
        let factors = problem.column_factors();
        let Problem { design, mut objective, .. } = problem;
        let (order, blocks) = gather_groups(&mut objective);
        let design = design.preferring(side.layout())?;
        // Any other problem reads a few columns at a time, for a new model in each round.
        let is_read_whole =
            matches!(objective.loss, Loss::Squared) || objective.penalties.is_ridge();
        let is_row_major = centre
            && side.layout() == Layout::Columns
            && order.is_none()
            && design.stays_row_major(is_read_whole);
        let mut design =
            design.arranged(if is_row_major { Layout::Rows } else { side.layout() }, team);
        let penalties = &objective.penalties;
        let mut transform = Transform {
            order,
            factors,
            has_ones: penalties.intercept || penalties.columns > design.shape().1,
            ..Transform::default()
        };
        let (outputs, has_intercept) = (penalties.outputs, penalties.intercept);
        let centre = centre && tuning().centring;
        // The Cox loss is the same after any shift of all scores, as if it had an intercept.
        let mut moments = Vec::new();
        if centre && (has_intercept || matches!(objective.loss, Loss::Cox { .. })) {
            moments = centre_columns(&mut transform, &design, &objective.observed, team);
            if is_row_major
                && !design.store.is_dense()
                && moments.iter().any(Moments::is_far_from_zero)
            {
                design = design.arranged(Layout::Columns, team);
            }
        }
        let target_shifts = match centre && has_intercept {
            true => centre_targets(&mut objective, team).into(),
            false => vec![0.0; outputs.max(objective.observed.targets_per_row)].into(),
        };
        if outputs > 1 {
            objective.penalties = objective.penalties.stacked();
        }
        let data = DesignView::new(side.layout(), design, transform, team);
        let matrix = StackedView::new(data, outputs);
        let datafit = objective.datafit();
        let has_all =
            side.layout() == Layout::Columns && moments.len() == matrix.data.design.shape().1;
        let squares = match has_all && objective.observed.weights.is_none() {
            true => squares_from(&moments, &matrix),
            false => matrix.squares(team),
        };
        let mut form = Self {
            rows: side.row_functions(&objective, &*datafit),
            terms: side.coordinate_functions(&objective, &*datafit),
            total_square: team
                .map_chunks(squares.len(), |some| squares[some].iter().sum::<f64>())
                .iter()
                .sum(),
            squares: Arc::new(squares),
            blocks: blocks.map(Arc::new),
            linear: None,
            least_l1: 0.0,
            data_squares: None,
            screening_slopes: None,
            gradient_bounds: Arc::default(),
            unpenalised: None,
            side,
            matrix,
            objective,
            datafit,
            target_shifts,
        };
        form.check_scale(team)?;
        require!(
            !form.objective.penalties.has_linear_term() || !team.is_distributed(),
            InvalidSettings,
            "constraints and a fused penalty cannot be spread over ranks"
        );
        form.add_linear_rows(team);
        form.complete(team);
        Ok(form)
    }

    /// The same data under this form's objective with other penalties, weights or classes.
    pub(crate) fn restated(&self, objective: Objective, team: &dyn Team) -> Self {
        let form = self.with_datafit(objective.datafit(), objective, team);
        Self { gradient_bounds: Arc::default(), ..form }
    }

    /// The problem of one class or separate target, on all rows or on a fold's training rows.
    pub(crate) fn of_run(&self, run: usize, split: Option<&Split>, team: &dyn Team) -> Self {
        let whole = self.objective.of_run(run);
        let training = split.map(|split| split.training_objective(&whole));
        let mut form = self.restated(training.unwrap_or(whole), team);
        if self.objective.has_separate_targets() {
            form.target_shifts = [self.target_shifts[run]].into();
        }
        form
    }

    /// The problem of one of several targets that nothing couples.
    pub(crate) fn of_output(&self, target: usize, team: &dyn Team) -> Self {
        let outputs = self.matrix.outputs;
        let squares = self.squares_of_data();
        let mut single = Self {
            matrix: StackedView::new(self.matrix.data.clone(), 1),
            squares: Arc::new(squares.iter().copied().step_by(outputs).collect()),
            total_square: self.total_square / outputs as f64,
            target_shifts: [self.target_shifts[target]].into(),
            blocks: None,
            data_squares: None,
            screening_slopes: None,
            unpenalised: None,
            ..self.clone()
        };
        let observed = self.objective.observed.of_target(target);
        let penalties = self.objective.penalties.of_one_output();
        single.objective = Objective { observed, penalties, ..self.objective.clone() };
        single.add_linear_rows(team);
        single.restated(single.objective.clone(), team)
    }

    /// The same problem without its constraints.
    pub(crate) fn without_constraints(&self, team: &dyn Team) -> Self {
        let mut form = Self { data_squares: None, unpenalised: None, ..self.clone() };
        form.objective.penalties.linear.constraints = None;
        form.squares = Arc::new(form.matrix.squares(team));
        form.add_linear_rows(team);
        form.restated(form.objective.clone(), team)
    }

    /// The same problem with other weights on its penalties.
    pub(crate) fn with_weights(&self, weights: Weights, team: &dyn Team) -> Self {
        let penalties = &self.objective.penalties;
        if weights == penalties.weights() {
            return Self { least_l1: weights.next_l1, ..self.clone() };
        }
        let penalties = penalties.with_weights(weights);
        let objective = Objective { penalties, ..self.objective.clone() };
        let form = self.with_datafit(self.datafit.clone(), objective, team);
        Self { least_l1: weights.next_l1, ..form }
    }

    pub(crate) fn with_datafit(
        &self,
        datafit: Arc<dyn Datafit>,
        objective: Objective,
        team: &dyn Team,
    ) -> Self {
        let _stage = team.enter(Stage::Formulation);
        let rows = self.side.row_functions(&objective, &*datafit);
        let terms = self.side.coordinate_functions(&objective, &*datafit);
        let mut form = Self { objective, datafit, rows, terms, ..self.clone() };
        form.complete(team);
        form
    }

    /// Builds the linear term's rows. `squares` must be those of the data alone, and gains the rows' part.
    fn add_linear_rows(&mut self, team: &dyn Team) {
        let (penalties, transform) = (&self.objective.penalties, &self.matrix.data.transform);
        self.linear = LinearRows::new(penalties, transform, &self.squares, team).map(Arc::new);
        if let Some(linear) = &self.linear {
            let squares =
                linear.matrix.map_columns(team, |i, column| self.squares[i] + column.square());
            self.squares = Arc::new(squares);
        }
    }

    /// Computes whatever the objective needs and the form does not yet have.
    fn complete(&mut self, team: &dyn Team) {
        let penalties = &self.objective.penalties;
        self.least_l1 = penalties.l1;
        self.unpenalised = penalties.give_gap().then(|| {
            let indices = penalties.unpenalised_columns();
            let known = self.unpenalised.clone().filter(|known| known.indices == indices);
            known.unwrap_or_else(|| {
                Arc::new(Unpenalised { columns: self.columns_with_linear(&indices, team), indices })
            })
        });
        if self.data_squares.is_none() {
            self.data_squares = self.side.data_squares(self, team);
        }
        if self.screening_slopes.is_none() {
            self.screening_slopes = screening_slopes(self, team).map(Arc::new);
        }
    }

    /// Fails if a column of M is nonzero, but so small that its squared norm risks underflow.
    fn check_scale(&self, team: &dyn Team) -> Result<()> {
        let line = if self.side.layout() == Layout::Columns { "column" } else { "row" };
        let (data, outputs) = (&self.matrix.data, self.matrix.outputs);
        let tiny = team.filter(data.width(), |i| self.squares[i * outputs] < LARGEST.powi(-2));
        let first = if tiny.is_empty() { None } else { data.first_with_entries(&tiny, team) };
        require!(
            first.is_none(),
            Scale,
            "{line} {}",
            1 + data.transform.stored(first.unwrap_or(0) as usize)
        );
        Ok(())
    }
}

/// The squared norms of centred, unweighted columns, as rows·deviation², which saves a pass.
fn squares_from(moments: &[Moments], matrix: &StackedView) -> Vec<f64> {
    let (transform, rows) = (&matrix.data.transform, matrix.data.height() as f64);
    let stored = (0..moments.len()).map(|column| transform.stored(column));
    let squares = stored.map(|i| rows * (moments[i].deviation * transform.factor(i)).powi(2));
    repeat_each(&Vec::from_iter(squares.chain(transform.has_ones.then_some(rows))), matrix.outputs)
}

/// The permutation that makes each group contiguous (`None` if it is the identity), and the
/// resulting blocks. The penalties are permuted to match.
fn gather_groups(objective: &mut Objective) -> (Option<Arc<[u32]>>, Option<Blocks>) {
    let penalties = &objective.penalties;
    let (order, of_columns) = match &penalties.groups {
        Some(labels) => Blocks::from_labels(labels),
        None if penalties.group_l2 > 0.0 => {
            (Vec::new(), Blocks::from_lengths(vec![1; penalties.columns]))
        }
        None => return (None, objective.custom.as_ref().and_then(|custom| custom.blocks())),
    };
    let lengths = of_columns.iter().map(|block| block.len() * penalties.outputs);
    let blocks = Blocks::from_lengths(lengths.chain(vec![1; penalties.intercepts()]));
    if order.is_sorted() {
        return (None, Some(blocks));
    }
    objective.penalties = objective.penalties.reordered(&order);
    (Some(order.into()), Some(blocks))
}
