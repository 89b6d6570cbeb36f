//! Detection of separation: directions along which the loss decreases without reaching its infimum
//! (Albert and Anderson, 1984).

use crate::formulation::form::Formulation;
use crate::formulation::point::Pair;
use crate::linalg::column::Column;
use crate::parallel::team::Team;
use crate::problem::datafit::losses::Loss;
use crate::problem::objective::Objective;

/// Whether the loss decreases for ever along x, after zeroing the coefficients that would hit a
/// bound.
pub(super) fn separates(form: &Formulation, pair: &Pair, team: &dyn Team) -> bool {
    if !form.objective.is_built_in() || !form.datafit.decreases_along(pair.scores) {
        return false;
    }
    let direction = team.tabulate(pair.x.len(), |column| {
        let (x, (lower, upper)) = (pair.x[column], form.objective.penalties.term(column).domain());
        if (if x > 0.0 { upper } else { lower }).is_infinite() { x } else { 0.0 }
    });
    if let Some(linear) = &form.linear {
        let fused = form.objective.penalties.fused;
        return direction == pair.x && linear.is_recession_direction(pair.residuals, fused);
    }
    direction == pair.x
        || pair.is_x_first && form.datafit.decreases_along(&form.image(&direction, team))
}

/// Whether a row's loss diverges as one output's score goes to +∞, and as it goes to −∞.
fn diverges(Objective { loss, observed, .. }: &Objective, output: usize, row: usize) -> [bool; 2] {
    match loss.smooth_formula() {
        _ if observed.weight(row) == 0.0 => [false; 2],
        Some(formula) => {
            let (lower, upper) =
                formula.slope_range(observed.targets[output * observed.len() + row]);
            [upper > 0.0, lower < 0.0]
        }
        None => [observed.class_of(row) != output, observed.class_of(row) == output],
    }
}

/// The user's columns that separate the data by themselves, and so have no finite optimal
/// coefficient: moving it lowers the loss of some rows and raises that of none.
pub(crate) fn separating_columns(form: &Formulation, team: &dyn Team) -> Vec<usize> {
    let (objective @ Objective { loss, observed, penalties, .. }, outputs) =
        (&form.objective, form.matrix.outputs);
    // A piecewise quadratic loss reaches its least value.
    if loss.is_piecewise() || !objective.is_built_in() || team.is_distributed() {
        return Vec::new();
    }
    let mut indices = penalties.unpenalised_columns();
    let is_alone =
        |i: usize| form.linear.as_ref().is_none_or(|linear| linear.matrix.column(i).len() == 0);
    indices.retain(|&i| (i as usize) < penalties.columns && is_alone(i as usize));
    if indices.is_empty() {
        return Vec::new();
    }
    let (rows, datafit) = (observed.len(), &form.datafit);
    let count = |output: usize| {
        [0, 1].map(|side| (0..rows).filter(|&row| diverges(objective, output, row)[side]).count())
    };
    let sizes = Vec::from_iter((0..outputs).map(count));
    // Whether the loss falls as the coefficient rises, and as it falls.
    let by_threshold = |output: usize, column: Column| {
        // For each side, the range of the column's entries over the rows whose loss diverges there.
        let (mut spans, mut unvisited) = ([[f64::INFINITY, f64::NEG_INFINITY]; 2], sizes[output]);
        let mut widen =
            |side: usize, a: f64| spans[side] = [spans[side][0].min(a), spans[side][1].max(a)];
        for (score, a) in column.entries() {
            let sides = diverges(objective, output, score - output * rows);
            for side in (0..2).filter(|&side| sides[side]) {
                widen(side, a);
                unvisited[side] -= 1;
            }
        }
        // Without an intercept the threshold is 0.
        (0..2)
            .filter(|&side| unvisited[side] > 0 || !penalties.intercept)
            .for_each(|side| widen(side, 0.0));
        let is_below = |low: [f64; 2], high: [f64; 2]| low[1] <= high[0] && low[0] < high[1];
        [is_below(spans[0], spans[1]), is_below(spans[1], spans[0])]
    };
    let by_order = |column: Column| {
        [1.0, -1.0].map(|sign| {
            let mut direction = vec![0.0; rows];
            column.update(&mut direction, |cell, a| *cell = sign * a);
            datafit.decreases_along(&direction)
        })
    };
    let separates = |k: usize, column: Column| {
        let [rising, falling] = match loss {
            Loss::Cox { .. } => by_order(column),
            _ => by_threshold(indices[k] as usize % outputs, column),
        };
        let (lower, upper) = penalties.term(indices[k] as usize).conjugate_domain();
        upper == 0.0 && rising || lower == 0.0 && falling
    };
    let found = form.matrix.data_columns(&indices, team).map_columns(team, separates);
    let stored = |(&i, _): (&u32, bool)| form.matrix.transform.stored(i as usize) / outputs;
    let mut columns = Vec::from_iter(indices.iter().zip(found).filter(|pair| pair.1).map(stored));
    columns.sort_unstable();
    columns.dedup();
    columns
}
