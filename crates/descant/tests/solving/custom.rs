//! A user's own loss and penalty.

use std::sync::Arc;

use descant::{CustomLoss, CustomPenalty, Loss, Status, solve};

use crate::case::{Case, MODES, two_threads};

struct HalfSquare;

impl CustomLoss for HalfSquare {
    fn value(&self, score: f64, target: f64) -> f64 {
        (score - target).powi(2) / 2.0
    }

    fn derivative(&self, score: f64, target: f64) -> f64 {
        score - target
    }

    fn curvature_bound(&self) -> f64 {
        1.0
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        slope * target + slope * slope / 2.0
    }
}

struct TwiceAbsolute;

impl CustomPenalty for TwiceAbsolute {
    fn value(&self, x: f64) -> f64 {
        2.0 * x.abs()
    }

    fn prox(&self, point: f64, step: f64) -> f64 {
        point - point.clamp(-2.0 * step, 2.0 * step)
    }

    fn conjugate(&self, _slope: f64) -> f64 {
        0.0
    }

    fn conjugate_domain(&self) -> (f64, f64) {
        (-2.0, 2.0)
    }
}

#[test]
fn a_lasso_written_by_the_user_has_the_lasso_answer_and_a_true_gap() {
    for mode in MODES {
        let builder = Case::line().builder().loss(Loss::Custom(Arc::new(HalfSquare)));
        let problem = builder.custom_penalty(Arc::new(TwiceAbsolute)).build().unwrap();
        let solution = solve(problem, two_threads(mode)).unwrap();
        assert_eq!(solution.status, Status::Converged);
        assert!((Case::line().verified(&solution) - 3.6).abs() <= solution.gap.unwrap() + 1e-14);
    }
}
