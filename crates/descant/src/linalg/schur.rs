//! The exact factor of the normal equations AᵀWA + D.
//!
//! The one-hot columns of a categorical feature share no row, so their block E is diagonal. If that
//! is cheaper, the longest run of such columns is eliminated first: with the matrix permuted to
//! `[E B; Bᵀ G]`, only the Schur complement G − BᵀE⁻¹B is factored.

use std::ops::Range;

use faer::Mat;

use super::cholesky::{DampedFactor, LEAST_DAMPING};
use super::gram::GramShape;
use super::matrix::Matrix;
use super::storage::{Packing, Storage};
use crate::parallel::team::Team;

/// The largest order that is factored. Such a factor takes 290 MB.
pub(crate) const MOST_ORDER: usize = 6000;
const NO_COLUMN: u32 = u32::MAX;

/// The term −v·vᵀ of D, where v is `vector` at the columns from `first` on, and 0 elsewhere.
pub(crate) struct RankOne {
    pub first: usize,
    pub vector: Vec<f64>,
}

impl RankOne {
    /// Subtracts v·vᵀ from a lower triangle.
    pub(crate) fn subtract_from(&self, lower: &mut Mat<f64>) {
        let Self { first, vector } = self;
        for (k, a) in (*first..).zip(vector) {
            (k..).zip(&vector[k - first..]).for_each(|(l, b)| lower[(l, k)] -= a * b);
        }
    }
}

/// The symbolic analysis of the normal equations, which is valid for every W and D.
pub(super) struct Schur {
    matrix: Matrix,
    /// The cost of one factorisation, in units of one nonzero of a pass.
    pub work: f64,
    /// The columns of the diagonal block E.
    eliminated: Range<usize>,
    /// The other columns, which form G.
    rest: Vec<u32>,
    /// For each row, the eliminated column with an entry there (as an offset into `eliminated`, or
    /// `NO_COLUMN`) and the value of that entry.
    owners: Vec<(u32, f64)>,
    /// For each column of B: its row indices, and the position among them that each entry of the
    /// corresponding column of A contributes to.
    coupling_pattern: Vec<(Vec<u32>, Vec<u32>)>,
}

pub(crate) struct SchurFactor<'a> {
    pattern: &'a Schur,
    /// The diagonal of E⁻¹.
    inverses: Vec<f64>,
    /// B, which has a row for each eliminated column.
    coupling: Option<Matrix>,
    schur: DampedFactor,
}

impl Schur {
    /// `None` if the factor would be too large. Terms of rank one need `may_eliminate` to be false.
    pub(super) fn new(matrix: Matrix, may_eliminate: bool, team: &dyn Team) -> Option<Self> {
        let (height, width) = (matrix.height(), matrix.width());
        (width <= MOST_ORDER + height).then_some(())?;
        let length = |i: usize| matrix.column(i).len();
        let whole = GramShape::new(height, (0..width).map(length));
        // Elimination cannot help if forming the Gram matrix costs more than factoring it.
        let run = match may_eliminate && whole.work() > 2.0 * whole.product_work() {
            true => longest_disjoint_run(&matrix),
            false => 0..0,
        };
        let others = || (0..run.start).chain(run.end..width).map(length);
        let reduced = GramShape::new(height, others()).work()
            + GramShape::new(run.len(), others().map(|len| len.min(run.len()))).product_work()
            + 4.0 * matrix.nonzeros() as f64;
        let eliminates = reduced < whole.work() || width > MOST_ORDER;
        let (eliminated, work) = if eliminates { (run, reduced) } else { (0..0, whole.work()) };
        let rest =
            Vec::from_iter((0..eliminated.start).chain(eliminated.end..width).map(|i| i as u32));
        (rest.len() <= MOST_ORDER).then_some(())?;

        let mut owners = vec![(NO_COLUMN, 0.0); if eliminated.is_empty() { 0 } else { height }];
        for (owner, i) in (0..).zip(eliminated.clone()) {
            matrix.column(i).entries().for_each(|(row, a)| owners[row] = (owner, a));
        }
        let pattern_of = |k: usize| {
            let rows = matrix.column(rest[k] as usize).rows();
            let each = || rows.iter().map(|&row| owners[row as usize].0);
            let mut coupled = Vec::from_iter(each().filter(|&owner| owner != NO_COLUMN));
            coupled.sort_unstable();
            coupled.dedup();
            let places = each().map(|owner| coupled.partition_point(|&other| other < owner) as u32);
            let places = places.collect();
            (coupled, places)
        };
        let coupling_pattern = match eliminated.is_empty() {
            true => Vec::new(),
            false => team.tabulate_costly(rest.len(), matrix.nonzeros(), pattern_of),
        };
        Some(Self { matrix, work, eliminated, rest, owners, coupling_pattern })
    }

