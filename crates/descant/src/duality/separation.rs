//! Classes that can be told apart so well that a loss falls for ever.

use crate::formulation::form::Formulation;
use crate::formulation::point::Pair;
use crate::linalg::column::Column;
use crate::parallel::team::Team;
use crate::problem::objective::Objective;

/// A piecewise quadratic loss of the margin reaches 0; any other only nears it.
fn never_vanishes(objective: &Objective) -> bool {
    let loss = &objective.loss;
    loss.is_classification() && loss.smooth_formula().is_some() && objective.is_built_in()
}

/// Whether every margin is positive, and x can grow without meeting a bound.
pub(super) fn separates(objective: &Objective, pair: &Pair) -> bool {
    let Objective { observed, penalties, .. } = objective;
    let is_right = |(row, score): (usize, &f64)| {
        observed.weight(row) == 0.0 || observed.targets[row] * score > 0.0
    };
    let can_grow = |(column, &x): (usize, &f64)| {
        let (lower, upper) = penalties.term(column).domain();
        x == 0.0 || (if x > 0.0 { upper } else { lower }).is_infinite()
    };
    never_vanishes(objective)
        && pair.scores.iter().enumerate().all(is_right)
        && pair.x.iter().enumerate().all(can_grow)
}

/// The user's columns that have no finite best coefficient, since by themselves they put some rows
/// on the right side of a threshold, and none on the wrong side.
pub(crate) fn separating_columns(form: &Formulation, team: &dyn Team) -> Vec<usize> {
    let Objective { observed, penalties, .. } = &form.objective;
    if !never_vanishes(&form.objective) || team.is_distributed() {
        return Vec::new();
    }
    let mut indices = penalties.unpenalised_columns();
    indices.retain(|&i| (i as usize) < penalties.columns);
    if indices.is_empty() {
        return Vec::new();
    }
    let class_of =
        |row: usize| (observed.weight(row) > 0.0).then(|| usize::from(observed.targets[row] > 0.0));
    let mut sizes = [0; 2];
    (0..observed.len()).filter_map(class_of).for_each(|class| sizes[class] += 1);
    let separates = |k: usize, column: Column| {
        // The least and the greatest entry of each class.
        let (mut spans, mut unmet) = ([[f64::INFINITY, f64::NEG_INFINITY]; 2], sizes);
        let mut widen = |class: usize, a: f64| {
            spans[class] = [spans[class][0].min(a), spans[class][1].max(a)];
        };
        for (class, a) in column.entries().filter_map(|(row, a)| Some((class_of(row)?, a))) {
            widen(class, a);
            unmet[class] -= 1;
        }
        // Without an intercept the threshold is 0.
        (0..2).filter(|&c| unmet[c] > 0 || !penalties.intercept).for_each(|c| widen(c, 0.0));
        let is_below = |low: [f64; 2], high: [f64; 2]| low[1] <= high[0] && low[0] < high[1];
        let (lower, upper) = penalties.term(indices[k] as usize).conjugate_domain();
        upper == 0.0 && is_below(spans[0], spans[1]) || lower == 0.0 && is_below(spans[1], spans[0])
    };
    let found = form.matrix.data_columns(&indices, team).map_columns(team, separates);
    let stored = |(&i, _): (&u32, bool)| form.matrix.transform.stored(i as usize);
    indices.iter().zip(found).filter(|pair| pair.1).map(stored).collect()
}
