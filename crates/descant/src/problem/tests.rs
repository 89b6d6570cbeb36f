//! Losses against their textbook formulas, and proximal steps against brute force.

use super::datafit::losses::Loss;
use super::datafit::smooth::SmoothRow;
use super::elastic::Elastic;
use super::penalty::group::{self, Member};
use super::penalty::term::Term;
use crate::linalg::vector::{clip, norm};

fn grid(from: f64, to: f64, steps: usize) -> impl Iterator<Item = f64> + Clone {
    (0..=steps).map(move |k| from + (to - from) * k as f64 / steps as f64)
}

#[test]
fn each_loss_has_its_stated_value_and_a_tight_conjugate() {
    type Formula = fn(f64, f64) -> f64;
    let formulas: [(Loss, Formula); 6] = [
        (Loss::Squared, |s, b| (s - b).powi(2) / 2.0),
        (Loss::Absolute, |s, b| (s - b).abs()),
        (Loss::Huber { delta: 0.5 }, |s, b| match (s - b).abs() {
            r if r <= 0.5 => r * r / 2.0,
            r => 0.5 * (r - 0.25),
        }),
        (Loss::Logistic, |s, b| (1.0 + (-b * s).exp()).ln()),
        (Loss::Hinge, |s, b| (1.0 - b * s).max(0.0)),
        (Loss::SquaredHinge, |s, b| (1.0 - b * s).max(0.0).powi(2)),
    ];
    for (loss, formula) in formulas {
        for (s, b) in grid(-3.1, 3.3, 17).flat_map(|s| [(s, 1.0), (s, -1.0)]) {
            let row = loss.of_row(b, 2.5);
            assert!((row.value(s) - 2.5 * formula(s, b)).abs() < 1e-12, "{loss:?} at {s}");
            let slope = 2.5 * (formula(s + 1e-6, b) - formula(s - 1e-6, b)) / 2e-6;
            assert!((row.slope(s) - slope).abs() < 1e-5, "{loss:?} at {s}");
            assert!(row.fenchel_gap(s, row.slope(s)).abs() < 1e-12, "{loss:?} at {s}");
            // With the slope at another score, the gap is the Bregman distance between the two.
            let bregman = 2.5 * (formula(0.2, b) - formula(s, b)) - row.slope(s) * (0.2 - s);
            assert!(
                (row.fenchel_gap(0.2, row.slope(s)) - bregman).abs() < 1e-12,
                "{loss:?} at {s}"
            );
        }
    }
}

fn dual_of_logistic(target: f64, weight: f64) -> Term<'static> {
    static LOGISTIC: Loss = Loss::Logistic;
    Term::Conjugate(SmoothRow {
        loss: LOGISTIC.smooth_formula().unwrap(),
        target,
        weight,
        offset: 0.0,
    })
}

#[test]
fn no_grid_point_beats_a_proximal_step() {
    let terms = [
        Term::Elastic(Elastic { l1: 1.0, ..Elastic::ZERO }),
        Term::Elastic(Elastic { linear: -0.7, l1: 0.3, l2: 2.0, lower: 0.2, upper: 1.5 }),
        dual_of_logistic(1.0, 2.0),
        dual_of_logistic(-1.0, 0.5),
    ];
    for term in terms {
        for (gradient, curvature) in
            grid(-9.0, 9.0, 12).flat_map(|g| [(g, 1e-3), (g, 1.0), (g, 1e4)])
        {
            let z = term.confine(0.4);
            let model =
                |x: f64| gradient * (x - z) + curvature / 2.0 * (x - z).powi(2) + term.value(x);
            let best =
                grid(-4.0, 4.0, 4000).map(|x| model(term.confine(x))).fold(f64::MAX, f64::min);
            let step = term.prox(z, gradient, curvature);
            assert!(step == term.confine(step) && model(step) <= best + 1e-12);
        }
    }
}

#[test]
fn a_group_without_bounds_is_shrunk_along_its_own_direction() {
    let members = [3.0, -4.0].map(|tilt| Member { term: Elastic::ZERO, tilt, curvature: 2.0 });
    let mut x = [0.0; 2];
    group::minimise(&members, 1.0, &mut x);
    assert!((x[0] - 1.2).abs() < 1e-14 && (x[1] + 1.6).abs() < 1e-14);
    group::minimise(&members, 5.0, &mut x);
    assert_eq!(x, [0.0; 2]);
}

#[test]
fn a_group_with_bounds_is_not_shrunk_and_then_clipped() {
    let term = Elastic { l1: 0.1, lower: -0.2, upper: 0.5, ..Elastic::ZERO };
    let members = [6.0, 1.0].map(|tilt| Member { term, tilt, curvature: 1.0 });
    let model = |x: [f64; 2]| {
        let own = |k: usize| x[k] * x[k] / 2.0 - members[k].tilt * x[k] + 0.1 * x[k].abs();
        own(0) + own(1) + 2.0 * norm(&x)
    };
    let mut x = [0.0; 2];
    group::minimise(&members, 2.0, &mut x);
    let axis = grid(-0.2, 0.5, 700);
    let points = axis.clone().flat_map(|a| axis.clone().map(move |b| [a, b]));
    assert!(model(x) <= points.map(model).fold(f64::MAX, f64::min) + 1e-12);
    let clipped = [5.9, 0.9].map(|q| clip(q * (1.0 - 2.0 / norm(&[5.9, 0.9])), -0.2, 0.5));
    assert!(model(x) < model(clipped) - 0.1);
}
