//! A sparse factor of AᵀWA + D in which only the heaviest rows couple the columns.
//!
//! Two categories of thousands of levels fill an exact factor completely. But as an interior-point
//! method converges, W becomes huge on about as many rows as there are columns, and tiny on the
//! others. The heavy rows have a sparse factor, and the others keep only their share of the diagonal
//! (Wang and O'Leary, "Adaptive use of iterative methods in predictor-corrector interior point
//! methods for linear programming", 2000).
//!
//! Columns are eliminated in order of least degree, and the dense core that remains is factored whole.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use faer::Mat;

use super::cholesky::{DampedFactor, LEAST_DAMPING};
use super::gram::GramShape;
use super::matrix::Matrix;
use super::schur::MOST_ORDER;
use crate::parallel::team::Team;

/// The number of heavy rows, over that of the columns.
const HEAVY_SHARE: f64 = 1.1;
/// A column with more neighbours than this is left to the dense core.
const MAX_DEGREE: usize = 24;
/// Updating an entry of a sparse row, in nonzeros.
const ENTRY_WORK: f64 = 30.0;

pub(super) struct HeavyRows {
    /// Aᵀ, whose columns are the rows.
    rows: Matrix,
}

pub(crate) struct SparseFactor {
    /// In the order of elimination.
    pivots: Vec<Pivot>,
    core_columns: Vec<usize>,
    core: DampedFactor,
}

/// One column of L, with its entry of the diagonal factor, in L·diag·Lᵀ.
struct Pivot {
    column: usize,
    inverse: f64,
    multipliers: Vec<(usize, f64)>,
}

/// A symmetric matrix, of which some columns have been eliminated.
struct Elimination {
    diagonal: Vec<f64>,
    /// The diagonal before any elimination, which sets the scale of the rounding error.
    sizes: Vec<f64>,
    /// The other entries of each column that is left.
    entries: Vec<Option<BTreeMap<usize, f64>>>,
    pivots: Vec<Pivot>,
    work: f64,
}

impl HeavyRows {
    /// The analysis and the work of a factorisation, found by a trial on evenly spaced rows. `None` if
    /// that work is above `most_work`.
    pub(super) fn new(matrix: &Matrix, most_work: f64, team: &dyn Team) -> Option<(Self, f64)> {
        let (height, width) = (matrix.height(), matrix.width());
        let count = heavy_count(matrix);
        let row_length = matrix.nonzeros() as f64 / height as f64;
        let assembly = ENTRY_WORK * count as f64 * row_length * row_length;
        (count < height && row_length <= MAX_DEGREE as f64 / 2.0 && assembly < most_work)
            .then_some(())?;
        let heavy = Self { rows: matrix.transposed(team) };
        let sample = (0..count).map(|k| (k * height / count, 1.0));
        let mut trial = heavy.assemble(sample, vec![height as f64; width]);
        trial.eliminate();
        let core = trial.entries.iter().flatten().count();
        let work = trial.work + GramShape::uniform(0, core, 0).factor_work();
        (core <= MOST_ORDER / 2 && work < most_work).then_some((heavy, work))
    }

