//! A problem as the engine sees it: minimise φ(M·p) + Σ_i ψ_i(p_i).
//!
//! The intercept is an ordinary unpenalised column, and the columns of a group are neighbours.
//! All that differs between the primal and the dual is behind [`Side`].

use std::ops::Range;
use std::sync::Arc;

use super::functions::{CoordinateFunctions, RowFunctions};
use super::point::{DataProducts, Evaluation, Pair, Start};
use crate::error::Result;
use crate::linalg::blocks::Blocks;
use crate::linalg::interface::Layout;
use crate::linalg::matrix::Matrix;
use crate::linalg::stacked::StackedView;
use crate::parallel::pages;
use crate::parallel::team::Team;
use crate::problem::datafit::whole::Datafit;
use crate::problem::objective::Objective;
use crate::problem::penalty::term::Term;
use crate::problem::validation::LARGEST;
use crate::tuning::values::tuning;

/// Stored numbers are taken to be uncertain by this many units in their last place.
const STORED_ULPS: f64 = 4.0;
/// More damping than this would slow the iterations that a factor preconditions.
const MAX_DAMPING: f64 = 1e-7;
/// Asking for less would only disturb the allocator, which takes such blocks from its own heap.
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

    /// The lines of the data that are M's columns.
    fn layout(&self) -> Layout;

    /// Refuses what this side cannot state.
    fn check(&self, objective: &Objective) -> Result<()>;

    /// What a sampling draws from.
    fn units(&self, objective: &Objective) -> Units;

    fn row_functions(&self, objective: &Objective, datafit: &dyn Datafit) -> RowFunctions;

    fn coordinate_functions(
        &self,
        objective: &Objective,
        datafit: &dyn Datafit,
    ) -> CoordinateFunctions;

    /// For [`Formulation::data_square`]. `None` if nothing will ask.
    fn data_squares(&self, form: &Formulation, team: &dyn Team) -> Option<Arc<Vec<f64>>>;

    fn pair<'a>(&self, at: &'a Evaluation) -> Pair<'a>;

    /// Aᵀ·`slopes`, without the columns that are sure to hold `x` at 0.
    fn data_products(
        &self,
        form: &Formulation,
        x: &[f64],
        slopes: &[f64],
        team: &dyn Team,
    ) -> DataProducts;

    /// A sum over the losses plus one over the penalties. Ranks split the one that belongs to the
    /// coordinates, and each has the whole of the other.
    fn joined(&self, losses: f64, penalties: f64, team: &dyn Team) -> f64;

    /// Minus the slopes, if x alone could not resume the run.
    fn multipliers(&self, form: &Formulation, at: &Evaluation) -> Option<Arc<[f64]>>;

    /// Where to begin, given coefficients. The point may be out of ψ's domain, or empty.
    fn start(
        &self,
        form: &Formulation,
        x: Vec<f64>,
        multipliers: Option<&[f64]>,
        team: &dyn Team,
    ) -> Start;

    /// A first μ for [`Smoothing`].
    fn first_width(&self, form: &Formulation, team: &dyn Team) -> f64;

    /// The unit that gives μ one meaning for all rows, whatever their weights or scales.
    fn width_unit(&self, form: &Formulation, row: usize) -> f64;

    /// The size of μ times the centres' move that rounding alone could cause, given the rounding
    /// of the objective.
    fn centre_noise(&self, at: &Evaluation, first_width: f64, rounding: f64) -> f64;

    /// Whether at first every coordinate is a violator, and no few of them stand for the rest.
    fn opens_with_all_units(&self) -> bool;

    /// Whether many rows of a sparse M may touch a single coordinate.
    fn has_private_rows(&self) -> bool;
}

pub(crate) struct Units {
    pub count: usize,
    /// For messages.
    pub name: &'static str,
    /// They come on top of the count.
    pub intercepts: usize,
}

/// The columns of the data that no penalty acts on.
pub(crate) struct Unpenalised {
    pub indices: Vec<u32>,
    pub columns: Matrix,
}

/// Clones share everything that grows with the data.
#[derive(Clone)]
pub(crate) struct Formulation {
    pub side: &'static dyn Side,
    pub matrix: StackedView,
    /// With its targets shifted, and its columns in the order of the transform.
    pub objective: Objective,
    pub datafit: Arc<dyn Datafit>,
    pub rows: RowFunctions,
    pub terms: CoordinateFunctions,
    pub blocks: Option<Arc<Blocks>>,
    /// The squared norm of each column of `matrix`.
    pub squares: Arc<Vec<f64>>,
    /// Their sum.
    pub total_square: f64,
    /// Evaluations hold for every l1 from this up, so the next point of a path can use them too.
    pub least_l1: f64,
    /// `None` if the problem has no duality gap.
    pub unpenalised: Option<Arc<Unpenalised>>,
    /// For each output, what centring has taken off the targets, or added to the offsets.
    pub(super) target_shifts: Arc<[f64]>,
    pub(super) data_squares: Option<Arc<Vec<f64>>>,
    /// While every slope is smaller than l1 times this, the column's gradient cannot overcome l1.
    pub(super) screening_slopes: Option<Arc<Vec<f32>>>,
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

    /// Whether it has several targets, and no penalty that ties their coefficients together.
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
        let lines = matrix.height() + matrix.width();
        team.max_over_ranks(
            matrix.data.entry_work() * (2 * matrix.nonzeros()) as f64
                + (tuning().line_work * lines) as f64,
        )
    }

    /// Whether so many bytes can be spared beside the vectors of one more evaluation.
    pub(crate) fn can_spare(&self, bytes: usize) -> bool {
        let vectors = 3 * size_of::<f64>() * (self.matrix.height() + self.matrix.width());
        bytes + vectors < SURELY_FREE_BYTES || pages::has_room(bytes + vectors)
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

    /// How far from 0 a column's product with a unit vector can be by rounding alone: by this cosine,
    /// and by the last digits of the entries, which centring leaves as large as they were.
    pub(crate) fn data_rounding_bound(&self, column: usize, cosine: f64) -> f64 {
        cosine * self.data_square(column).sqrt()
            + STORED_ULPS * f64::EPSILON * self.data_shift(column).abs()
    }

    /// A column's squared norm as the user has it, over that after centring.
    pub(crate) fn data_spread(&self, column: usize) -> f64 {
        let lost = self.data_shift(column).powi(2) * self.objective.observed.len() as f64;
        1.0 + lost / self.data_square(column).max(f64::MIN_POSITIVE)
    }

    /// The share by which to damp a column's pivot, so that of dependent columns the one with the
    /// fewest true digits gives way.
    pub(crate) fn data_damping(&self, column: usize) -> f64 {
        (f64::EPSILON * (self.data_spread(column) - 1.0)).min(MAX_DAMPING)
    }
}
