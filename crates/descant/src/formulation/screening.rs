//! Skipping the columns for which ‖M_i‖₁·‖slopes‖∞ is below the l1 term: most, in text data.

use super::form::Formulation;
use super::gradient_bounds::GradientBounds;
use crate::linalg::vector::gathered;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// Whether skipping a column saves more than keeping its bound costs.
pub(super) fn gradient_bounds_pay(form: &Formulation) -> bool {
    let (matrix, tuning) = (&form.matrix, tuning());
    tuning.gradient_bounds
        && form.least_l1 > 0.0
        && form.blocks.is_none()
        && form.terms.penalties().is_some()
        && !matrix.data.is_row_major()
        && matrix.nonzeros() > tuning.line_work * (2 * matrix.width() + matrix.height())
}

/// factor_i/‖M_i‖₁ for each column i. By Hölder's inequality, a zero coefficient stays at 0 while
/// ‖slopes‖∞ is below l1 times this.
pub(super) fn screening_slopes(form: &Formulation, team: &dyn Team) -> Option<Vec<f32>> {
    let data = &form.matrix.data;
    let applies =
        tuning().screening && form.blocks.is_none() && form.linear.is_none() && !data.is_dense();
    let penalties = form.terms.penalties().filter(|penalties| applies && penalties.l1 > 0.0)?;
    let l1_norms = data.column_l1_norms(team)?;
    let outputs = form.matrix.outputs;
    // Rounded down, so that no column is skipped by a rounding error.
    Some(team.tabulate(form.matrix.width(), |i| {
        ((penalties.factor(i) / l1_norms[i / outputs]) as f32).next_down().max(0.0)
    }))
}

/// The coordinates that may move, and Mᵀ·slopes at them. Zero coordinates whose gradient is below
/// half their l1 weight are dropped too, so that the later steps of a round need not visit them.
/// Any `bounds` spare further columns, and are moved to these slopes.
///
/// A linear term adds Cᵀ·multipliers. It can move any coordinate, so none is then screened.
pub(super) fn screened_gradient(
    form: &Formulation,
    point: &[f64],
    [slopes, multipliers]: [&[f64]; 2],
    bounds: Option<&mut GradientBounds>,
    team: &dyn Team,
) -> (Vec<u32>, Vec<f64>) {
    if let Some(linear) = &form.linear {
        let (all, products) = form.matrix.rmatvec_where(slopes, |_| true, team);
        return (
            all,
            linear.matrix.map_columns(team, |i, column| products[i] + column.dot(multipliers)),
        );
    }
    let (listed, gradient) = match bounds {
        None => unscreened_products(form, point, slopes, |_| true, team),
        Some(bounds) => {
            bounds.widen(&form.squares, slopes, team);
            let (known, penalties) = (&*bounds, &form.objective.penalties);
            let may_move = |i: usize| {
                !known.is_below(i, form.least_l1 * penalties.factor(i)) | (point[i] != 0.0)
            };
            let (listed, gradient) = unscreened_products(form, point, slopes, may_move, team);
            bounds.tighten(&listed, &gradient, team);
            (listed, gradient)
        }
    };
    let penalties = form.terms.penalties().filter(|_| form.least_l1 > 0.0 && form.blocks.is_none());
    let Some(penalties) = penalties else { return (listed, gradient) };
    let kept = team.filter(listed.len(), |k| {
        let i = listed[k] as usize;
        let is_inactive =
            (2.0 * gradient[k].abs() < form.least_l1 * penalties.factor(i)) & (point[i] == 0.0);
        !is_inactive
    });
    (team.tabulate(kept.len(), |k| listed[kept[k] as usize]), gathered(&gradient, &kept, team))
}

/// The `wanted` coordinates that Hölder's inequality does not rule out, and Mᵀ·slopes at them.
fn unscreened_products(
    form: &Formulation,
    point: &[f64],
    slopes: &[f64],
    wanted: impl Fn(usize) -> bool + Sync,
    team: &dyn Team,
) -> (Vec<u32>, Vec<f64>) {
    let Some(limits) = form.screening_slopes.as_deref().map(Vec::as_slice) else {
        return form.matrix.rmatvec_where(slopes, wanted, team);
    };
    let larger = |most: f64, slope: &f64| if slope.abs() > most { slope.abs() } else { most };
    let max_slope = team
        .map_chunks(slopes.len(), |rows| slopes[rows].iter().fold(0.0, larger))
        .iter()
        .fold(0.0, larger);
    let least_l1 = form.least_l1;
    let may_move =
        move |i: usize| (least_l1 * f64::from(limits[i]) <= max_slope) | (point[i] != 0.0);
    form.matrix.rmatvec_where(slopes, |i| may_move(i) & wanted(i), team)
}
