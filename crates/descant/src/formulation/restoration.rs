//! From an iterate, which meets the linear term's rows only in the limit, to coefficients that do.
//!
//! The multipliers say which rows are at their kinks. Those rows, with the coefficients that are at a
//! kink or a bound, define a face, and the point is moved onto it. Near the optimum that face is the
//! optimal one, so the move costs only to second order. Coefficients that the face makes equal are
//! merged into one variable, so that they come out exactly equal.

use super::form::Formulation;
use super::linear_rows::LinearRows;
use super::point::{Evaluation, LinearPoint};
use crate::linalg::vector::{clip, norm};
use crate::parallel::team::Team;
use crate::problem::elastic::Elastic;
use crate::problem::linear::polyhedron::Polyhedron;
use crate::problem::linear::rows::Rows;
use crate::problem::penalty::bounds::Bounds;
use crate::problem::predictor::Predictor;

/// The iterations of Han's method on a face, which may be empty, and on the whole feasible set.
const FACE_ITERATIONS: usize = 20;
const FEASIBLE_ITERATIONS: usize = 1000;
/// Merging every pair of neighbours costs at most about the square of this times the tolerance.
const NEGLIGIBLE: f64 = 0.5;
/// How often neighbours that a move has left tied or in the wrong order are merged.
const MAX_MERGES: usize = 4;

pub(crate) struct Restored {
    /// The restored point, paired with a dual point.
    pub at: Evaluation,
    pub answer: Predictor,
    /// The largest violation of a constraint, over that row's norm.
    pub infeasibility: f64,
    /// Whether that is no more than rounding explains.
    pub is_feasible: bool,
}

impl Formulation {
    /// The feasible point that stands for `at`; `None` if there is no linear term. Neighbours are also
    /// merged if that costs far less than `tol` times the loss.
    pub(crate) fn restored(&self, at: &Evaluation, tol: f64, team: &dyn Team) -> Option<Restored> {
        let (linear, penalties) = (self.linear.as_deref()?, &self.objective.penalties);
        let (fused, stated) = (penalties.fused, &linear.stated);
        let (x, is_feasible) = self.feasible_coefficients(linear, at, tol, team);
        let residuals =
            team.tabulate(stated.len(), |k| stated.residual(k, &x, linear.rows[k].bound));
        let violation = |k: usize| {
            let (Bounds { lower, upper }, bound) =
                (linear.rows[k].domain(fused), linear.rows[k].bound);
            match residuals[k] - clip(residuals[k], lower - bound, upper - bound) {
                0.0 => 0.0,
                violation => violation.abs() / stated.norm(k, |_| 1.0),
            }
        };
        let infeasibility = (0..stated.len()).map(violation).fold(0.0, f64::max);

        let point = team.tabulate(at.point.len(), |i| match x.get(i) {
            Some(x) => self.term(i).confine(x * penalties.scales.get(i)),
            None => at.point[i],
        });
        let mut multipliers = at.linear.multipliers.clone();
        if !penalties.is_convex() {
            // Stationarity needs multipliers that are slopes of h at the restored point.
            let slope = |k: usize| {
                let terms = stated.get(k).iter().map(|&(i, c)| (c * x[i as usize]).abs());
                match residuals[k].abs() <= f64::EPSILON.sqrt() * terms.sum::<f64>() {
                    true => multipliers[k],
                    false if linear.rows[k].is_constraint(fused) => 0.0,
                    false => linear.rows[k].confine(residuals[k] * f64::INFINITY, fused),
                }
            };
            multipliers = team.tabulate(residuals.len(), slope).into();
        }
        let image = if point == at.point { team.copy(&at.image) } else { self.image(&point, team) };
        // The iterate's own slopes are the better dual point, since they go with its multipliers. But a
        // coupled datafit's gap, and stationarity, hold only for the slopes at the point itself.
        let mut at = match self.datafit.by_rows().is_some() && penalties.is_convex() {
            true => at.moved(point, image),
            false => {
                let slopes = self.datafit.gradient(&image, team);
                self.with_gradient(point, image, slopes, &multipliers, None, team)
            }
        };
        let residuals = team.tabulate(residuals.len(), |k| linear.rows[k].scale * residuals[k]);
        at.linear = LinearPoint { multipliers, residuals, tight: None };
        let mut answer = self.answer_with(&at, |column| x[column], team);
        answer.linear_multipliers = Some(linear.stated_multipliers(&at.linear.multipliers).into());
        Some(Restored { at, answer, infeasibility, is_feasible })
    }

