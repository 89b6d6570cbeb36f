//! Problems with several outputs, against those with one that they must agree with.

use descant::{Form, Loss, Model, Predictor, Problem, Settings, Status, solve};

use crate::case::{Case, MODES, two_threads};

fn dense(case: &Case, targets: Vec<f64>) -> descant::ProblemBuilder {
    let shape = (case.targets.len(), case.columns.len());
    Problem::dense_builder(shape, descant::Layout::Columns, case.columns.concat(), targets)
}

/// Without groups nothing ties the targets together. The second shape takes conjugate gradients,
/// and the third a Gram matrix.
#[test]
fn targets_without_groups_are_fitted_as_if_alone() {
    for (rows, columns, l1) in [(20, 9, 0.3), (12, 450, 0.0), (2500, 12, 0.3)] {
        let case = Case::lasso(rows, columns, 5);
        let target = |row: usize, k: usize| case.targets[(row + 3 * k) % rows].exp();
        for loss in [Loss::Squared, Loss::Tweedie { power: 1.6 }, Loss::Quantile { level: 0.3 }] {
            if rows > 20 && matches!(loss, Loss::Quantile { .. }) {
                continue;
            }
            let solved = |targets: Vec<f64>| {
                let builder = dense(&case, targets.clone()).targets_per_row(targets.len() / rows);
                let problem = builder.loss(loss.clone()).l1(l1).l2(0.5).intercept(true).build();
                solve(problem.unwrap(), Settings::default().tol(1e-8)).unwrap()
            };
            let together = solved((0..5 * rows).map(|k| target(k / 5, k % 5)).collect());
            let alone =
                (0..5).map(|k| solved((0..rows).map(|row| target(row, k)).collect()).objective);
            assert_eq!(together.status, Status::Converged);
            assert!((together.objective / alone.sum::<f64>() - 1.0).abs() < 2e-8, "{loss:?}");
        }
    }
}

/// The two classes' coefficients are ±x/2, so an l2 weight counts half.
#[test]
fn two_multinomial_classes_are_a_logistic_model() {
    for (mode, columns) in MODES.into_iter().zip([1100, 30, 8, 30]) {
        let case = Case::lasso(25, columns, 2);
        let labels = Vec::from_iter(case.targets.iter().map(|b| b.signum()));
        let solved = |loss: Loss, l2: f64| {
            let problem = dense(&case, labels.clone()).loss(loss).l2(l2).intercept(true).build();
            solve(problem.unwrap(), two_threads(mode).tol(1e-10)).unwrap()
        };
        let (both, one) = (solved(Loss::Multinomial, 2.0), solved(Loss::Logistic, 1.0));
        assert!((both.objective / one.objective - 1.0).abs() < 2e-10, "{mode:?}");
        let model = Model::new(Loss::Multinomial, vec![both.predictor().clone()]).unwrap();
        let [first, second] = model.predictors() else { panic!("there are two classes") };
        assert!((second.intercept() - first.intercept() - one.intercept).abs() < 1e-4);
        assert_eq!(&Predictor::joined(model.predictors()).unwrap(), both.predictor());
    }
}

#[test]
fn the_dual_reaches_the_primal_optimum_with_offsets() {
    let case = Case::lasso(15, 6, 8);
    let amounts = Vec::from_iter(case.targets.iter().map(|b| b.exp()));
    for loss in [Loss::Gamma, Loss::Tweedie { power: 1.2 }, Loss::Logistic, Loss::Hinge] {
        let targets = match loss {
            Loss::Gamma => amounts.clone(),
            Loss::Tweedie { .. } => amounts.iter().map(|b| b.floor()).collect(),
            _ => case.targets.iter().map(|b| b.signum()).collect(),
        };
        let builder =
            dense(&case, targets).loss(loss.clone()).l2(0.7).offsets(case.columns[0].clone());
        let problem = builder.build().unwrap();
        let [primal, dual] = [Form::Primal, Form::Dual].map(|form| {
            solve(problem.clone(), Settings::default().form(form).refits(false)).unwrap()
        });
        assert_eq!([primal.status, dual.status], [Status::Converged; 2], "{loss:?}");
        assert!((primal.objective / dual.objective - 1.0).abs() < 1.1e-6, "{loss:?}");
    }
}

#[test]
fn foreign_multipliers_prove_nothing_of_a_coupled_loss() {
    let case = Case::lasso(15, 3, 1);
    let cox = Loss::Cox { ties: descant::Ties::Efron };
    let problem =
        dense(&case, case.targets.clone()).loss(cox).events([true; 15]).l2(1.0).build().unwrap();
    let start = Predictor::new(3, [], 0.0).unwrap().with_multipliers(Some(vec![0.0; 15]));
    let [cold, warm] = [Settings::default(), Settings::default().start(start)]
        .map(|settings| solve(problem.clone(), settings).unwrap());
    assert!(warm.epochs > 0.0 && (warm.objective / cold.objective - 1.0).abs() < 1e-6);
}
