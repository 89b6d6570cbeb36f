//! The exact sparse factor of the normal equations AᵀWA + D, for matrices such as differences along a
//! chain or a graph.
//!
//! Short rows S are multiplied out. A long row would fill the product, so the long rows L border it:
//!
//! ```text
//! [ SᵀW_S·S + D    Lᵀ·√W_L ]   [x]   [rhs]
//! [ √W_L·L         −I      ] · [v] = [ 0 ]
//! ```
//!
//! That matrix is quasi-definite, so it has a factor L·D·Lᵀ in any order (Vanderbei, 1995). The short rows'
//! part is ordered by approximate minimum degree, and the border goes last.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::perm::PermRef;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::matrix::Matrix;
use super::schur::MOST_ORDER;
use crate::parallel::team::Team;

/// A row of up to this many entries is multiplied out.
const SHORT_ROW: usize = 8;
/// The relative damping of the diagonal, and the value that replaces a pivot of the wrong sign. The
/// sums behind an entry are short, so this can be less than a Gram matrix needs.
const DAMPING: f64 = 8.0 * f64::EPSILON;
/// The work, in nonzeros of a pass, of ordering one entry of A, of one entry of the factor, and of one
/// multiplication in the factorisation.
const ORDERING_WORK: f64 = 100.0;
const ENTRY_WORK: f64 = 20.0;
const PRODUCT_WORK: f64 = 0.15;

/// The symbolic analysis, which is valid for every W and D.
pub(super) struct SparseNormal {
    /// Aᵀ, whose columns are the rows.
    rows: Matrix,
    long_rows: Vec<u32>,
    /// The upper triangle of the bordered matrix.
    pattern: SymbolicSparseColMat<usize>,
    symbolic: SymbolicCholesky<usize>,
    /// The cost of one factorisation, in units of one nonzero of a pass.
    pub work: f64,
}

pub(crate) struct BorderedFactor<'a> {
    symbolic: &'a SymbolicCholesky<usize>,
    values: Vec<f64>,
    /// The factors on the columns that give the normal equations a unit diagonal.
    scales: Vec<f64>,
}

impl SparseNormal {
    /// `None` if the analysis or a factorisation would cost more than `most_work`, or the factor would be
    /// larger than the largest dense one.
    pub(super) fn new(matrix: &Matrix, most_work: f64, team: &dyn Team) -> Option<Self> {
        (ORDERING_WORK * (matrix.nonzeros() as f64) < most_work).then_some(())?;
        let rows = matrix.transposed(team);
        let long_rows = team.filter(rows.width(), |row| rows.column(row).len() > SHORT_ROW);
        // The border nearly always fills completely.
        (long_rows.len() <= MOST_ORDER).then_some(())?;
        let pattern = upper_pattern(matrix, &rows, &long_rows);
        let (width, order) = (matrix.width(), pattern.ncols());
        let starts = &pattern.col_ptr()[..=width];
        let indices = &pattern.row_idx()[..starts[width]];
        let short = SymbolicSparseColMatRef::new_checked(width, width, starts, None, indices);
        let (mut forward, mut inverse) = (Vec::from_iter(0..order), Vec::from_iter(0..order));
        let mut scratch =
            MemBuffer::try_new(amd::order_scratch::<usize>(width, indices.len())).ok()?;
        let (control, stack) = (amd::Control::default(), MemStack::new(&mut scratch));
        let counts =
            amd::order(&mut forward[..width], &mut inverse[..width], short, control, stack).ok()?;
        let (border, mean_height) = (long_rows.len() as f64, (width + order) as f64 / 2.0);
        let entries = counts.n_div + border * mean_height;
        let products =
            counts.n_mult_subs_ldl + border * (counts.n_div + border * mean_height / 2.0);
        let work = ENTRY_WORK * (entries + matrix.nonzeros() as f64) + PRODUCT_WORK * products;
        let most_entries = (MOST_ORDER * MOST_ORDER).max(4 * pattern.row_idx().len());
        (work < most_work && entries <= most_entries as f64).then_some(())?;
        let ordering = SymmetricOrdering::Custom(PermRef::new_checked(&forward, &inverse, order));
        let symbolic = factorize_symbolic_cholesky(
            pattern.as_ref(),
            Side::Upper,
            ordering,
            Default::default(),
        )
        .ok()?;
        Some(Self { rows, long_rows, pattern, symbolic, work })
    }