    /// `None` on overflow, or if the core is too large.
    pub(super) fn factor(
        &self,
        matrix: &Matrix,
        weights: &[f64],
        diagonal: &[f64],
        team: &dyn Team,
    ) -> Option<SparseFactor> {
        let mut rows = Vec::from_iter(weights.iter().copied().enumerate());
        let count = heavy_count(matrix);
        rows.select_nth_unstable_by(count, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        let diagonal =
            matrix.map_columns(team, |i, column| column.weighted_square(weights) + diagonal[i]);
        let mut elimination = self.assemble(rows.into_iter().take(count), diagonal);
        elimination.eliminate();

        let Elimination { diagonal, sizes, entries, pivots, .. } = elimination;
        let core_columns = Vec::from_iter((0..entries.len()).filter(|&i| entries[i].is_some()));
        (core_columns.len() <= MOST_ORDER).then_some(())?;
        let mut lower = Mat::zeros(core_columns.len(), core_columns.len());
        for (k, &i) in core_columns.iter().enumerate() {
            lower[(k, k)] = diagonal[i];
            for (other, &entry) in entries[i].as_ref()?.range(i..) {
                lower[(core_columns.binary_search(other).ok()?, k)] = entry;
            }
        }
        let core_sizes = Vec::from_iter(core_columns.iter().map(|&i| sizes[i]));
        let core = DampedFactor::new(&lower, &core_sizes, team)?;
        Some(SparseFactor { pivots, core_columns, core })
    }

    /// The matrix with this diagonal, and the other entries of these rows with their weights.
    fn assemble(
        &self,
        rows: impl Iterator<Item = (usize, f64)>,
        diagonal: Vec<f64>,
    ) -> Elimination {
        let mut matrix = Elimination {
            entries: vec![Some(BTreeMap::new()); diagonal.len()],
            sizes: diagonal.clone(),
            diagonal,
            pivots: Vec::new(),
            work: 0.0,
        };
        for (row, weight) in rows {
            matrix.add_couplings(weight, &Vec::from_iter(self.rows.column(row).entries()));
        }
        matrix
    }
}

fn heavy_count(matrix: &Matrix) -> usize {
    (HEAVY_SHARE * matrix.width() as f64) as usize
}

impl Elimination {
    /// Adds `weight`·v·vᵀ, but for its diagonal.
    fn add_couplings(&mut self, weight: f64, v: &[(usize, f64)]) {
        for &(i, a) in v {
            let Some(entries) = &mut self.entries[i] else { continue };
            for &(other, b) in v.iter().filter(|other| other.0 != i) {
                *entries.entry(other).or_default() += weight * (a * b);
            }
        }
        self.work += ENTRY_WORK * (v.len() * v.len()) as f64;
    }

    /// Eliminates columns, always one of least degree, until that is above `MAX_DEGREE`.
    fn eliminate(&mut self) {
        let degree = |matrix: &Self, i: usize| matrix.entries[i].as_ref().map(BTreeMap::len);
        let key = |matrix: &Self, i: usize| {
            degree(matrix, i).filter(|&degree| degree <= MAX_DEGREE).map(|d| Reverse((d, i)))
        };
        let mut queue = BinaryHeap::from_iter((0..self.entries.len()).filter_map(|i| key(self, i)));
        while let Some(Reverse((queued_degree, column))) = queue.pop() {
            // A column is queued anew whenever its degree changes.
            let is_current = |entries: &mut BTreeMap<usize, f64>| entries.len() == queued_degree;
            let Some(entries) = self.entries[column].take_if(is_current) else { continue };
            let pivot = self.diagonal[column].max(0.0) + LEAST_DAMPING * self.sizes[column];
            let inverse = if pivot.is_normal() { pivot.recip() } else { 0.0 };
            let mut multipliers = Vec::from_iter(entries);
            self.add_couplings(-inverse, &multipliers);
            for (other, entry) in &mut multipliers {
                self.diagonal[*other] -= inverse * *entry * *entry;
                self.entries[*other].as_mut().and_then(|entries| entries.remove(&column));
                queue.extend(key(self, *other));
                *entry *= inverse;
            }
            self.pivots.push(Pivot { column, inverse, multipliers });
        }
    }
}

impl SparseFactor {
    pub(super) fn solve(&self, rhs: &[f64]) -> Vec<f64> {
        let mut x = rhs.to_vec();
        for Pivot { column, multipliers, .. } in &self.pivots {
            let own = x[*column];
            multipliers.iter().for_each(|&(other, multiplier)| x[other] -= multiplier * own);
        }
        let mut core = Vec::from_iter(self.core_columns.iter().map(|&i| x[i]));
        self.core.solve(&mut core);
        self.core_columns.iter().zip(core).for_each(|(&i, value)| x[i] = value);
        for Pivot { column, inverse, multipliers } in self.pivots.iter().rev() {
            let later: f64 =
                multipliers.iter().map(|&(other, multiplier)| multiplier * x[other]).sum();
            x[*column] = inverse * x[*column] - later;
        }
        x
    }
}
