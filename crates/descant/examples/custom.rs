//! A loss and a penalty of your own, solved to a proven gap like the built-in ones.
//!
//! Run it with `cargo run --release --example custom`.

use std::sync::Arc;

use descant::{CustomLoss, CustomPenalty, Loss, Problem, Settings, SparseMatrix};

/// Squared error that weighs predicting too low by `level` and too high by `1 − level`.
struct Expectile {
    level: f64,
}

impl Expectile {
    fn weight(&self, excess: f64) -> f64 {
        if excess < 0.0 { self.level } else { 1.0 - self.level }
    }
}

impl CustomLoss for Expectile {
    fn value(&self, score: f64, target: f64) -> f64 {
        self.weight(score - target) * (score - target).powi(2)
    }

    fn derivative(&self, score: f64, target: f64) -> f64 {
        2.0 * self.weight(score - target) * (score - target)
    }

    fn curvature_bound(&self) -> f64 {
        2.0 * self.level.max(1.0 - self.level)
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        slope * target + slope * slope / (4.0 * self.weight(slope))
    }
}

/// An l1 penalty with one rate for negative coefficients and another for positive ones.
struct Lopsided {
    below: f64,
    above: f64,
}

impl CustomPenalty for Lopsided {
    fn value(&self, x: f64) -> f64 {
        (self.above * x).max(-self.below * x)
    }

    fn prox(&self, point: f64, step: f64) -> f64 {
        point - point.clamp(-self.below * step, self.above * step)
    }

    fn conjugate(&self, _slope: f64) -> f64 {
        0.0
    }

    fn conjugate_domain(&self) -> (f64, f64) {
        (-self.below, self.above)
    }
}

fn main() -> descant::Result<()> {
    let values = vec![1., 2., 3., 4., 5., 2., 1., 2., 1., 2.];
    let matrix =
        SparseMatrix::new_csc((5, 2), vec![0, 5, 10], [[0, 1, 2, 3, 4]; 2].concat(), values);
    let problem = Problem::builder(matrix, [2.9, 5.4, 6.8, 9.3, 10.6])
        .loss(Loss::Custom(Arc::new(Expectile { level: 0.9 })))
        .custom_penalty(Arc::new(Lopsided { below: 5.0, above: 0.1 }))
        .intercept(true)
        .build()?;
    let solution = descant::solve(problem, Settings::default())?;
    println!(
        "{:?}: x = {:?}, intercept {}",
        solution.status,
        solution.coefficients(),
        solution.intercept
    );
    println!("objective {}, gap {:?}", solution.objective, solution.gap);
    Ok(())
}
