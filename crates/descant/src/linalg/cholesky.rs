//! Parallel blocked Cholesky factorisation, with diagonal damping for singular matrices.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, Par};

use crate::parallel::ranges::share;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// Columns per panel: enough for matrix products at full speed, and few enough to divide the work
/// among threads.
const PANEL: usize = 64;

/// The initial damping of a matrix with unit diagonal: about the rounding error of a Gram matrix.
pub(crate) const LEAST_DAMPING: f64 = 1e-14;
/// The factor by which the damping grows after each failed factorisation.
const DAMPING_GROWTH: f64 = 30.0;

/// A unit-norm column is tested for linear dependence if its squared pivot is below this value.
const SMALL_PIVOT: f64 = 1e-6;
/// A vector counts as null if its Rayleigh quotient is at most this value plus twice the damping.
const NULL_QUOTIENT: f64 = 1e-12;

/// The factorisation L·Lᵀ = S·G·S + μ·I of a positive semidefinite matrix G. The diagonal matrix S
/// equilibrates G, and the damping μ is raised until the factorisation succeeds.
pub(crate) struct DampedFactor {
    /// L, in the lower triangle.
    pub lower: Mat<f64>,
    /// The diagonal of S: 1/√`squares[k]`, or 0 for a zero row.
    pub scales: Vec<f64>,
    /// μ.
    pub damping: f64,
}

impl DampedFactor {
    /// Factors `matrix` + μ·diag(`squares`), where `squares` is usually the diagonal of `matrix`.
    /// `None` if no μ below 1 succeeds, as when the matrix is not finite.
    pub(crate) fn new(matrix: &Mat<f64>, squares: &[f64], team: &dyn Team) -> Option<Self> {
        Self::damped_from(LEAST_DAMPING, matrix, squares, team)
    }

    /// As [`new`](Self::new), with at least this damping. On an indefinite matrix this is the
    /// modification of Levenberg and Marquardt.
    pub(crate) fn damped_from(
        mut damping: f64,
        matrix: &Mat<f64>,
        squares: &[f64],
        team: &dyn Team,
    ) -> Option<Self> {
        let scale = |square: &f64| if square.is_normal() { square.sqrt().recip() } else { 0.0 };
        let (scales, order) = (Vec::from_iter(squares.iter().map(scale)), squares.len());
        let mut lower = Mat::zeros(order, order);
        while damping < 1.0 {
            let mut columns = Vec::from_iter(lower.col_iter_mut());
            team.update_ranges(&mut columns, &team.shares(order, order * order), &|part, range| {
                for (column, k) in part.iter_mut().zip(range) {
                    let from = matrix.col_as_slice(k);
                    (k..order).for_each(|l| column[l] = from[l] * scales[k] * scales[l]);
                    column[k] = if scales[k] > 0.0 { column[k] + damping } else { 1.0 };
                }
            });
            if factor_in_place(&mut lower, team) {
                return Some(Self { lower, scales, damping });
            }
            damping *= DAMPING_GROWTH;
        }
        None
    }

    /// Solves the damped system in place: b ← S·L⁻ᵀ·L⁻¹·S·b.
    pub(crate) fn solve(&self, rhs: &mut [f64]) {
        rhs.iter_mut().zip(&self.scales).for_each(|(b, scale)| *b *= scale);
        let column = MatMut::from_column_major_slice_mut(rhs, self.scales.len(), 1);
        solve_lower_triangular_in_place(self.lower.as_ref(), column, Par::Seq);
        self.solve_with_root(rhs);
    }

    /// As [`solve`](Self::solve), into a new vector.
    pub(crate) fn solved(&self, rhs: &[f64]) -> Vec<f64> {
        let mut solution = rhs.to_vec();
        self.solve(&mut solution);
        solution
    }

    /// As [`solve`](Self::solve), for each column.
    pub(crate) fn solve_columns(&self, rhs: &mut Mat<f64>) {
        self.solve_with_transposed_root(rhs);
        solve_upper_triangular_in_place(self.lower.transpose(), rhs.as_mut(), Par::Seq);
        for column in rhs.col_iter_mut() {
            column.iter_mut().zip(&self.scales).for_each(|(z, scale)| *z *= scale);
        }
    }

    /// A basis of the numerical null space of G. Each column k with a tiny pivot gives the
    /// candidate v = L_kk·L⁻ᵀ·e_k, whose Rayleigh quotient is L_kk²/‖v‖². If that is negligible,
    /// S·v is returned.
    pub(crate) fn null_vectors(&self) -> Vec<Vec<f64>> {
        let order = self.scales.len();
        let null_vector_at = |k: usize| {
            let pivot = self.lower[(k, k)];
            (pivot * pivot < SMALL_PIVOT).then_some(())?;
            let mut vector = vec![0.0; order];
            vector[k] = pivot;
            let head = MatMut::from_column_major_slice_mut(&mut vector[..=k], k + 1, 1);
            let leading = self.lower.get(..k + 1, ..k + 1);
            solve_upper_triangular_in_place(leading.transpose(), head, Par::Seq);
            let quotient = pivot * pivot / vector.iter().map(|v| v * v).sum::<f64>();
            vector.iter_mut().zip(&self.scales).for_each(|(v, scale)| *v *= scale);
            (quotient <= NULL_QUOTIENT + 2.0 * self.damping).then_some(vector)
        };
        (0..order).filter_map(null_vector_at).collect()
    }

