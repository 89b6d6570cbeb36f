//! The multipliers of the linear term's rows, as bounded variables of the interior-point method.

use super::bounded::Bounded;
use crate::formulation::form::Formulation;
use crate::formulation::linear_rows::Kind;
use crate::formulation::point::LinearPoint;
use crate::parallel::team::Team;

/// An equality has no barrier, so its row would weigh infinitely much. A proximal term on its multiplier
/// makes it this many times as heavy as the mean row of the data, over its number of entries. That is
/// about the most that a factor's rounding allows.
const EQUALITY_WEIGHT: f64 = 1e14;

/// The multipliers for a start with these `residuals`, at which rows of the data have about this `size`,
/// and each s·z is `product`.
pub(super) fn first_multipliers(
    form: &Formulation,
    residuals: &[f64],
    [size, product]: [f64; 2],
    team: &dyn Team,
) -> Vec<Bounded> {
    let Some(linear) = &form.linear else { return Vec::new() };
    team.tabulate(residuals.len(), |k| {
        let conjugate = linear.rows[k].conjugate(form.objective.penalties.fused);
        let margin = product / size.max(residuals[k].abs());
        Bounded::new(conjugate, margin, product).balanced(-residuals[k] - conjugate.linear)
    })
}

/// The rows' weights in the normal equations, if the data's rows have this `mean` weight.
pub(super) fn weights(
    form: &Formulation,
    multipliers: &[Bounded],
    mean: f64,
    team: &dyn Team,
) -> Vec<f64> {
    let Some(linear) = &form.linear else { return Vec::new() };
    team.tabulate(multipliers.len(), |k| match multipliers[k].curvature() {
        0.0 => EQUALITY_WEIGHT * mean / linear.length(k) as f64,
        curvature => curvature.recip(),
    })
}

/// The multipliers as part of a pair. With the changes that the last predictor step `predicted`, a row
/// is tight unless its multiplier is heading for a bound, and a loose constraint's multiplier is 0.
/// Without them, no row is tight.
pub(super) fn linear_point(
    form: &Formulation,
    multipliers: &[Bounded],
    predicted: Option<&[f64]>,
) -> LinearPoint {
    let Some(linear) = &form.linear else { return LinearPoint::default() };
    let is_tight =
        |k: usize| predicted.is_some_and(|all| multipliers[k].active_bound(all[k]).is_none());
    let tight = Vec::from_iter((0..multipliers.len()).map(is_tight));
    let value = |k: usize| match linear.rows[k] {
        row if row.kind != Kind::Fused && predicted.is_some() && !tight[k] => 0.0,
        row => row.confine(multipliers[k].value, form.objective.penalties.fused),
    };
    let multipliers = (0..multipliers.len()).map(value).collect();
    LinearPoint { multipliers, residuals: Vec::new(), tight: Some(tight) }
}
