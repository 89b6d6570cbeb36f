//! Every method, sampling and stepsize rule, in every mode that allows it.

use descant::{Error, Form, Loss, Method, Mode, Sampling, Settings, Status, Stepsizes, solve};

use crate::case::{Case, MODES, two_threads};

/// Disjoint columns, so that each coefficient is a soft-thresholded quotient.
fn separable() -> (Case, f64) {
    let column =
        |i: usize| (0..16).map(|j| if j / 2 == i { (1 + j % 3) as f64 } else { 0.0 }).collect();
    let case = Case {
        l1: 1.5,
        ..Case::new((0..8).map(column).collect(), (0..16).map(|j| f64::from(j % 5 - 2)).collect())
    };
    let coefficient = |column: &Vec<f64>| {
        let pull: f64 = column.iter().zip(&case.targets).map(|(a, b)| a * b).sum();
        pull.signum() * (pull.abs() - case.l1).max(0.0) / column.iter().map(|a| a * a).sum::<f64>()
    };
    let optimum = case.objective(&case.columns.iter().map(coefficient).collect::<Vec<_>>(), 0.0);
    (case, optimum)
}

fn variants(mode: Mode) -> Vec<Settings> {
    let base = two_threads(mode);
    let mut samplings = vec![
        Sampling::Independent,
        Sampling::Importance { power: None },
        Sampling::Importance { power: Some(1.0) },
        Sampling::Weights((1..=8).map(f64::from).collect()),
        Sampling::Shuffled,
    ];
    let mut all = vec![
        base.clone().method(Method::Cd).sampling(Sampling::Shrinking { q: 0.9 }),
        base.clone().method(Method::Cd).sampling(Sampling::Cyclic),
        base.clone().tau(3).stepsizes(Stepsizes::RichtarikTakac),
        base.clone().tau(8).stepsizes(Stepsizes::NecoaraClipici),
    ];
    if mode != Mode::Async {
        samplings.push(Sampling::Nice);
        all.extend(
            [Method::Gradient, Method::AcceleratedGradient]
                .map(|method| base.clone().method(method)),
        );
    }
    for method in [Method::Approx, Method::Cd, Method::Alpha] {
        all.extend(
            samplings.iter().map(|sampling| base.clone().method(method).sampling(sampling.clone())),
        );
    }
    all
}

#[test]
fn every_variant_reaches_the_closed_form() {
    let (case, optimum) = separable();
    for (mode, plain) in MODES.into_iter().flat_map(|mode| [(mode, false), (mode, true)]) {
        for settings in variants(mode).into_iter().map(|settings| settings.plain(plain)) {
            // With no safeguard, an unlucky schedule may hold workers back; the gap holds even then.
            let is_guarded = !(plain && mode == Mode::Async);
            let settings = if is_guarded { settings } else { settings.max_epochs(2e4) };
            let solution = solve(case.problem(), settings.clone()).unwrap();
            assert!(solution.status == Status::Converged || !is_guarded, "{settings:?}");
            let excess = case.verified(&solution) - optimum;
            assert!(excess <= solution.gap.unwrap() + 1e-14, "{settings:?}");
        }
    }
}

#[test]
fn every_variant_certifies_coupled_columns_in_blocks() {
    let case = Case {
        groups: Some((0..20).map(|i| i % 8).collect()),
        group_l2: 0.3,
        ..Case::lasso(30, 20, 1)
    };
    for (settings, plain) in [Mode::Serial, Mode::Sync]
        .into_iter()
        .flat_map(variants)
        .flat_map(|s| [(s.clone(), false), (s, true)])
    {
        let solution = solve(case.problem(), settings.clone().plain(plain).tol(1e-4)).unwrap();
        assert_eq!(solution.status, Status::Converged, "{settings:?}");
        case.verified(&solution);
    }
}

#[test]
fn a_plain_gradient_step_is_the_gradient_over_the_largest_eigenvalue() {
    // AᵀA = diag(4, 1) and Aᵀb = (2, 3), so from 0 the step is (2, 3)/4, less the 2% margin.
    let case = Case::new(vec![vec![2., 0.], vec![0., 1.]], vec![1., 3.]);
    let settings = Settings::default().plain(true).method(Method::Gradient).max_epochs(1.0);
    let x = solve(case.problem(), settings).unwrap().coefficients();
    assert!((x[0] / 0.5 - 0.99).abs() < 0.011 && (x[1] / x[0] - 1.5).abs() < 1e-12, "{x:?}");
}

#[test]
fn plain_smoothing_reports_the_true_loss() {
    // The optimum of Σ|x·a − b| + x/2 is at the weighted median ratio, 7/3.
    let case = Case { loss: Loss::Absolute, l1: 0.5, intercept: false, ..Case::line() };
    let solution = solve(case.problem(), Settings::default().plain(true).tol(1e-3)).unwrap();
    assert_eq!(solution.status, Status::Converged);
    assert!(case.verified(&solution) <= case.objective(&[7.0 / 3.0], 0.0) * (1.0 + 1e-3));
}

#[test]
fn the_same_seed_gives_the_same_bits_in_serial_and_sync_mode() {
    let problem = Case::lasso(150, 300, 2).problem();
    for mode in [Mode::Serial, Mode::Sync] {
        let run = |seed| {
            solve(problem.clone(), two_threads(mode).seed(seed).tol(1e-2)).unwrap().coefficients()
        };
        assert_eq!(run(5), run(5));
        assert_ne!(run(5), run(6));
    }
}

#[test]
fn senseless_settings_are_refused_by_name() {
    let base = Settings::default;
    let refusals = [
        (base().mode(Mode::Async).sampling(Sampling::Nice), "nice"),
        (base().mode(Mode::Async).method(Method::Gradient), "gradient"),
        (base().method(Method::Gradient).tau(1), "tau"),
        (base().tau(3), "tau is 3"),
        (base().sampling(Sampling::Shrinking { q: 0.5 }), "momentum"),
        (base().sampling(Sampling::Weights([0.0].into())), "probability 1"),
        (base().form(Form::Dual).plain(true), "l2"),
        (base().smoothing(0.1), "smoothing"),
        (base().tol(f64::NAN), "tolerance"),
        (base().threads(0), "threads"),
        (base().pinning(descant::Pinning::Cores(vec![99_999])), "core 99999"),
    ];
    for (settings, name) in refusals {
        let result = solve(Case::line().problem(), settings);
        assert!(
            matches!(&result, Err(Error::InvalidSettings(cause)) if cause.contains(name)),
            "{name}: {result:?}"
        );
    }
}
