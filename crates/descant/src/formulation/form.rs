//! A problem as the engine sees it: minimise φ(M·p) + Σ_i ψ_i(p_i).
//!
//! M·p is called the image, and ∇φ there the slopes. A is the user's data, and A·x the scores. The
//! intercept is an ordinary unpenalised column, and the columns of a group are contiguous. All that
//! differs between the primal and the dual is behind [`Side`].

use std::ops::Range;
use std::sync::Arc;

use faer::Mat;

use super::functions::{CoordinateFunctions, RowFunctions};
use super::gradient_bounds::GradientBounds;
use super::linear_rows::LinearRows;
use super::point::{DataProducts, Evaluation, Pair, Start};
use crate::error::Result;
use crate::linalg::blocks::Blocks;
use crate::linalg::interface::Layout;
use crate::linalg::matrix::Matrix;
use crate::linalg::stacked::StackedView;
use crate::parallel::free_memory::can_allocate;
use crate::parallel::lock::Mutex;
use crate::parallel::team::Team;
use crate::problem::datafit::whole::{Datafit, Hessian};
use crate::problem::objective::Objective;
use crate::problem::penalty::term::Term;
use crate::problem::range::LARGEST;
use crate::tuning::values::tuning;

/// Stored numbers are taken to be uncertain by this many units in their last place.
const STORED_ULPS: f64 = 4.0;
/// The largest relative damping of a pivot. More would weaken the factor as a preconditioner.
const MAX_DAMPING: f64 = 1e-7;
/// Smaller allocations are assumed to succeed. Probing for them would only disturb the allocator's
/// heap.
const SURELY_FREE_BYTES: usize = 32 << 20;

/// Whether the coordinates are the matrix's columns or its rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// Chosen by the loss, the penalty and the shape of the data.
    #[default]
    Auto,
    /// One coordinate for each column.
    Primal,
    /// One coordinate for each row.
    Dual,
}

/// The primal or the dual.
pub(crate) trait Side: Send + Sync {
    fn form(&self) -> Form;

    /// Whether M's columns are the data's columns or its rows.
    fn layout(&self) -> Layout;

    /// Fails if the objective cannot be written in this form.
    fn check(&self, objective: &Objective) -> Result<()>;

    /// The coordinates or blocks that a sampling draws from.
    fn units(&self, objective: &Objective) -> Units;

    fn row_functions(&self, objective: &Objective, datafit: &dyn Datafit) -> RowFunctions;

    fn coordinate_functions(
        &self,
        objective: &Objective,
        datafit: &dyn Datafit,
    ) -> CoordinateFunctions;

    /// The squared norms of the data's columns, for [`Formulation::data_square`]; `None` if not
    /// needed.
    fn data_squares(&self, form: &Formulation, team: &dyn Team) -> Option<Arc<Vec<f64>>>;

    /// The evaluation as a primal-dual pair of the user's problem.
    fn pair<'a>(&self, at: &'a Evaluation) -> Pair<'a>;

    /// The `products` of a [`Pair`] with these [`slopes`](Pair::slopes), without the columns that
    /// are sure to hold `x` at 0.
    fn data_products(
        &self,
        form: &Formulation,
        x: &[f64],
        slopes: &[f64],
        team: &dyn Team,
    ) -> DataProducts;

    /// `losses + penalties` over all ranks. The sum that belongs to the coordinates is partitioned
    /// among the ranks; the other is replicated, and counted once.
    fn joined(&self, losses: f64, penalties: f64, team: &dyn Team) -> f64;

    /// The dual variables (minus the loss's slopes), if x alone could not resume the run.
    fn multipliers(&self, form: &Formulation, at: &Evaluation) -> Option<Arc<[f64]>>;

    /// The starting point for the coefficients `x`. It may be outside ψ's domain, or empty.
    fn start(
        &self,
        form: &Formulation,
        x: Vec<f64>,
        multipliers: Option<&[f64]>,
        team: &dyn Team,
    ) -> Start;

    /// The initial smoothing parameter μ of [`Smoothing`](super::point::Smoothing).
    fn first_width(&self, form: &Formulation, team: &dyn Team) -> f64;

    /// The row's factor on μ, which makes smoothing invariant to the rows' weights and scales.
    fn width_unit(&self, form: &Formulation, row: usize) -> f64;

    /// The rounding level of μ times the change in the smoothing centres, given the objective's
    /// rounding error.
    fn centre_noise(&self, at: &Evaluation, first_width: f64, rounding: f64) -> f64;

    /// Whether the first working set must hold every coordinate, since all of them violate
    /// optimality.
    fn opens_with_all_units(&self) -> bool;

    /// Whether many rows of a sparse M may touch a single coordinate.
    fn has_private_rows(&self) -> bool;
}

