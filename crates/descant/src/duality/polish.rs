//! Better dual points for nearly collinear columns, where the loss's slopes alone mislead.
//!
//! Large coefficients that cancel put rounding noise into the slopes, far above what a penalty allows
//! in a gradient. And a gradient too small to notice can still lie along a direction in which much is
//! to be gained. Projecting the slopes onto the optimality conditions removes the one and shows the other.

use super::repair::{freedoms, is_affordable, project};
use crate::formulation::form::{Formulation, Side};
use crate::parallel::team::Alone;

/// The second takes up what the first left.
const PROJECTIONS: usize = 2;

impl Formulation {
    /// The slopes nearest to `y` whose correlation holds each free one of `columns` just where it is.
    /// `None` in the dual, with groups or a custom penalty, and where it would cost too much.
    pub(crate) fn polished(
        &self,
        x: &[f64],
        y: &[f64],
        columns: impl Iterator<Item = usize>,
    ) -> Option<Vec<f64>> {
        (self.side == Side::Primal && self.objective.group_l2 == 0.0).then_some(())?;
        let (mut free, mut holds) = (Vec::new(), Vec::new());
        for i in columns {
            if x[i] != 0.0 || self.objective.l1_of(i) == 0.0 {
                let (left, right) = self.term(i).elastic()?.subdifferential(x[i]);
                if left == right && self.squares[i] > 0.0 {
                    free.push(i as u32);
                    holds.push(left);
                }
            }
        }
        is_affordable(free.len(), self.matrix.nonzeros_in(&free)).then_some(())?;
        let (columns, mut y) = (self.matrix.select(&free, &Alone), y.to_vec());
        for _ in 0..PROJECTIONS {
            project(
                &self.objective,
                (&columns, &holds),
                &freedoms(&self.objective, &y, 0.0),
                &mut y,
            );
        }
        Some(y)
    }
}
