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

/// A working set, cut into the blocks that steps update.
pub struct Blocked<'a> {
    /// The columns of M, block after block.
    pub columns: &'a [u32],
    /// Where each block begins in `columns`, and where the last one ends.
    pub starts: &'a [u32],
    /// The entries of those columns, over all ranks.
    pub nonzeros: usize,
    /// Whether the columns' loadings on a basis are wanted.
    pub is_deflated: bool,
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
    /// The nonzero rows of the deflation's basis, ascending.
    pub basis: Vec<(u32, [f32; RANK])>,
}

impl RowData {
    /// The data of these rows, numbered from the first of them.
    pub fn of_range(&self, rows: Range<usize>) -> Self {
        let place = |end: usize| self.basis.partition_point(|&(row, _)| (row as usize) < end);
        let basis = &self.basis[place(rows.start)..place(rows.end)];
        Self {
            factors: self.factors.get(rows.clone()).unwrap_or_default().to_vec(),
            curvature: self.curvature,
            clipped: self.clipped.get(rows.clone()).unwrap_or_default().to_vec(),
            basis: basis.iter().map(|&(row, vector)| (row - rows.start as u32, vector)).collect(),
        }
    }
}

/// What the ranks find out about each column while they build their tiles.
#[derive(Default)]
pub struct ColumnFacts {
    /// The divisor on its stored entries. Empty if that is 1 for all.
    pub(crate) scales: Vec<f64>,
    /// Its cosines with the basis. Empty without deflation.
    pub(crate) cosines: Vec<[f32; RANK]>,
    /// Its overlap with the rest of its block.
    pub(crate) overlaps: Vec<f64>,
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

    /// Σ_j weights_j·M_ji² for these columns.
    fn weighted_squares(&self, columns: &[u32], weights: &[f64], team: &dyn Team) -> Vec<f64>;

    /// Has every rank build the tiles of its rows. Returns the lease.
    fn hold(&self, set: Blocked, rows: RowData, team: &dyn Team) -> (u64, ColumnFacts);

    /// Begins a phase with Az = `residuals` and, if it has momentum, Au = 0.
    fn begin(&self, lease: u64, residuals: &[f64], has_momentum: bool, team: &dyn Team);

    /// Takes the steps, and returns how many there were before `solve` ended them.
    fn run(&self, lease: u64, steps: Steps, solve: &mut BlockSolver, team: &dyn Team) -> usize;

    /// Az + α·Au.
    fn residuals(&self, lease: u64, alpha: f64, team: &dyn Team) -> Vec<f64>;

    /// Has the ranks free the working set.
    fn release(&self, lease: u64);
}