/// The coordinates or blocks that a sampling draws from.
pub(crate) struct Units {
    pub count: usize,
    /// The plural noun for the units, in messages.
    pub name: &'static str,
    /// The number of intercepts, which `count` excludes.
    pub intercepts: usize,
}

/// The columns of the data that no penalty acts on.
pub(crate) struct Unpenalised {
    pub indices: Vec<u32>,
    pub columns: Matrix,
}

/// A problem in the standard form. Clones share everything that grows with the data.
#[derive(Clone)]
pub(crate) struct Formulation {
    pub side: &'static dyn Side,
    pub matrix: StackedView,
    /// The objective, with its targets centred and its columns in the order of the transform.
    pub objective: Objective,
    pub datafit: Arc<dyn Datafit>,
    pub rows: RowFunctions,
    pub terms: CoordinateFunctions,
    pub blocks: Option<Arc<Blocks>>,
    /// The rows of the constraints and the fused penalty, which only the primal can have.
    pub linear: Option<Arc<LinearRows>>,
    /// The squared norm of each column of `matrix`, with the `linear` rows below it.
    pub squares: Arc<Vec<f64>>,
    /// The sum of `squares`: ‖M‖_F².
    pub total_square: f64,
    /// Screening is valid for every l1 from this up, so the next point of a path can reuse an
    /// evaluation.
    pub least_l1: f64,
    /// `None` if the problem has no duality gap.
    pub unpenalised: Option<Arc<Unpenalised>>,
    /// For each output, what centring has taken off the targets, or added to the offsets.
    pub(super) target_shifts: Arc<[f64]>,
    pub(super) data_squares: Option<Arc<Vec<f64>>>,
    /// For each column, a threshold t such that ‖slopes‖∞ < l1·t keeps its gradient below its l1
    /// weight.
    pub(super) screening_slopes: Option<Arc<Vec<f32>>>,
    /// Shared by the points of a path, but not by classes or folds.
    pub(super) gradient_bounds: Arc<Mutex<GradientBounds>>,
}

