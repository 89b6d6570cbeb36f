//! A gap for problems with penalties below the rounding error, as on timestamps in nanoseconds.
//!
//! Such a column's correlation is all noise, which its penalty's conjugate turns into a huge gap.
//! Dropping the penalty can only lower the optimum, so that problem's dual bounds this one's too.
//! There the column is unpenalised, and the dual point is made orthogonal to it.

use super::projection::ORTHOGONAL;
use crate::formulation::form::Formulation;
use crate::formulation::point::Pair;
use crate::parallel::team::Team;
use crate::problem::penalty::table::PerColumn;

/// The problem without its negligible penalties, and their value at x; `None` if there are none.
/// `noise` bounds the error in the slopes, and `target_gap` is `tol` times the objective's scale.
pub(super) fn relaxed(
    form: &Formulation,
    pair: &Pair,
    [noise, target_gap, tol]: [f64; 3],
    team: &dyn Team,
) -> Option<(Formulation, f64)> {
    let penalties = &form.objective.penalties;
    let is_separable = penalties.group_l2 == 0.0 && form.objective.is_built_in();
    (is_separable && pair.is_x_first && !team.is_distributed()).then_some(())?;
    let size = pair.dual_norm(team);
    let is_negligible = |&(i, correlation): &(usize, f64)| {
        let term = penalties.elastic(i);
        let rounding_bound =
            size * form.data_rounding_bound(i, ORTHOGONAL) + noise * form.data_square(i).sqrt();
        // A zero that is safely within its l1 term adds nothing to the gap. Without this test, a
        // tolerance of 0 would have the dual point made orthogonal to every such column.
        let is_inactive = pair.x[i] == 0.0 && correlation.abs() + rounding_bound < term.l1;
        term.l1 + term.l2 > 0.0
            && !is_inactive
            && tol * term.l1 < rounding_bound
            && term.l2 * target_gap < rounding_bound * rounding_bound
            && term.value(pair.x[i]) <= target_gap
    };
    let negligible = Vec::from_iter(pair.correlations().filter(is_negligible).map(|(i, _)| i));
    let dropped = negligible.iter().map(|&i| penalties.elastic(i).value(pair.x[i]));
    let dropped: f64 = dropped.sum();
    (!negligible.is_empty() && dropped <= target_gap).then_some(())?;
    let mut factors = team.tabulate(penalties.columns, |i| penalties.factor(i));
    negligible.iter().for_each(|&i| factors[i] = 0.0);
    let mut objective = form.objective.clone();
    objective.penalties.factors = PerColumn::Each(factors.into());
    Some((form.with_datafit(form.datafit.clone(), objective, team), dropped))
}
