//! The gap is never below the true excess, for any mix of problem and at any stage of a run.

use descant::{Form, Status, solve};

use crate::case::{Case, MODES, two_threads};

#[test]
fn the_gap_bounds_the_excess_over_every_other_point() {
    for seed in 0..360 {
        let case = Case::mixed(seed);
        let settings = two_threads(MODES[seed as usize / 6 % 4]).seed(seed);
        let tight = solve(case.problem(), settings.clone().tol(1e-9)).unwrap();
        assert_eq!(tight.status, Status::Converged, "seed {seed}");

        // The objective of any point, computed from the definition, is at least the optimum. So is
        // that of each neighbour, which would be lower if the solver had stopped at a wrong point.
        let mut least = case.verified(&tight);
        for (i, step) in
            (0..=case.columns.len()).flat_map(|i| [1e-2, -1e-2, 1e-5, -1e-5].map(|step| (i, step)))
        {
            let (mut x, mut intercept) = (tight.coefficients(), tight.intercept);
            match x.get_mut(i) {
                Some(x) => *x = (*x + step).clamp(case.bounds.0, case.bounds.1),
                None => intercept += if case.intercept { step } else { 0.0 },
            }
            least = least.min(case.objective(&x, intercept));
        }

        let mut runs = vec![tight];
        for form in
            [Form::Primal, Form::Dual].into_iter().take(if case.groups.is_some() { 1 } else { 2 })
        {
            for epochs in [1.0, 30.0, 300.0] {
                runs.push(
                    solve(case.problem(), settings.clone().form(form).max_epochs(epochs)).unwrap(),
                );
            }
        }
        runs.push(solve(case.problem(), settings.plain(true).max_epochs(40.0)).unwrap());
        for run in runs {
            case.verified(&run);
            for point in &run.trace {
                let bound = point.objective - point.gap.expect("this problem has a gap");
                assert!(
                    bound <= least * (1.0 + 1e-13),
                    "seed {seed}: {bound} > {least} in the {:?}",
                    run.form
                );
            }
        }
    }
}

#[test]
fn the_dual_form_reaches_the_primal_optimum() {
    for (seed, case) in
        (0..120).map(|seed| (seed, Case::mixed(seed))).filter(|(_, case)| case.groups.is_none())
    {
        let [primal, dual] = [Form::Primal, Form::Dual].map(|form| {
            solve(case.problem(), two_threads(MODES[0]).form(form).max_epochs(1e5)).unwrap()
        });
        assert_eq!((dual.status, dual.form), (Status::Converged, Form::Dual), "seed {seed}");
        assert!((case.verified(&dual) / case.verified(&primal) - 1.0).abs() < 1.1e-6);
    }
}