    /// The restored coefficients in the user's units, and whether they meet the constraints. If the face
    /// is empty or further away than 0 is, first its rows are let go, and then its coefficients.
    fn feasible_coefficients(
        &self,
        linear: &LinearRows,
        at: &Evaluation,
        tol: f64,
        team: &dyn Team,
    ) -> (Vec<f64>, bool) {
        let penalties = &self.objective.penalties;
        let (columns, fused) = (penalties.columns, penalties.fused);
        let bounds = penalties.domains();
        let start = team.tabulate(columns, |i| {
            clip(at.point[i] / penalties.scales.get(i), bounds[i].lower, bounds[i].upper)
        });
        let mut held =
            team.tabulate(columns, |i| match self.term(i).excess_at_kink(at.point[i], 0.0) {
                Some(_) => Bounds { lower: start[i], upper: start[i] },
                None => bounds[i],
            });
        for group in self.blocks.iter().flat_map(|blocks| blocks.iter()) {
            if penalties.group_weight(group.start) > 0.0 && norm(&at.point[group.clone()]) == 0.0 {
                held[group].fill(Bounds::ZERO);
            }
        }
        let domains = team.tabulate(linear.rows.len(), |k| linear.rows[k].domain(fused));
        let face = team.tabulate(linear.rows.len(), |k| {
            let (row, y) = (linear.rows[k], at.linear.multipliers[k]);
            let Elastic { lower, upper, .. } = row.conjugate(fused);
            let is_tight = at.linear.tight.as_ref().map_or(lower < y && y < upper, |all| all[k]);
            if is_tight { Bounds { lower: row.bound, upper: row.bound } } else { domains[k] }
        });
        let units = team.tabulate(columns, |i| {
            (linear.data_squares[i].sqrt() * penalties.scales.get(i)).recip()
        });

        // Where the data has ties, a multiplier can be at its bound although its row is tight. Moving the
        // scores by r costs about κ·r²/2, and a quadratic loss has the curvature κ = ‖slopes‖²/(2·loss).
        let negligible = NEGLIGIBLE * self.loss_at(at, team) / norm(&at.slopes)
            * (tol / domains.len() as f64).sqrt()
            * units.iter().copied().fold(f64::INFINITY, f64::min);
        let is_tied = |k: usize, distance: f64| {
            let row = linear.rows[k];
            let has_kink_at_zero = row.bound == 0.0 && (fused > 0.0 || row.is_constraint(fused));
            has_kink_at_zero && 0.0 < distance && distance < negligible && negligible.is_finite()
        };

        let attempts = [
            (&face, &held, true, FACE_ITERATIONS),
            (&domains, &held, false, FACE_ITERATIONS),
            (&domains, &bounds, false, FEASIBLE_ITERATIONS),
        ];
        let must_hold = |k: usize| linear.rows[k].is_constraint(fused);
        let size =
            |x: &dyn Fn(usize) -> f64| (0..columns).map(|i| (x(i) / units[i]).powi(2)).sum::<f64>();
        let mut nearest = (f64::INFINITY, Vec::new());
        for (rows, bounds, merges_ties, iterations) in attempts {
            let (mut x, polyhedron) =
                (team.copy(&start), Polyhedron { matrix: &linear.stated, rows, bounds });
            let is_tied = |k: usize, distance: f64| merges_ties && is_tied(k, distance);
            let is_inside =
                move_into(polyhedron, &mut x, &units, (&must_hold, &is_tied), iterations, team);
            let distance = if is_inside { size(&|i| x[i] - start[i]) } else { f64::INFINITY };
            if distance <= nearest.0 {
                nearest = (distance, x);
            }
            if distance <= size(&|i| start[i]) {
                break;
            }
        }
        (nearest.1, nearest.0.is_finite())
    }
}

