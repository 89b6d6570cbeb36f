//! A problem as the engine sees it: minimise Σ_j φ_j((Mp)_j) + Σ_i ψ_i(p_i).
//!
//! In the primal, M is the data, p the coefficients, φ the loss and ψ the penalty. In the dual, M
//! is the transpose, φ the penalty's conjugate and ψ the loss's. Either way the intercept is an
//! ordinary unpenalised column, and the columns of a group are neighbours.

use std::ops::Range;
use std::sync::Arc;

use super::centring::Centring;
use crate::duality::repair::Unpenalised;
use crate::error::{Result, require};
use crate::linalg::blocks::Blocks;
use crate::linalg::matrix::Matrix;
use crate::parallel::team::Team;
use crate::problem::builder::LARGEST;
use crate::problem::functions::row_loss::RowLoss;
use crate::problem::functions::term::Term;
use crate::problem::objective::Objective;
use crate::problem::statement::{Layout, Problem};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Primal,
    Dual,
}

/// Clones share everything that grows with the data.
#[derive(Clone)]
pub(crate) struct Formulation {
    pub side: Side,
    pub matrix: Arc<Matrix>,
    pub objective: Objective,
    pub blocks: Option<Arc<Blocks>>,
    /// The squared norm of each column of `matrix`.
    pub squares: Arc<Vec<f64>>,
    /// Evaluations hold for every l1 from this up, so the next point of a path can use them too.
    pub least_l1: f64,
    /// The user's column for each of ours, where groups had to be made neighbours.
    pub order: Option<Arc<Vec<u32>>>,
    pub centring: Arc<Centring>,
    /// In the dual, the squared norms of the data's columns, if smoothing needs them.
    pub dual_row_squares: Option<Arc<Vec<f64>>>,
    /// While every slope is smaller than l1 times this, the column's gradient cannot overcome l1.
    pub waking_slopes: Option<Arc<Vec<f32>>>,
    /// `None` if the problem has no duality gap.
    pub unpenalised: Option<Arc<Unpenalised>>,
}

impl Formulation {
    /// With `centre`, dense columns and the targets are shifted to take work off the intercept.
    pub(crate) fn new(problem: Problem, side: Side, centre: bool, team: &dyn Team) -> Result<Self> {
        let layout = if side == Side::Primal { Layout::Columns } else { Layout::Rows };
        let Problem { mut matrix, mut objective, .. } = problem.with_layout(layout, team);
        let (order, mut blocks) = gather_groups(&mut matrix, &mut objective, team);
        let mut centring = Centring::default();
        if objective.intercept {
            if centre {
                centring = Centring::new(&matrix, side, &mut objective, team);
            }
            centring.apply(&mut matrix, side);
            blocks.iter_mut().for_each(|blocks| blocks.push(1));
        }
        let mut form = Self {
            squares: Arc::new(matrix.map_columns(team, |_, column| column.square())),
            blocks: blocks.map(Arc::new),
            order: order.map(Arc::new),
            centring: Arc::new(centring),
            least_l1: 0.0,
            dual_row_squares: None,
            waking_slopes: None,
            unpenalised: None,
            side,
            matrix,
            objective,
        };
        form.check_scale()?;
        form.complete(team);
        Ok(form)
    }

    /// The same data under this form's objective with other penalties, weights or classes.
    pub(crate) fn restated(&self, objective: Objective, team: &dyn Team) -> Self {
        let mut form = Self { objective, ..self.clone() };
        form.complete(team);
        form
    }

    /// Computes whatever the objective needs and the form does not yet have.
    fn complete(&mut self, team: &dyn Team) {
        let (matrix, objective) = (&self.matrix, &self.objective);
        if self.side == Side::Dual && !objective.is_strongly_convex() {
            self.dual_row_squares.get_or_insert_with(|| Arc::new(matrix.row_sums(|a| a * a)));
        }
        self.unpenalised = objective.has_gap().then(|| {
            let indices = objective.unpenalised_columns();
            let known = self.unpenalised.clone().filter(|known| known.indices == indices);
            known.unwrap_or_else(|| Arc::new(Unpenalised::new(matrix, self.side, indices)))
        });
        self.least_l1 = objective.elastic.l1;
        if self.waking_slopes.is_none() {
            self.waking_slopes = self.find_waking_slopes(team).map(Arc::new);
        }
    }

