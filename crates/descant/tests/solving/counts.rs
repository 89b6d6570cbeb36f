//! The Poisson loss.

use descant::{Error, Fitter, Form, Grid, Loss, Penalty, Settings, Status, solve};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::case::{Case, MODES, two_threads};

/// Two groups of three rows, whose counts have the means 2·`scale` and 9·`scale`.
fn two_groups(scale: f64) -> Case {
    let counts = [0., 1., 5., 6., 9., 12.].map(|count| count * scale).to_vec();
    Case {
        loss: Loss::Poisson,
        intercept: true,
        ..Case::new(vec![vec![0., 0., 0., 1., 1., 1.]], counts)
    }
}

#[test]
fn each_group_is_given_its_mean_less_what_the_penalty_takes() {
    for (scale, mode) in
        [1e-6, 1.0, 1e3, 1e12].into_iter().flat_map(|scale| MODES.map(|mode| (scale, mode)))
    {
        // An l1 of 3·scale moves each of the two means by scale.
        let case = Case { l1: 3.0 * scale, ..two_groups(scale) };
        let (slope, intercept) = ((8.0_f64 / 3.0).ln(), (3.0 * scale).ln());
        let solution = solve(case.problem(), two_threads(mode).tol(1e-10)).unwrap();
        assert_eq!(solution.status, Status::Converged, "{scale} in {mode:?}");
        assert!(
            (solution.coefficients()[0] - slope).abs() < 1e-4
                && (solution.intercept - intercept).abs() < 1e-4
        );
        let least = case.objective(&[slope], intercept);
        assert!(case.verified(&solution) - least <= solution.gap.unwrap() + 1e-13 * least);
    }
}

#[test]
fn no_point_of_any_run_claims_a_bound_above_the_optimum() {
    for seed in 0..60 {
        let (mut case, mut random) =
            (Case::mixed(6 * seed), Xoshiro256PlusPlus::seed_from_u64(seed));
        case.loss = Loss::Poisson;
        case.targets.iter_mut().for_each(|b| *b = (3.0 * *b).max(0.0).round());
        case.targets[..2].fill(1.0);
        for column in &mut case.columns {
            let largest = column.iter().fold(1e-3, |most: f64, a| most.max(a.abs()));
            let scale = random.random_range(0.1..3.0) / largest;
            column.iter_mut().for_each(|a| *a *= scale);
        }
        let settings = two_threads(MODES[seed as usize % 4]).seed(seed);
        let tight = solve(case.problem(), settings.clone().tol(1e-9)).unwrap();
        assert_eq!(tight.status, Status::Converged, "seed {seed}");
        let least = case.verified(&tight);
        let dual = case
            .groups
            .is_none()
            .then(|| solve(case.problem(), settings.form(Form::Dual).max_epochs(1e5)).unwrap());
        for run in dual.iter().chain([&tight]) {
            assert!(
                run.status == Status::Converged && case.verified(run) <= least * (1.0 + 1.1e-6),
                "seed {seed}"
            );
            for point in &run.trace {
                assert!(
                    point.objective - point.gap.unwrap() <= least * (1.0 + 1e-13),
                    "seed {seed} in the {:?}",
                    run.form
                );
            }
        }
    }
}

#[test]
fn a_path_begins_where_both_groups_share_one_mean() {
    let path = Fitter::new(two_groups(1.0).problem(), Settings::default())
        .path(&Grid::geometric(Penalty::L1, 2, 0.5))
        .unwrap();
    // The second group's counts exceed the common mean of 5.5 by 10.5.
    assert!((path.weights[0] - 10.5).abs() < 1e-9 && path.status == Status::Converged);
    let model = path.points[0].fit.model();
    assert!((model.mean(model.predictors()[0].intercept()) - 5.5).abs() < 1e-6);
}

#[test]
fn what_has_no_answer_is_refused() {
    let message = |error: Error| error.to_string();
    assert!(
        message(two_groups(-1.0).try_problem().unwrap_err())
            .starts_with("the target of row 2 is -1, but must not be negative")
    );
    assert!(message(two_groups(0.0).try_problem().unwrap_err()).contains("no finite intercept"));
    let plain = solve(two_groups(1.0).problem(), Settings::default().plain(true));
    assert!(message(plain.unwrap_err()).contains("curvature of this loss has no bound"));
}