    /// Diagonal entry i is multiplied by at least 1 + `damping(i)`. `None` on overflow.
    pub(super) fn factor(
        &self,
        matrix: &Matrix,
        weights: &[f64],
        diagonal: &[f64],
        damping: &dyn Fn(usize) -> f64,
        team: &dyn Team,
    ) -> Option<BorderedFactor<'_>> {
        let Self { rows, long_rows, pattern, symbolic, .. } = self;
        let scales = matrix.map_columns(team, |i, column| {
            let square = column.weighted_square(weights) + diagonal[i];
            if square.is_normal() { square.sqrt().recip() } else { 0.0 }
        });
        let mut entries = Vec::with_capacity(pattern.row_idx().len());
        let mut sums = vec![0.0; matrix.width()];
        for (i, column) in matrix.columns().enumerate() {
            for (row, a) in column.entries() {
                earlier_entries(rows, row, i).for_each(|(k, b)| sums[k] += weights[row] * a * b);
            }
            sums[i] += diagonal[i];
            let scaled = |&k: &usize| std::mem::take(&mut sums[k]) * scales[k] * scales[i];
            entries.extend(pattern.row_idx_of_col_raw(i).iter().map(scaled));
            *entries.last_mut()? += if scales[i] > 0.0 { DAMPING + damping(i) } else { 1.0 };
        }
        for &row in long_rows {
            let root = weights[row as usize].sqrt();
            entries.extend(rows.column(row as usize).entries().map(|(i, a)| root * a * scales[i]));
            entries.push(-1.0);
        }

        let signs = [vec![1; scales.len()], vec![-1; long_rows.len()]].concat();
        let regularisation = LdltRegularization {
            dynamic_regularization_signs: Some(&signs),
            dynamic_regularization_delta: DAMPING,
            dynamic_regularization_epsilon: 0.5 * DAMPING,
        };
        let required = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let mut scratch = MemBuffer::try_new(required).ok()?;
        let mut values = vec![0.0; symbolic.len_val()];
        symbolic
            .factorize_numeric_ldlt(
                &mut values,
                SparseColMatRef::new(pattern.as_ref(), &entries),
                Side::Upper,
                regularisation,
                Par::Seq,
                MemStack::new(&mut scratch),
                Default::default(),
            )
            .ok()?;
        Some(BorderedFactor { symbolic, values, scales })
    }
}

/// A short row's entries up to column `last`, and none of a long row's.
fn earlier_entries(rows: &Matrix, row: usize, last: usize) -> impl Iterator<Item = (usize, f64)> {
    let row = rows.column(row);
    row.entries().take_while(move |&(k, _)| k <= last && row.len() <= SHORT_ROW)
}

/// The pattern of the bordered matrix's upper triangle. Each column ends with its diagonal entry.
fn upper_pattern(matrix: &Matrix, rows: &Matrix, long_rows: &[u32]) -> SymbolicSparseColMat<usize> {
    let (mut starts, mut indices, mut neighbours) = (vec![0], Vec::new(), Vec::new());
    for (i, column) in matrix.columns().enumerate() {
        for &row in column.rows() {
            neighbours.extend(earlier_entries(rows, row as usize, i).map(|(k, _)| k));
        }
        neighbours.push(i);
        neighbours.sort_unstable();
        neighbours.dedup();
        indices.append(&mut neighbours);
        starts.push(indices.len());
    }
    for &row in long_rows {
        indices.extend(rows.column(row as usize).rows().iter().map(|&i| i as usize));
        indices.push(starts.len() - 1);
        starts.push(indices.len());
    }
    let order = starts.len() - 1;
    SymbolicSparseColMat::new_checked(order, order, starts, None, indices)
}

impl BorderedFactor<'_> {
    pub(super) fn solve(&self, rhs: &[f64]) -> Vec<f64> {
        let Self { symbolic, values, scales } = self;
        let order = symbolic.nrows();
        let mut x = Vec::from_iter(rhs.iter().zip(scales).map(|(b, scale)| b * scale));
        x.resize(order, 0.0);
        let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        LdltRef::new(symbolic, values).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(&mut x, order, 1),
            Par::Seq,
            MemStack::new(&mut scratch),
        );
        x.truncate(scales.len());
        x.iter_mut().zip(scales).for_each(|(x, scale)| *x *= scale);
        x
    }
}