    #[inline(always)]
    pub(crate) fn term(&self, coordinate: usize) -> Term<'_> {
        match (self.side, &self.objective.custom) {
            (Side::Dual, _) => self.objective.loss_of(coordinate).into_dual_term(),
            (Side::Primal, None) => self.objective.penalty_of(coordinate),
            (Side::Primal, Some(custom)) => Term::Elastic(custom.terms[coordinate]),
        }
    }

    /// The true φ_j, which may have kinks.
    #[inline(always)]
    pub(crate) fn row(&self, row: usize) -> RowLoss<'_> {
        match (self.side, &self.objective.custom) {
            (Side::Dual, _) => self.objective.penalty_of(row).into_dual_row(),
            (Side::Primal, None) => self.objective.loss_of(row),
            (Side::Primal, Some(custom)) => RowLoss::Conjugate(custom.rows[row].conjugate()),
        }
    }

    pub(crate) fn needs_smoothing(&self) -> bool {
        self.objective.needs_smoothing(self.side)
    }

    /// The coordinates of a block, or else the one coordinate.
    #[inline(always)]
    pub(crate) fn unit(&self, unit: usize) -> Range<usize> {
        self.blocks.as_ref().map_or(unit..unit + 1, |blocks| blocks.get(unit))
    }

    /// Moves each block that belongs in a set into it.
    pub(crate) fn project_blocks(&self, point: &mut [f64]) {
        for (block, set) in self.objective.custom.iter().flat_map(|custom| &custom.sets) {
            set.project(&mut point[block.clone()]);
        }
    }

    /// M·p, over all ranks' coordinates.
    pub(crate) fn image(&self, point: &[f64], team: &dyn Team) -> Vec<f64> {
        let mut image = self.matrix.times(point, team);
        team.sum(&mut image);
        image
    }

    /// Adds a sum over the losses to one over the penalties. Ranks split the one that belongs to
    /// the coordinates, and each has the whole of the other.
    pub(crate) fn joined(&self, losses: f64, penalties: f64, team: &dyn Team) -> f64 {
        let (split, whole) =
            if self.side == Side::Primal { (penalties, losses) } else { (losses, penalties) };
        team.total(split + if team.rank() == 0 { whole } else { 0.0 })
    }

    /// The number of things that a sampling draws from: blocks, or else coordinates.
    pub(crate) fn units(&self) -> usize {
        self.blocks.as_ref().map_or(self.matrix.width(), |blocks| blocks.len())
    }

    /// The cost of evaluating and certifying a point, in nonzeros.
    pub(crate) fn pass_work(&self, team: &dyn Team) -> f64 {
        let matrix = &self.matrix;
        team.most(
            matrix.entry_work() * (2 * matrix.nonzeros()) as f64
                + (10 * (matrix.height() + matrix.width())) as f64,
        )
    }

    /// The point of the domain nearest to 0, with the coordinates of empty columns at their optima.
    pub(crate) fn origin(&self) -> Vec<f64> {
        let start = |(i, &square): (usize, &f64)| match self.term(i) {
            term if square == 0.0 => term.prox(0.0, 0.0, 1.0 / LARGEST),
            term => term.confine(0.0),
        };
        let mut origin: Vec<f64> = self.squares.iter().enumerate().map(start).collect();
        self.project_blocks(&mut origin);
        origin
    }

    /// The squared norm of a column of the data.
    pub(crate) fn data_column_square(&self, column: usize) -> f64 {
        match self.side {
            Side::Primal => self.squares[column],
            Side::Dual if column == self.objective.columns => self.matrix.width() as f64,
            Side::Dual => self.dual_row_squares.as_ref().map_or(0.0, |squares| squares[column]),
        }
    }

    fn check_scale(&self) -> Result<()> {
        let line = if self.side == Side::Primal { "column" } else { "row" };
        for (index, &square) in self.squares.iter().enumerate() {
            let is_empty = || self.matrix.column(index).values().iter().all(|&value| value == 0.0);
            let number = || 1 + self.order.as_ref().map_or(index, |order| order[index] as usize);
            require!(square >= LARGEST.powi(-2) || is_empty(), Scale, "{line} {}", number());
        }
        Ok(())
    }
}

/// Reorders the columns so that each group is a block. Groups are only solved in the primal.
fn gather_groups(
    matrix: &mut Arc<Matrix>,
    objective: &mut Objective,
    team: &dyn Team,
) -> (Option<Vec<u32>>, Option<Blocks>) {
    let Some(labels) = &objective.groups else {
        return (None, objective.custom.as_ref().and_then(|custom| custom.blocks()));
    };
    let (order, blocks) = Blocks::from_labels(labels);
    if order.is_sorted() {
        return (None, Some(blocks));
    }
    *matrix = Arc::new(matrix.select(&order, team));
    for list in [&mut objective.penalty_factors, &mut objective.scales].into_iter().flatten() {
        *list = order.iter().map(|&column| list[column as usize]).collect();
    }
    (Some(order), Some(blocks))
}
