//! A user's own loss, penalty and problem.

use std::sync::Arc;

use descant::custom::{Certifier, ConvexSet, Coordinate, CustomProblem, Point, Row, Verdict};
use descant::{CustomLoss, CustomPenalty, Error, Loss, SparseMatrix, Status, solve};

use super::{assert_near, orthonormal, precise};

/// (s − b)², which is twice the built-in loss.
struct Square;

impl CustomLoss for Square {
    fn value(&self, score: f64, target: f64) -> f64 {
        (score - target).powi(2)
    }

    fn derivative(&self, score: f64, target: f64) -> f64 {
        2.0 * (score - target)
    }

    fn curvature_bound(&self) -> f64 {
        2.0
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        slope * target + slope * slope / 4.0
    }
}

/// x², with the required methods alone.
struct Ridge;

impl CustomPenalty for Ridge {
    fn value(&self, x: f64) -> f64 {
        x * x
    }

    fn prox(&self, point: f64, step: f64) -> f64 {
        point / (1.0 + 2.0 * step)
    }

    fn conjugate(&self, slope: f64) -> f64 {
        slope * slope / 4.0
    }
}

/// 2x for x ≥ 0, with the optional methods too.
struct Toll;

impl CustomPenalty for Toll {
    fn value(&self, x: f64) -> f64 {
        2.0 * x
    }

    fn prox(&self, point: f64, step: f64) -> f64 {
        (point - 2.0 * step).max(0.0)
    }

    fn conjugate(&self, _slope: f64) -> f64 {
        0.0
    }

    fn domain(&self) -> (f64, f64) {
        (0.0, f64::INFINITY)
    }

    fn conjugate_domain(&self) -> (f64, f64) {
        (f64::NEG_INFINITY, 2.0)
    }
}

#[test]
fn a_loss_and_a_penalty() {
    let cases: [(Arc<dyn CustomPenalty>, _); 2] =
        [(Arc::new(Ridge), [2.0, -1.0]), (Arc::new(Toll), [3.0, 0.0])];
    for (penalty, expected) in cases {
        let builder = orthonormal(&[4.0, -2.0]).loss(Loss::Custom(Arc::new(Square)));
        let solution = solve(builder.custom_penalty(penalty).build().unwrap(), precise()).unwrap();
        assert_eq!(solution.status, Status::Converged);
        assert_near(&solution.coefficients(), &expected);
    }
}

struct UnitDisc;

impl ConvexSet for UnitDisc {
    fn project(&self, point: &mut [f64]) {
        let norm = point[0].hypot(point[1]).max(1.0);
        point.iter_mut().for_each(|p| *p /= norm);
    }
}

impl Certifier for UnitDisc {
    fn certify(&self, point: &Point) -> Verdict {
        let &Point { values, slopes, gradient, .. } = point;
        let objective = slopes.iter().map(|slope| slope * slope / 2.0).sum();
        // What the tangent plane could still gain within the disc.
        let gap =
            gradient[0] * values[0] + gradient[1] * values[1] + gradient[0].hypot(gradient[1]);
        let verdict = Verdict::bounded(values.to_vec(), objective, gap.max(0.0));
        verdict.with_rounding(1e-14).with_multipliers(slopes.to_vec())
    }
}

#[test]
fn a_problem_with_a_convex_set() {
    let rows = vec![Row::Squared(3.0), Row::Squared(4.0)];
    let custom = CustomProblem::new(SparseMatrix::eye(2), rows, vec![Coordinate::FREE; 2]);
    let problem = custom.block(0..2, Arc::new(UnitDisc)).build(UnitDisc).unwrap();
    let solution = solve(problem, precise()).unwrap();
    assert_near(&solution.coefficients(), &[0.6, 0.8]);
    assert_near(&[solution.objective, solution.gap.unwrap()], &[8.0, 0.0]);
    assert_near(solution.predictor().multipliers().unwrap(), &[-2.4, -3.2]);
}

/// Measures the distance from a given answer, and gives up after 1000 epochs.
struct Towards([f64; 4]);

impl Certifier for Towards {
    fn certify(&self, point: &Point<'_>) -> Verdict {
        let error = point.image.iter().zip(self.0).map(|(s, goal)| (s - goal).abs()).sum();
        Verdict::measured(point.values.to_vec(), error, error)
    }

    fn diagnose(&self, point: &Point<'_>, tol: f64) -> descant::Result<()> {
        if point.epochs > 1000.0 && !point.is_stopping() {
            return Err(Error::NoOptimum(format!("not within {tol}")));
        }
        Ok(())
    }
}

#[test]
fn a_problem_with_constraints_and_costs() {
    let solved = |goal| {
        let rows = vec![Row::AtMost(2.0), Row::AtLeast(1.0), Row::Squared(3.0), Row::Squared(3.0)];
        let free = Coordinate::FREE;
        let coordinates =
            vec![free.cost(-1.0), free.cost(1.0), free.kink(0.5), free.within(0.0, 1.5)];
        let problem =
            CustomProblem::new(SparseMatrix::eye(4), rows, coordinates).build(Towards(goal));
        solve(problem?, precise().tol(1e-5).max_epochs(1e5))
    };
    let optimum = [2.0, 1.0, 2.5, 1.5];
    let solution = solved(optimum).unwrap();
    assert_eq!((solution.status, solution.gap), (Status::Converged, None));
    assert_near(&solution.coefficients(), &optimum);
    assert_eq!(solved([9.0; 4]).unwrap_err(), Error::NoOptimum("not within 0.00001".into()));
}