/// Moves x into the polyhedron, with exactly equal values where a row makes two coordinates equal
/// or the move leaves them tied. Returns whether the rows that `must_hold` do.
fn move_into(
    polyhedron: Polyhedron,
    x: &mut [f64],
    units: &[f64],
    (must_hold, is_tied): (&impl Fn(usize) -> bool, &impl Fn(usize, f64) -> bool),
    iterations: usize,
    team: &dyn Team,
) -> bool {
    let Polyhedron { matrix, rows, .. } = polyhedron;
    let mut clusters = Clusters::new(x.len());
    let pairs = || (0..rows.len()).filter_map(|k| Some((k, matrix.pair(k)?)));
    pairs().filter(|&(k, _)| rows[k] == Bounds::ZERO).for_each(|(_, pair)| clusters.merge(pair));
    for _ in 0..MAX_MERGES {
        let Some(mut merged) = clusters.merged(polyhedron, x, units) else { return false };
        let reduced = Polyhedron { matrix: &merged.matrix, rows, bounds: &merged.bounds };
        let mut holds_after = |units: &[f64]| {
            let violated = reduced.approach(&mut merged.values, units, iterations, team);
            !violated.rows.into_iter().any(must_hold)
        };
        // The data's units give the cheapest move, but can make distinct rows all but parallel.
        let is_inside = holds_after(&merged.units) || holds_after(&reduced.balanced_units());
        x.iter_mut().zip(merged.places).for_each(|(x, place)| *x = merged.values[place as usize]);
        let must_merge = |&(k, [i, j]): &(usize, [usize; 2])| {
            let (value, Bounds { lower, upper }) = (matrix.residual(k, x, 0.0), rows[k]);
            lower == 0.0 && value < 0.0
                || upper == 0.0 && value > 0.0
                || is_tied(k, (x[i] - x[j]).abs())
        };
        if !is_inside
            || pairs().filter(must_merge).map(|(_, pair)| clusters.merge(pair)).count() == 0
        {
            return is_inside;
        }
    }
    true
}

/// Sets of coordinates that must be equal, as a union-find forest in which no parent follows its child.
struct Clusters(Vec<u32>);

/// A polyhedron's rows and bounds, and a point, with one variable for each cluster.
struct Merged {
    /// Each coordinate's variable.
    places: Vec<u32>,
    matrix: Rows,
    bounds: Vec<Bounds>,
    values: Vec<f64>,
    units: Vec<f64>,
}

impl Clusters {
    fn new(len: usize) -> Self {
        Self((0..len as u32).collect())
    }

    fn merge(&mut self, pair: [usize; 2]) {
        let [first, second] = pair.map(|mut i| {
            while self.0[i] as usize != i {
                self.0[i] = self.0[self.0[i] as usize];
                i = self.0[i] as usize;
            }
            i
        });
        self.0[first.max(second)] = first.min(second) as u32;
    }

    /// Each cluster takes its members' mean, weighted by 1/unit². `None` if their bounds exclude each other.
    fn merged(&self, polyhedron: Polyhedron, x: &[f64], units: &[f64]) -> Option<Merged> {
        let mut places = Vec::with_capacity(x.len());
        let (mut bounds, mut values, mut weights) = (Vec::<Bounds>::new(), Vec::new(), Vec::new());
        for (i, &parent) in self.0.iter().enumerate() {
            let (own, weight) = (polyhedron.bounds[i], units[i].powi(-2));
            let place = places.get(parent as usize).map_or(values.len(), |&place| place as usize);
            places.push(place as u32);
            if place == values.len() {
                bounds.push(own);
                values.push(x[i]);
                weights.push(weight);
                continue;
            }
            let Bounds { lower, upper } = bounds[place];
            bounds[place] = Bounds { lower: lower.max(own.lower), upper: upper.min(own.upper) };
            weights[place] += weight;
            values[place] += (x[i] - values[place]) * (weight / weights[place]);
        }
        for (value, &Bounds { lower, upper }) in values.iter_mut().zip(&bounds) {
            (lower <= upper).then_some(())?;
            *value = clip(*value, lower, upper);
        }
        let matrix = polyhedron.matrix.renumbered(|i| Some(places[i as usize]));
        let units = weights.iter().map(|weight| weight.sqrt().recip()).collect();
        Some(Merged { places, matrix, bounds, values, units })
    }
}
