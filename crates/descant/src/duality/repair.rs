//! Making a dual point orthogonal to the unpenalised columns, such as the intercept.
//!
//! No scaling can do that, so the point is projected. The metric gives each row a freedom equal to
//! its distance from the edge of its domain, so that a short move stays inside.

use crate::formulation::form::Side;
use crate::linalg::matrix::Matrix;
use crate::linalg::vector::{clip, norm};
use crate::parallel::team::Alone;
use crate::problem::objective::Objective;

/// A correlation whose cosine is below this is 0 to rounding.
const ORTHOGONAL: f64 = 16.0 * f64::EPSILON;
/// Near the optimum two projections suffice; the others recover from clipping.
const MAX_PROJECTIONS: usize = 8;
/// Each projection gains about this many digits, unless the columns are nearly collinear.
const PROJECTION_ACCURACY: f64 = 1e-10;
/// A bound on the cost of one projection, in passes over the unpenalised columns.
const MAX_ITERATIONS: usize = 500;
/// A projection costs up to a few passes for each column, so one that can be done without is made
/// only below this many columns times nonzeros: about a second.
const MOST_WORK: f64 = 2e8;

pub(crate) fn is_affordable(columns: usize, nonzeros: usize) -> bool {
    columns as f64 * nonzeros as f64 <= MOST_WORK
}

/// The unpenalised columns of the data.
pub(crate) struct Unpenalised {
    pub indices: Vec<u32>,
    columns: Matrix,
}

impl Unpenalised {
    pub(crate) fn new(matrix: &Matrix, side: Side, indices: Vec<u32>) -> Self {
        let columns = match side {
            Side::Primal => matrix.select(&indices, &Alone),
            Side::Dual => matrix.rows_as_columns(&indices),
        };
        Self { indices, columns }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.indices.is_empty()
    }

    /// Moves the loss's slopes `y` until these columns allow them. Returns whether it succeeded.
    pub(crate) fn repair(&self, objective: &Objective, y: &mut [f64]) -> bool {
        let size = norm(y);
        let mut constrained: Vec<u32> = Vec::new();
        for attempt in 0..=MAX_PROJECTIONS {
            let violated = self.columns.columns().zip(&self.indices).map(|(column, &index)| {
                let (lower, upper) = objective.penalty_of(index as usize).conjugate_domain();
                let correlation = -column.dot(y);
                (correlation - clip(correlation, lower, upper)).abs()
                    > ORTHOGONAL * size * column.square().sqrt()
            });
            let violated: Vec<u32> = (0..).zip(violated).filter(|v| v.1).map(|v| v.0).collect();
            if violated.is_empty() {
                return true;
            } else if attempt == MAX_PROJECTIONS {
                break;
            }
            let two_sided = |&k: &u32| {
                objective.penalty_of(self.indices[k as usize] as usize).conjugate_domain()
                    == (0.0, 0.0)
            };
            constrained.extend(
                violated.into_iter().chain((0..self.indices.len() as u32).filter(two_sided)),
            );
            constrained.sort_unstable();
            constrained.dedup();
            // Rows on their edge get a little freedom at first, in case the others cannot do it.
            let edge_freedom = 1e-4_f64.powi(attempt as i32 + 2);
            let (columns, holds) =
                (self.columns.select(&constrained, &Alone), vec![0.0; constrained.len()]);
            project(objective, (&columns, &holds), &freedoms(objective, y, edge_freedom), y);
        }
        false
    }
}

/// The diagonal of the metric D.
pub(crate) fn freedoms(objective: &Objective, y: &[f64], edge_freedom: f64) -> Vec<f64> {
    let freedom = |(row, &y): (usize, &f64)| match objective.loss_of(row).slope_range() {
        (f64::NEG_INFINITY, f64::INFINITY) if objective.is_built_in() => objective.weight(row),
        (f64::NEG_INFINITY, f64::INFINITY) => y.abs(),
        (lower, upper) => (y - lower).min(upper - y) + edge_freedom * y.abs(),
    };
    y.iter().enumerate().map(freedom).collect()
}

/// Moves `y` until the columns U correlation on it with −Uᵀy = `holds`, then clips it into its domain.
pub(crate) fn project(
    objective: &Objective,
    (columns, holds): (&Matrix, &[f64]),
    freedoms: &[f64],
    y: &mut [f64],
) {
    conjugate_gradients(columns, holds, freedoms, y);
    for (row, y) in y.iter_mut().enumerate() {
        let (lower, upper) = objective.loss_of(row).slope_range();
        *y = clip(*y, lower, upper);
    }
}

/// Subtracts D·U·δ from `y`, where UᵀDU·δ = Uᵀy + `holds`.
fn conjugate_gradients(columns: &Matrix, holds: &[f64], freedoms: &[f64], y: &mut [f64]) {
    let inverse_diagonal = columns.map_columns(&Alone, |_, column| {
        let diagonal = column.weighted_square(freedoms);
        if diagonal > 0.0 { 1.0 / diagonal } else { 0.0 }
    });
    let mut direction = vec![0.0; columns.width()];
    let (mut first, mut last) = (0.0, f64::INFINITY);
    for _ in 0..MAX_ITERATIONS.min(4 * columns.width()) {
        let residual = columns.map_columns(&Alone, |k, column| column.dot(y) + holds[k]);
        let size: f64 = residual.iter().zip(&inverse_diagonal).map(|(r, d)| r * r * d).sum();
        first = if last.is_finite() { first } else { size };
        if size <= PROJECTION_ACCURACY.powi(2) * first {
            return;
        }
        for ((direction, r), d) in direction.iter_mut().zip(&residual).zip(&inverse_diagonal) {
            *direction = r * d + size / last * *direction;
        }
        last = size;
        let change = columns.times(&direction, &Alone);
        let curvature: f64 = change.iter().zip(freedoms).map(|(c, d)| c * c * d).sum();
        let step = direction.iter().zip(&residual).map(|(p, r)| p * r).sum::<f64>() / curvature;
        if !step.is_finite() {
            return;
        }
        for ((y, change), freedom) in y.iter_mut().zip(&change).zip(freedoms) {
            *y -= step * freedom * change;
        }
    }
}
