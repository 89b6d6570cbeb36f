//! Moving a point into a polyhedron, lower ≤ C·x ≤ upper with bounds on x, by a short step.
//!
//! Han's method ("Least-squares solution of linear inequalities", 1980) minimises the sum of the squared
//! violations v. With C_J the rows and bounds that are violated or tight, each Newton step is the
//! shortest d that minimises ‖C_J·d + v_J‖. Redundant rows do no harm. If the least violation is not 0,
//! then Cᵀv = 0 there, so v is Farkas's certificate that the violated rows conflict.

use super::rows::Rows;
use crate::linalg::matrix::Matrix;
use crate::linalg::newton_system::{Effort, NewtonSystem, diagonal_map};
use crate::linalg::normal::NormalEquations;
use crate::linalg::vector::{clip, norm};
use crate::parallel::team::Team;
use crate::problem::penalty::bounds::Bounds;

/// The damping of a Newton step's factor, for rows of unit norm. It is multiplied by the length of the
/// longest row, as the rounding of that row's sums is.
const DAMPING: f64 = 3e-14;
/// Rows at a smaller angle than this count as parallel, since scaling a row rounds it.
const PARALLEL: f64 = 1e-13;
/// A Newton step's squared residual is reduced by this factor.
const REDUCTION: f64 = 1e-10;
/// Rows may miss each other by this much, relative to their norms and also to the size of x, since
/// bounds that were printed and read back are seldom consistent to the last bit.
const SLACK: f64 = 5e-10;
/// The method gives up after `MAX_IDLE` steps in a row that lower the violation by less than this fraction.
/// In a thin wedge, a few such steps may be needed to find the rows that bind.
const LEAST_GAIN: f64 = 1e-10;
const MAX_IDLE: usize = 10;
/// A caller that allows few steps gets cheap ones: one conjugate-gradient iteration for this many steps.
const STEPS_PER_ITERATION: usize = 5;
const BISECTIONS: usize = 40;
/// The sweeps of Ruiz's equilibration. Each halves the logarithm of the imbalance.
const EQUILIBRATION_SWEEPS: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct Polyhedron<'a> {
    pub matrix: &'a Rows,
    /// The bounds on each row of C·x.
    pub rows: &'a [Bounds],
    /// The bounds on each coordinate.
    pub bounds: &'a [Bounds],
}

/// What is still violated where Han's method ends.
#[derive(Default)]
pub(crate) struct Violated {
    pub rows: Vec<usize>,
    /// The coordinates that were outside their bounds, before they were clipped.
    pub bounds: Vec<usize>,
}

/// Where a row or a coordinate lies relative to its bounds, in units in which it has norm 1.
#[derive(Clone, Copy)]
struct Position {
    /// The value less the upper bound, and the lower bound less the value.
    beyond: [f64; 2],
    rounding: f64,
}

impl Position {
    /// The signed violation after a move by `change`, or 0 if that is only rounding.
    fn violation(self, change: f64) -> f64 {
        let violation = (self.beyond[0] + change).max(0.0) - (self.beyond[1] - change).max(0.0);
        if violation.abs() > self.rounding { violation } else { 0.0 }
    }

    fn is_tight(self) -> bool {
        self.beyond[0].max(self.beyond[1]) >= -self.rounding
    }
}

/// The rows that can move, over the coordinates that can, each with norm 1 in the metric.
struct Movable {
    rows: Vec<usize>,
    norms: Vec<f64>,
    columns: Vec<usize>,
    matrix: Matrix,
}

