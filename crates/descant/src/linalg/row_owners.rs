//! The part of the matrix interface through which MPI ranks act as the owners of rows.
//!
//! Rank 0 holds a subproblem's coordinates and applies the update rule. Every rank, rank 0 included,
//! holds the working set's entries in its own rows of M, with those rows' Az and Au.

use std::ops::Range;

use super::subspace_iteration::RANK;
use crate::parallel::team::Team;

/// What the scheduler knows of the ranks.
#[derive(Clone, Copy, Debug)]
pub struct Network {
    /// The number of ranks.
    pub ranks: usize,
    /// The threads of each rank.
    pub threads: usize,
    /// The seconds that a reduction and a broadcast of one number take together.
    pub latency: f64,
    /// The seconds that each further number adds to both.
    pub number_seconds: f64,
    /// Whether the ranks must own the rows even where gathering would be quicker.
    pub is_preferred: bool,
}

/// Some columns, cut into the blocks that steps update.
pub struct Blocked<'a> {
    /// The columns of M, block after block.
    pub columns: &'a [u32],
    /// Where each block begins in `columns`, and where the last one ends.
    pub starts: &'a [u32],
    /// The entries of those columns, over all ranks.
    pub nonzeros: usize,
}

/// A subproblem's data for each row of M, or for one rank's range of them.
#[derive(Default)]
pub struct RowData {
    /// The factors on the rows' entries. Empty if all are 1.
    pub factors: Vec<f64>,
    /// The curvature of every row, unless they are `clipped`.
    pub curvature: f64,
    /// The curvature, offset, lower and upper bound of each row's slope. Empty for quadratic rows.
    pub clipped: Vec<[f64; 4]>,
}

/// A nonzero row of the deflation's basis, after its index.
pub type BasisRow = (u32, [f32; RANK]);

impl RowData {
    /// The data of these rows, numbered from the first of them.
    pub fn of_range(&self, rows: Range<usize>) -> Self {
        Self {
            factors: self.factors.get(rows.clone()).unwrap_or_default().to_vec(),
            curvature: self.curvature,
            clipped: self.clipped.get(rows).unwrap_or_default().to_vec(),
        }
    }
}

/// What the ranks find out about each column while they build their tiles.
#[derive(Default)]
pub struct ColumnFacts {
    /// The number by which each column was divided before it was stored. Empty if that is 1 for all.
    pub(crate) scales: Vec<f64>,
    /// Each column's cosines with the basis. Empty without deflation.
    pub(crate) cosines: Vec<[f32; RANK]>,
    /// Each column's overlap with the rest of its block.
    pub(crate) overlaps: Vec<f64>,
}

impl ColumnFacts {
    pub(crate) fn append(&mut self, mut later: Self) {
        self.scales.append(&mut later.scales);
        self.cosines.append(&mut later.cosines);
        self.overlaps.append(&mut later.overlaps);
    }
}

/// A stretch of steps.
pub struct Steps<'a> {
    /// Each step's block, and the α at which it reads Az + α·Au.
    pub draws: &'a [(u32, f64)],
    /// Whether a block is gathered while the previous one's changes are still on their way.
    pub is_lagged: bool,
}

/// Rank 0's part of a step. From the step's index in the stretch and the block's gradients, it
/// writes the changes of z and u, and returns whether the stretch must end.
pub type BlockSolver<'a> = dyn FnMut(usize, &[f64], &mut [f64]) -> bool + 'a;

/// The ranks, as rank 0 drives them. A lease names a working set that they hold.
pub trait RowOwners: Send + Sync {
    /// The ranks' number and speed.
    fn network(&self) -> Network;

    /// Opens a lease that has no blocks yet. Steps are deflated if there is a `basis`, which must ascend.
    fn lease(&self, rows: RowData, basis: Option<&[BasisRow]>, team: &dyn Team) -> u64;

    /// Has every rank build its rows' tiles of these blocks, which follow those that it holds.
    fn add_blocks(&self, lease: u64, blocks: Blocked, team: &dyn Team) -> ColumnFacts;

    /// Has the ranks free all blocks, but keep the rows' data and the basis.
    fn clear(&self, lease: u64);

    /// Replaces the rows' data, which must have factors if, and only if, the earlier data had. Returns
    /// the relative change of the stored entries, in the Frobenius norm.
    fn set_rows(&self, lease: u64, rows: RowData, team: &dyn Team) -> f64;

    /// Σ_j h_j·A_ji² for every column as it is stored, where h_j bounds row j's curvature.
    fn stored_squares(&self, lease: u64, team: &dyn Team) -> Vec<f64>;

    /// Begins a phase with Az = `residuals` and, if it has momentum, Au = 0.
    fn begin(&self, lease: u64, residuals: &[f64], has_momentum: bool, team: &dyn Team);

    /// Takes the steps, and returns how many there were before `solve` ended them.
    fn run(&self, lease: u64, steps: Steps, solve: &mut BlockSolver, team: &dyn Team) -> usize;

    /// Az + α·Au.
    fn residuals(&self, lease: u64, alpha: f64, team: &dyn Team) -> Vec<f64>;

    /// Has the ranks free the working set.
    fn release(&self, lease: u64);
}