impl Formulation {
    #[inline(always)]
    pub(crate) fn term(&self, coordinate: usize) -> Term<'_> {
        self.terms.get(coordinate)
    }

    /// The number of things that a sampling draws from: blocks, or else coordinates.
    pub(crate) fn units(&self) -> usize {
        self.blocks.as_ref().map_or(self.matrix.width(), |blocks| blocks.len())
    }

    /// The coordinates of a block, or else the one coordinate.
    #[inline(always)]
    pub(crate) fn unit(&self, unit: usize) -> Range<usize> {
        self.blocks.as_ref().map_or(unit..unit + 1, |blocks| blocks.get(unit))
    }

    /// Whether there are several targets, and no penalty that ties their coefficients together.
    pub(crate) fn has_uncoupled_targets(&self) -> bool {
        let Objective { observed, penalties, .. } = &self.objective;
        observed.targets_per_row > 1 && self.matrix.outputs > 1 && penalties.group_l2 == 0.0
    }

    /// Moves each block that belongs in a set into it.
    pub(crate) fn project_blocks(&self, point: &mut [f64]) {
        for (block, set) in self.objective.custom.iter().flat_map(|custom| &custom.sets) {
            set.project(&mut point[block.clone()]);
        }
    }

    /// The cost of evaluating and certifying a point, in nonzeros.
    pub(crate) fn pass_work(&self, team: &dyn Team) -> f64 {
        let matrix = &self.matrix;
        let (rows, entries) = (self.linear.as_ref())
            .map_or((0, 0), |linear| (linear.rows.len(), linear.matrix.nonzeros()));
        let lines = matrix.height() + matrix.width() + rows + entries;
        team.max_over_ranks(
            matrix.pass_entry_work() * (2 * matrix.nonzeros()) as f64
                + (tuning().line_work * lines) as f64,
        )
    }

    /// `squares` without the linear term's rows. Where those leave an empty column, it is an upper bound.
    pub(crate) fn squares_of_data(&self) -> &[f64] {
        self.linear.as_ref().map_or(&self.squares, |linear| &linear.data_squares)
    }

    /// A copy of some of the data's columns, with the linear term's rows below them.
    pub(crate) fn columns_with_linear(&self, columns: &[u32], team: &dyn Team) -> Matrix {
        let data = self.matrix.data_columns(columns, team);
        match &self.linear {
            Some(linear) => data.over(&linear.matrix, columns, team),
            None => data,
        }
    }

    /// The lower triangle of AᵀHA + CᵀWC on these columns, where H is a coupled datafit's Hessian as
    /// its downdate bounds it. `weights` holds the diagonal part of H, and then the linear term's W.
    /// `None` if the run was stopped.
    pub(crate) fn coupled_gram(
        &self,
        columns: &[u32],
        weights: &[f64],
        hessian: &dyn Hessian,
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let sqrt_weights = team.tabulate(weights.len(), |j| weights[j].sqrt());
        let (of_data, of_linear) = sqrt_weights.split_at(self.matrix.height());
        let mut lower = self.matrix.gram(columns, of_data, Some(&hessian.downdate(team)), team)?;
        if let Some(linear) = &self.linear {
            lower += linear.matrix.gram(columns, of_linear, team)?;
        }
        Some(lower)
    }

    /// Whether `bytes` of memory are available on top of the vectors of one more evaluation.
    pub(crate) fn can_spare(&self, bytes: usize) -> bool {
        let vectors = 3 * size_of::<f64>() * (self.matrix.height() + self.matrix.width());
        bytes + vectors < SURELY_FREE_BYTES || can_allocate((bytes + vectors) as u64)
    }

    /// The point of the domain nearest to 0, with the coordinates of empty columns at their optima.
    pub(crate) fn origin(&self, team: &dyn Team) -> Vec<f64> {
        let mut origin = team.tabulate(self.squares.len(), |i| match self.term(i) {
            term if self.squares[i] == 0.0 => term.prox(0.0, 0.0, 1.0 / LARGEST),
            term => term.confine(0.0),
        });
        self.project_blocks(&mut origin);
        origin
    }

    pub(crate) fn has_data_squares(&self) -> bool {
        self.data_squares.is_some()
    }

    /// The squared norm of a column of the data; 0 where nothing needs it.
    pub(crate) fn data_square(&self, column: usize) -> f64 {
        let known = self.data_squares.as_ref().and_then(|squares| squares.get(column).copied());
        let is_ones = column >= self.objective.penalties.columns;
        known.unwrap_or(if is_ones { self.objective.observed.len() as f64 } else { 0.0 })
    }

    /// What centring has taken off each entry of a column.
    pub(crate) fn data_shift(&self, column: usize) -> f64 {
        let transform = &self.matrix.transform;
        if column >= self.objective.penalties.columns {
            return 0.0;
        }
        let stored = transform.stored(column);
        transform.shift(stored) * transform.factor(stored)
    }

    /// The rounding bound on a column's product with a unit vector: `cosine`·‖A_i‖, plus the
    /// representation error of the entries, which centring does not reduce.
    pub(crate) fn data_rounding_bound(&self, column: usize, cosine: f64) -> f64 {
        cosine * self.data_square(column).sqrt()
            + STORED_ULPS * f64::EPSILON * self.data_shift(column).abs()
    }

    /// The ratio of a column's squared norm before centring to that after.
    pub(crate) fn data_spread(&self, column: usize) -> f64 {
        let lost = self.data_shift(column).powi(2) * self.objective.observed.len() as f64;
        1.0 + lost / self.data_square(column).max(f64::MIN_POSITIVE)
    }

    /// The relative damping of a column's pivot. Among dependent columns, the one that lost most
    /// digits to centring is damped most.
    pub(crate) fn data_damping(&self, column: usize) -> f64 {
        (f64::EPSILON * (self.data_spread(column) - 1.0)).min(MAX_DAMPING)
    }
}