impl Polyhedron<'_> {
    /// A unit for each coordinate in which the matrix is well scaled, by Ruiz's equilibration.
    pub(crate) fn balanced_units(&self) -> Vec<f64> {
        let mut units = vec![1.0; self.bounds.len()];
        for _ in 0..EQUILIBRATION_SWEEPS {
            let mut largest = vec![0.0_f64; units.len()];
            for row in self.matrix.iter() {
                let norm = row
                    .iter()
                    .fold(0.0, |most: f64, &(i, c)| most.max((c * units[i as usize]).abs()));
                for &(i, c) in row {
                    let i = i as usize;
                    largest[i] = largest[i].max((c * units[i] / norm).abs());
                }
            }
            let present = units.iter_mut().zip(largest).filter(|(_, largest)| *largest > 0.0);
            present.for_each(|(unit, largest)| *unit /= largest.sqrt());
        }
        units
    }

    /// Whether x, which must be within its bounds, meets every row up to rounding.
    pub(crate) fn contains(&self, x: &[f64], team: &dyn Team) -> bool {
        let is_violated = |k: usize| {
            self.rows[k] != Bounds::OPEN && self.row_position(k, x, 1.0).violation(0.0) != 0.0
        };
        team.filter(self.rows.len(), is_violated).is_empty()
    }

    /// Moves x, which must be within its bounds, towards the polyhedron by up to `iterations` steps that
    /// are short when coordinate i is measured in `units[i]`. It ends within its bounds again.
    pub(crate) fn approach(
        &self,
        x: &mut [f64],
        units: &[f64],
        iterations: usize,
        team: &dyn Team,
    ) -> Violated {
        let size =
            |x: &[f64]| x.iter().zip(units).fold(0.0, |most: f64, (x, u)| most.max(x.abs() / u));
        let first_size = size(x);
        if self.contains(x, team) {
            return Violated::default();
        }
        self.minimise_violation(x, units, first_size, iterations, team);

        let size = size(x).max(first_size);
        let allowed = |norm_in_units: f64, norm: f64| {
            let reach = norm_in_units * size;
            16.0 * f64::EPSILON * reach + SLACK * norm.min(reach)
        };
        let mut bounds = Vec::new();
        for (i, x) in x.iter_mut().enumerate() {
            let clipped = clip(*x, self.bounds[i].lower, self.bounds[i].upper);
            let distance = (std::mem::replace(x, clipped) - clipped).abs();
            bounds.extend((distance > allowed(units[i], 1.0)).then_some(i));
        }
        let is_violated = |&k: &usize| {
            let Position { beyond, rounding } = self.row_position(k, x, 1.0);
            let norms = [self.matrix.norm(k, |i| units[i]), self.matrix.norm(k, |_| 1.0)];
            let violation = beyond[0].max(beyond[1]);
            violation.is_nan() || violation > 8.0 * rounding + allowed(norms[0], norms[1])
        };
        Violated { rows: (0..self.rows.len()).filter(is_violated).collect(), bounds }
    }

    fn row_position(&self, row: usize, x: &[f64], norm: f64) -> Position {
        let (Bounds { lower, upper }, value) = (self.rows[row], self.matrix.residual(row, x, 0.0));
        let terms = self.matrix.get(row).iter().map(|&(i, c)| (c * x[i as usize]).abs());
        Position {
            beyond: [(value - upper) / norm, (lower - value) / norm],
            rounding: f64::EPSILON * terms.sum::<f64>() / norm,
        }
    }

    fn movable(&self, units: &[f64], team: &dyn Team) -> Movable {
        let (mut places, mut columns) = (vec![None; units.len()], Vec::new());
        let (mut rows, mut matrix) = (Vec::new(), Rows::default());
        let is_free = |i: u32| self.bounds[i as usize].lower < self.bounds[i as usize].upper;
        for (k, row) in self.matrix.iter().enumerate() {
            if self.rows[k] != Bounds::OPEN && row.iter().any(|entry| is_free(entry.0)) {
                rows.push(k);
                matrix.push(row.iter().filter(|entry| is_free(entry.0)).map(|&(i, c)| {
                    let place = places[i as usize].get_or_insert_with(|| {
                        columns.push(i as usize);
                        columns.len() as u32 - 1
                    });
                    (*place, c * units[i as usize])
                }));
            }
        }
        let norms = team.tabulate(rows.len(), |k| matrix.norm(k, |_| 1.0));
        let matrix = matrix.to_matrix(columns.len(), |k, _| norms[k].recip(), team);
        Movable { rows, norms, columns, matrix }
    }

    /// The iterations of Han's method. `size` is the largest coordinate at the start, in its unit.
    fn minimise_violation(
        &self,
        x: &mut [f64],
        units: &[f64],
        size: f64,
        iterations: usize,
        team: &dyn Team,
    ) -> Option<()> {
        let Movable { rows, norms, columns, matrix } = self.movable(units, team);
        (!rows.is_empty()).then_some(())?;
        let normal = NormalEquations::sparse(matrix, team)?;
        let (mut last_square, mut last_weights) = (f64::INFINITY, Vec::new());
        let longest = rows.iter().map(|&k| self.matrix.get(k).len()).max()?;
        let (mut idle, effort) = (0, (DAMPING * longest as f64, iterations / STEPS_PER_ITERATION));
        for _ in 0..iterations {
            // The rows come first, and then the coordinates.
            let positions = team.tabulate(rows.len() + columns.len(), |k| {
                let position = match k.checked_sub(rows.len()).map(|place| columns[place]) {
                    None => self.row_position(rows[k], x, norms[k]),
                    Some(i) => {
                        let Bounds { lower, upper } = self.bounds[i];
                        let beyond = [x[i] - upper, lower - x[i]].map(|by| by / units[i]);
                        Position { beyond, rounding: 0.0 }
                    }
                };
                // Where the answer is 0, rounding would shrink along with x for ever.
                Position { rounding: position.rounding.max(1e-3 * f64::EPSILON * size), ..position }
            });
            let violations = team.tabulate(positions.len(), |k| positions[k].violation(0.0));
            let weights = team.tabulate(positions.len(), |k| f64::from(positions[k].is_tight()));
            let square: f64 = violations.iter().map(|v| v * v).sum();
            idle = if square < (1.0 - LEAST_GAIN) * last_square { 0 } else { idle + 1 };
            // A whole step on the same rows has reached their least violation.
            let is_least = weights == last_weights && square > 0.5 * last_square;
            (square > 0.0 && !is_least && idle < MAX_IDLE).then_some(())?;

            let step = newton_step(&normal, &weights, &violations, effort, team)?;
            let changes = [&normal.matrix.matvec(&step, team), &step[..]].concat();
            let length = step_length(&positions, &changes, square);
            step.iter().all(|step| step.is_finite()).then_some(())?;
            columns.iter().zip(step).for_each(|(&i, step)| x[i] += length * step * units[i]);
            (last_square, last_weights) = (square, if length > 0.5 { weights } else { Vec::new() });
        }
        Some(())
    }
}

