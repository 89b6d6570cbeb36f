//! Columns that are constant within every stratum of a Cox model.
//!
//! Such a column, like the variable on which pairs were matched, shifts all scores of a risk set alike.
//! The loss does not depend on its coefficient, so rounding error alone would move it.

use std::collections::HashMap;

use super::objective::Objective;
use super::penalty::bounds::Bounds;
use super::penalty::table::PerColumn;
use crate::linalg::column::Column;
use crate::linalg::design::Design;
use crate::linalg::interface::Layout;
use crate::linalg::transform::Transform;
use crate::linalg::view::DesignView;
use crate::parallel::team::Team;

/// Narrows the bounds of those columns to the point nearest to 0, which is optimal under any separable
/// or group penalty.
pub(super) fn hold_constant_columns(design: &Design, objective: &mut Objective, team: &dyn Team) {
    let Objective { observed, penalties, .. } = objective;
    let strata = observed.events.as_ref().and_then(|events| events.strata.as_ref());
    let Some(strata) = strata.filter(|_| !penalties.is_custom && !penalties.has_linear_term())
    else {
        return;
    };
    let mut sizes = HashMap::<usize, usize>::new();
    for row in observed.counted_rows() {
        *sizes.entry(strata[row]).or_default() += 1;
    }
    let is_constant = |_, column: Column| {
        // Each stratum's first nonzero, and how many of its rows have it.
        let mut seen = HashMap::<usize, (f64, usize)>::new();
        let mut entries =
            column.entries().filter(|&(row, a)| a != 0.0 && observed.weight(row) > 0.0);
        let are_equal = entries.all(|(row, a)| {
            let (first, count) = seen.entry(strata[row]).or_insert((a, 0));
            *count += 1;
            *first == a
        });
        are_equal && !seen.is_empty() && seen.iter().all(|(stratum, own)| own.1 == sizes[stratum])
    };
    let view = DesignView::new(Layout::Columns, design.clone(), Transform::default(), team);
    let are_constant = view.all_data_columns(team).map_columns(team, is_constant);
    if are_constant.contains(&true) {
        let narrowed = |column: usize| {
            let bounds = penalties.bounds.get(column);
            let held = 0.0_f64.clamp(bounds.lower, bounds.upper);
            let is_held = are_constant.get(column) == Some(&true);
            if is_held { Bounds { lower: held, upper: held } } else { bounds }
        };
        let held = PerColumn::Each((0..penalties.columns).map(narrowed).collect());
        penalties.stated_bounds = Some(std::mem::replace(&mut penalties.bounds, held));
    }
}