    /// Factors AᵀWA + D. Diagonal entry i of G is multiplied by at least 1 + `damping(i)`, so
    /// dependent columns do no harm. `None` if the run was stopped, or on overflow.
    pub(super) fn factor(
        &self,
        weights: &[f64],
        diagonal: &[f64],
        blocks: &[RankOne],
        damping: &dyn Fn(usize) -> f64,
        team: &dyn Team,
    ) -> Option<SchurFactor<'_>> {
        let Self { matrix, eliminated, rest, .. } = self;
        let sqrt_weights = team.tabulate(weights.len(), |row| weights[row].sqrt());
        let mut lower: Mat<f64> = matrix.gram(rest, &sqrt_weights, team)?;
        let mut squares = Vec::with_capacity(rest.len());
        for (k, &i) in rest.iter().enumerate() {
            lower[(k, k)] = (lower[(k, k)] + diagonal[i as usize]) * (1.0 + damping(i as usize));
            squares.push(lower[(k, k)]);
        }
        blocks.iter().for_each(|block| block.subtract_from(&mut lower));
        let inverses = team.tabulate(eliminated.len(), |k| {
            let i = eliminated.start + k;
            let pivot = matrix.column(i).weighted_square(weights) + diagonal[i];
            if pivot.is_normal() { (1.0 - LEAST_DAMPING) / pivot } else { 0.0 }
        });
        let coupling = (!eliminated.is_empty()).then(|| self.coupling(weights, team));
        if let Some(coupling) = &coupling {
            let sqrt_weights = Vec::from_iter(inverses.iter().map(|inverse| inverse.sqrt()));
            lower -= coupling.full_gram(&sqrt_weights, team)?;
        }
        let schur = DampedFactor::new(&lower, &squares, team)?;
        Some(SchurFactor { pattern: self, inverses, coupling, schur })
    }

    /// The off-diagonal block B of AᵀWA.
    fn coupling(&self, weights: &[f64], team: &dyn Team) -> Matrix {
        let lengths =
            Vec::from_iter(self.coupling_pattern.iter().map(|(coupled, _)| coupled.len()));
        let write = |k: usize, rows: &mut [u32], values: &mut [f64]| {
            let (coupled, places) = &self.coupling_pattern[k];
            rows.copy_from_slice(coupled);
            values.fill(0.0);
            for ((row, a), &place) in
                self.matrix.column(self.rest[k] as usize).entries().zip(places)
            {
                if let Some(value) = values.get_mut(place as usize) {
                    *value += a * weights[row] * self.owners[row].1;
                }
            }
        };
        Storage::gather(self.eliminated.len(), &lengths, Packing::Sparse, team, &write).into()
    }
}

impl SchurFactor<'_> {
    /// Block elimination: x = (G − BᵀE⁻¹B)⁻¹·(r₂ − BᵀE⁻¹r₁) for the columns of G, and then
    /// E⁻¹·(r₁ − B·x) for the eliminated ones.
    pub(super) fn solve(&self, rhs: &[f64], team: &dyn Team) -> Vec<f64> {
        let Schur { eliminated, rest, .. } = self.pattern;
        let mut x = Vec::from_iter(rest.iter().map(|&i| rhs[i as usize]));
        let Some(coupling) = &self.coupling else {
            self.schur.solve(&mut x);
            return x;
        };
        let x_eliminated = rhs[eliminated.clone()].iter().zip(&self.inverses);
        let mut x_eliminated = Vec::from_iter(x_eliminated.map(|(r, inverse)| r * inverse));
        let correction = coupling.products(&coupling.all_columns(), &x_eliminated, team);
        x.iter_mut().zip(correction).for_each(|(x, correction)| *x -= correction);
        self.schur.solve(&mut x);
        let back = coupling.matvec(&x, team);
        team.update(&mut x_eliminated, |k, x| *x -= back[k] * self.inverses[k]);
        x.splice(eliminated.start..eliminated.start, x_eliminated);
        x
    }
}

/// The longest range of consecutive columns of which no two share a row.
fn longest_disjoint_run(matrix: &Matrix) -> Range<usize> {
    // For each row, one past the last column that had it.
    let (mut ends, mut start, mut longest) = (vec![0; matrix.height()], 0, 0..0);
    for (end, column) in (1..).zip(matrix.columns()) {
        for &row in column.rows() {
            start = start.max(std::mem::replace(&mut ends[row as usize], end));
        }
        if (end - start) as usize > longest.len() {
            longest = start as usize..end as usize;
        }
    }
    longest
}