/// The shortest step that minimises the squared `violations` of the rows and coordinates whose weight is
/// 1. Conjugate gradients resolve the directions that the factor's damping hides.
fn newton_step(
    normal: &NormalEquations,
    weights: &[f64],
    violations: &[f64],
    (damping, iterations): (f64, usize),
    team: &dyn Team,
) -> Option<Vec<f64>> {
    let (row_weights, bound_weights) = weights.split_at(normal.matrix.height());
    let damped = Vec::from_iter(bound_weights.iter().map(|weight| weight + damping));
    let factor = normal.factor(row_weights, &damped, &[], &|_| 0.0, team)?;
    let mut descent = Vec::from_iter(violations.iter().map(|violation| -violation));
    let (of_rows, of_bounds) = descent.split_at_mut(row_weights.len());
    let system = NewtonSystem {
        matrix: &normal.matrix,
        hessian: &diagonal_map(row_weights, team),
        penalty: &diagonal_map(bound_weights, team),
        offsets: of_bounds,
        tolerances: &vec![PARALLEL * norm(violations); bound_weights.len()],
    };
    let precondition = &|residual: &[f64]| factor.solve(residual, team);
    let effort = normal.effort(precondition, REDUCTION);
    Some(
        system
            .solve(
                of_rows,
                &Effort { iterations: iterations.min(effort.iterations), ..effort },
                team,
            )
            .0,
    )
}

/// 1 if the whole step halves the squared violation, and otherwise the length up to 1 that minimises it.
fn step_length(positions: &[Position], changes: &[f64], square: f64) -> f64 {
    let violations = |length: f64| {
        positions
            .iter()
            .zip(changes)
            .map(move |(at, change)| (at.violation(length * change), change))
    };
    if violations(1.0).map(|(v, _)| v * v).sum::<f64>() <= 0.5 * square {
        return 1.0;
    }
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (low + high);
        let slope: f64 = violations(middle).map(|(v, change)| v * change).sum();
        *(if slope < 0.0 { &mut low } else { &mut high }) = middle;
    }
    high
}
