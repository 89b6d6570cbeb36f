//! The Cholesky factorisation, by panels whose updates a team shares.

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

/// Wide enough for the products to run at full speed, and narrow enough to share.
const PANEL: usize = 64;

/// What is added to a unit diagonal at first: about the rounding of a Gram matrix.
pub(crate) const LEAST_DAMPING: f64 = 1e-14;
/// Each failure multiplies it by this.
const DAMPING_GROWTH: f64 = 30.0;

/// A column of unit norm may depend on those before it if its pivot is below this.
const SUSPECT_PIVOT: f64 = 1e-6;
/// It does if the Rayleigh quotient of that combination is below this, beside the damping.
const NULL_QUOTIENT: f64 = 1e-12;

/// The factor of a positive semidefinite matrix, plus as little of its diagonal as it needs to have one.
pub(crate) struct DampedFactor {
    /// Of the matrix with its rows and columns multiplied by `scales`.
    pub lower: Mat<f64>,
    /// 0 for an empty row.
    pub scales: Vec<f64>,
    pub damping: f64,
}

impl DampedFactor {
    /// The damping is a share of `squares`. `None` if the matrix is not finite.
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
            team.update_ranges(&mut columns, &team.shares(order, order * order), &|own, range| {
                for (column, k) in own.iter_mut().zip(range) {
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

    pub(crate) fn solve(&self, right: &mut [f64]) {
        let (order, scale) = (right.len(), |(r, scale): (&mut f64, &f64)| *r *= scale);
        right.iter_mut().zip(&self.scales).for_each(scale);
        let mut column = MatMut::from_column_major_slice_mut(right, order, 1);
        solve_lower_triangular_in_place(self.lower.as_ref(), column.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.lower.transpose(), column, Par::Seq);
        right.iter_mut().zip(&self.scales).for_each(scale);
    }

    /// A basis of the vectors that the matrix takes to 0, to rounding. Each expresses a column whose
    /// pivot is only damping by the columns before it.
    pub(crate) fn null_vectors(&self) -> Vec<Vec<f64>> {
        let order = self.scales.len();
        let of_column = |k: usize| {
            let pivot = self.lower[(k, k)];
            (pivot * pivot < SUSPECT_PIVOT).then_some(())?;
            let mut vector = vec![0.0; order];
            vector[k] = pivot;
            let head = MatMut::from_column_major_slice_mut(&mut vector[..=k], k + 1, 1);
            solve_upper_triangular_in_place(
                self.lower.get(..k + 1, ..k + 1).transpose(),
                head,
                Par::Seq,
            );
            let quotient = pivot * pivot / vector.iter().map(|v| v * v).sum::<f64>();
            vector.iter_mut().zip(&self.scales).for_each(|(v, scale)| *v *= scale);
            (quotient <= NULL_QUOTIENT + 2.0 * self.damping).then_some(vector)
        };
        (0..order).filter_map(of_column).collect()
    }

    /// Replaces each column b by the t with Rᵀt = b, for the R of [`root`](Self::root).
    pub(crate) fn solve_with_transposed_root(&self, right: &mut Mat<f64>) {
        for column in right.col_iter_mut() {
            column.iter_mut().zip(&self.scales).for_each(|(b, scale)| *b *= scale);
        }
        solve_lower_triangular_in_place(self.lower.as_ref(), right.as_mut(), Par::Seq);
    }

    /// Replaces z by the α with Rα = z.
    pub(crate) fn solve_with_root(&self, right: &mut [f64]) {
        let column = MatMut::from_column_major_slice_mut(right, self.scales.len(), 1);
        solve_upper_triangular_in_place(self.lower.transpose(), column, Par::Seq);
        right.iter_mut().zip(&self.scales).for_each(|(z, scale)| *z *= scale);
    }

    /// The columns of the triangular R whose RᵀR is the damped matrix, one after another.
    pub(crate) fn root(&self) -> Vec<f64> {
        let order = self.scales.len();
        let entry = |column: usize, row: usize| match self.scales[column] {
            scale if scale > 0.0 && row <= column => self.lower[(column, row)] / scale,
            _ => 0.0,
        };
        (0..order * order).map(|place| entry(place / order, place % order)).collect()
    }
}

/// Replaces the lower triangle by its Cholesky factor, and returns whether there is one. The upper
/// triangle serves as scratch.
pub(super) fn factor_in_place(lower: &mut Mat<f64>, team: &dyn Team) -> bool {
    let mut rest = lower.as_mut();
    loop {
        let order = rest.nrows();
        let members = team
            .members_for(((order * order * PANEL) as f64 / tuning().flops_per_nonzero) as usize)
            .min(order / PANEL / 2);
        if members <= 1 {
            return factor_alone(rest);
        }
        let (mut corner, _, mut panel, mut trailing) = rest.split_at_mut(PANEL, PANEL);
        if !factor_alone(corner.rb_mut()) {
            return false;
        }
        let (height, corner) = (order - PANEL, corner.rb());
        let mut left = Some(panel.rb_mut());
        let own_rows = |member: usize| {
            let (own, others) = left.take()?.split_at_row_mut(share(height, members, member).len());
            left = Some(others);
            Some(own)
        };
        team.map((0..members).filter_map(own_rows), |rows| {
            solve_lower_triangular_in_place(corner, rows.transpose_mut(), Par::Seq)
        });

        // Earlier strips are taller, so the members take them back and forth.
        let (panel, mut shares) = (panel.rb(), Vec::from_iter((0..members).map(|_| Vec::new())));
        let mut left = trailing.rb_mut();
        for (count, first) in (0..height).step_by(PANEL).enumerate() {
            let (strip, turn);
            ((strip, left), turn) =
                (left.split_at_col_mut(PANEL.min(height - first)), count % (2 * members));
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

fn factor_alone(lower: MatMut<f64>) -> bool {
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(
        lower.nrows(),
        Par::Seq,
        Default::default(),
    ));
    cholesky_in_place(
        lower,
        Default::default(),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    )
    .is_ok()
}
