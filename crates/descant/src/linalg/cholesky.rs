//! The Cholesky factorisation, by panels whose updates a team shares.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, Par};

use crate::parallel::ranges::share;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// Wide enough for the products to run at full speed, and narrow enough to share.
const PANEL: usize = 64;

/// Replaces the lower triangle by its Cholesky factor, and returns whether there is one. The upper
/// triangle serves as scratch.
pub(crate) fn factor_in_place(lower: &mut Mat<f64>, team: &dyn Team) -> bool {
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