    /// Replaces each column b by the t with Rᵀt = b, for the R of [`root`](Self::root).
    pub(crate) fn solve_with_transposed_root(&self, rhs: &mut Mat<f64>) {
        for column in rhs.col_iter_mut() {
            column.iter_mut().zip(&self.scales).for_each(|(b, scale)| *b *= scale);
        }
        solve_lower_triangular_in_place(self.lower.as_ref(), rhs.as_mut(), Par::Seq);
    }

    /// Solves R·α = z in place, for the R of [`root`](Self::root).
    pub(crate) fn solve_with_root(&self, rhs: &mut [f64]) {
        let column = MatMut::from_column_major_slice_mut(rhs, self.scales.len(), 1);
        solve_upper_triangular_in_place(self.lower.transpose(), column, Par::Seq);
        rhs.iter_mut().zip(&self.scales).for_each(|(z, scale)| *z *= scale);
    }

    /// The upper triangular R = Lᵀ·S⁻¹ in column-major order. RᵀR is the damped matrix.
    pub(crate) fn root(&self) -> Vec<f64> {
        let order = self.scales.len();
        let mut root = vec![0.0; order * order];
        self.write_root(root.chunks_mut(order.max(1)).map(|column| (column, 1.0)));
        root
    }

    /// Writes each column of the [`root`](Self::root), times a factor, to the top of a slice of zeros.
    pub(crate) fn write_root<'a>(&self, columns: impl Iterator<Item = (&'a mut [f64], f64)>) {
        /// The columns of R that are written together: a cache line of each column of L.
        const GROUP: usize = 8;
        let over_scale = |((column, factor), &scale): ((_, f64), &f64)| {
            (column, if scale > 0.0 { factor / scale } else { 0.0 })
        };
        let mut columns = Vec::from_iter(columns.zip(&self.scales).map(over_scale));
        for (group, first) in columns.chunks_mut(GROUP).zip((0..).step_by(GROUP)) {
            for row in 0..first + group.len() {
                let entries = group.iter_mut().zip(&self.lower.col_as_slice(row)[first..]);
                for ((column, factor), entry) in entries.skip(row.saturating_sub(first)) {
                    column[row] = *factor * entry;
                }
            }
        }
    }
}

/// Overwrites the lower triangle with its Cholesky factor, and returns false if the matrix is not
/// positive definite. The upper triangle serves as scratch.
///
/// Right-looking blocked algorithm (Golub and Van Loan, Matrix Computations, §4.2). Each panel
/// takes L₁₁ = chol(A₁₁), L₂₁ = A₂₁·L₁₁⁻ᵀ and A₂₂ ← A₂₂ − L₂₁·L₂₁ᵀ.
pub(super) fn factor_in_place(lower: &mut Mat<f64>, team: &dyn Team) -> bool {
    let mut rest = lower.as_mut();
    loop {
        let order = rest.nrows();
        let members = team
            .members_for(((order * order * PANEL) as f64 / tuning().flops_per_nonzero) as usize)
            .min(order / PANEL / 2);
        if members <= 1 {
            return factor_serial(rest);
        }
        let (mut corner, _, mut panel, mut trailing) = rest.split_at_mut(PANEL, PANEL);
        if !factor_serial(corner.rb_mut()) {
            return false;
        }
        let (height, corner) = (order - PANEL, corner.rb());
        let mut unassigned = Some(panel.rb_mut());
        let take_rows = |member: usize| {
            let count = share(height, members, member).len();
            let (rows, others) = unassigned.take()?.split_at_row_mut(count);
            unassigned = Some(others);
            Some(rows)
        };
        team.map((0..members).filter_map(take_rows), |rows| {
            solve_lower_triangular_in_place(corner, rows.transpose_mut(), Par::Seq)
        });

        // Earlier strips of A₂₂ are taller, so they are assigned to threads in snake order.
        let (panel, mut shares) = (panel.rb(), Vec::from_iter((0..members).map(|_| Vec::new())));
        let mut unassigned = trailing.rb_mut();
        for (count, first) in (0..height).step_by(PANEL).enumerate() {
            let strip;
            (strip, unassigned) = unassigned.split_at_col_mut(PANEL.min(height - first));
            let turn = count % (2 * members);
            shares[turn.min(2 * members - 1 - turn)]
                .push((first, strip.subrows_mut(first, height - first)));
        }
        team.map(shares, |strips| {
            for (first, strip) in strips {
                let (below, beside) =
                    (panel.subrows(first, height - first), panel.subrows(first, strip.ncols()));
                matmul(strip, Accum::Add, below, beside.transpose(), -1.0, Par::Seq);
            }
        });
        rest = trailing;
    }
}

fn factor_serial(lower: MatMut<f64>) -> bool {
    let required = cholesky_in_place_scratch::<f64>(lower.nrows(), Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(required);
    let stack = MemStack::new(&mut scratch);
    cholesky_in_place(lower, Default::default(), Par::Seq, stack, Default::default()).is_ok()
}
