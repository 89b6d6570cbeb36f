//! The coordinates that may differ between two optima: Tibshirani's equicorrelation set ("The lasso
//! problem and uniqueness", 2013), with bounds.

use crate::formulation::form::Formulation;
use crate::formulation::point::Evaluation;
use crate::parallel::team::Team;

/// A coordinate at a kink is movable if its gradient is within this fraction of the l1 weight of
/// releasing it. Too wide a margin costs only time, since moves that raise the penalty are excluded
/// later.
const KINK_MARGIN: f64 = 0.01;
/// A coordinate at a bound is movable if the cosine between its column and the loss gradient is
/// below this.
const BOUND_COSINE: f64 = 1e-3;

/// A coordinate, with the interval `[lower, upper]` on which its penalty is linear.
#[derive(Clone, Copy)]
pub(super) struct Movable {
    pub coordinate: u32,
    pub x: f64,
    pub lower: f64,
    pub upper: f64,
    /// The slope of the penalty on that interval.
    pub slope: f64,
    /// The partial derivative of the datafit.
    pub gradient: f64,
    /// The Euclidean norm of the coordinate's column.
    pub norm: f64,
    pub is_intercept: bool,
}

impl Movable {
    /// Whether this is a column's coefficient, not the intercept, and its penalty is locally flat.
    pub(super) fn is_unpenalised(&self) -> bool {
        self.slope == 0.0 && !self.is_intercept
    }
}

/// The coordinates that may differ between `at` and another optimum, ascending.
pub(super) fn movable(form: &Formulation, at: &Evaluation, team: &dyn Team) -> Vec<Movable> {
    let penalties = &form.objective.penalties;
    let slopes_norm = crate::linalg::vector::parallel_dot(&at.slopes, &at.slopes, team).sqrt();
    let of_place = |place: usize| {
        let (i, gradient) = (at.unscreened[place] as usize, at.gradient[place]);
        let x = at.point[i];
        // Nearly every coordinate of a wide Lasso ends here.
        if x == 0.0 && gradient.abs() < (1.0 - KINK_MARGIN) * penalties.l1_of(i) {
            return None;
        }
        let (term, norm) = (penalties.elastic(i), form.squares[i].sqrt());
        (term.l2 == 0.0 && norm > 0.0 && term.lower < term.upper).then_some(())?;
        let (left, right) = term.subdifferential(x);
        let goes_right = (gradient + right).abs() <= (gradient + left).abs();
        let slope = if goes_right { right } else { left };
        let margin =
            if term.l1 > 0.0 { KINK_MARGIN * term.l1 } else { BOUND_COSINE * norm * slopes_norm };
        (left == right || (gradient + slope).abs() <= margin).then_some(())?;
        let (lower, upper) = term.piece(slope);
        let is_intercept = i >= penalties.columns;
        Some(Movable { coordinate: i as u32, x, lower, upper, slope, gradient, norm, is_intercept })
    };
    team.map_chunks(at.unscreened.len(), |places| Vec::from_iter(places.filter_map(of_place)))
        .concat()
}
