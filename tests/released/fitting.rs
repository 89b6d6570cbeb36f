//! Several runs, and the models that come of them.

use std::ops::ControlFlow;

use descant::{
    Fit, Fitter, Grid, Headway, HeldOut, Layout, Loss, Model, Path, PathPoint, Penalty, Predictor,
    Problem, Settings, Snapshot, SparseMatrix, Split, Status,
};

use super::{assert_near, endless, heart, lasso, orthonormal, precise};

#[test]
fn three_classes_are_fitted_against_the_rest() {
    // Each coefficient is ±1/2, and costs 1/4 in loss and 1/4 in penalty.
    let problem =
        orthonormal(&[30.0, 10.0, 20.0]).loss(Loss::SquaredHinge).l2(2.0).build().unwrap();
    let fit: Fit = Fitter::new(problem.clone(), precise()).fit().unwrap();
    assert_eq!((fit.status(), fit.nonzeros(), fit.solutions.len()), (Status::Converged, 9, 3));
    assert_near(&[fit.objective(), fit.gap().unwrap()], &[4.5, 0.0]);
    let model: Model = fit.model();
    let scores: Vec<f64> = model.scores(&SparseMatrix::eye(3));
    assert_near(&scores[..3], &[-0.5, -0.5, 0.5]);
    assert!(scores.chunks(3).map(|row| model.class(row)).eq([2, 0, 1].map(Some)));
    assert_eq!(model.probabilities(&scores[..3]), None);

    let warm = Fitter::new(problem, Settings::default()).start(model).fit().unwrap();
    assert!(warm.solutions.iter().all(|solution| solution.updates == 0));
}

#[test]
fn a_watcher_may_borrow_and_stops_the_fit() {
    // It is neither `Send` nor `'static`.
    let seen = std::cell::Cell::new(None);
    let watcher = |Headway { done, total, snapshots, .. }: &Headway| {
        let snapshots: &Vec<Option<Snapshot>> = snapshots;
        seen.set(seen.get().or(Some((*done, *total, snapshots.len()))));
        ControlFlow::Break(())
    };
    let fit = Fitter::new(heart(), endless()).watch(watcher).fit().unwrap();
    assert_eq!((fit.status(), seen.get()), (Status::Interrupted, Some((0usize, 1usize, 1))));
}

#[test]
fn a_path_follows_its_grid() {
    for grid in [Grid::geometric(Penalty::L1, 2, 0.5), Grid::weights(Penalty::L1, [1.5, 3.0])] {
        let path: Path = Fitter::new(lasso(), precise()).path(&grid).unwrap();
        assert!(path.best().is_none());
        let Path { penalty, weights, points, status, .. } = path;
        assert_eq!((penalty, status), (Penalty::L1, Status::Converged));
        assert_near(&weights, &[3.0, 1.5]);
        let PathPoint { weight, fit, held_out, .. } = &points[1];
        assert!(*weight == weights[1] && held_out.is_none());
        assert_near(&fit.solutions[0].coefficients(), &[1.5, 0.0, -0.5]);
    }
}

#[test]
fn cross_validation_judges_by_the_rows_held_out() {
    let builder = Problem::dense_builder((2, 1), Layout::Rows, vec![1.0; 2], [4.0, 6.0]);
    let problem = builder.build().unwrap();
    let mut dealt: Vec<usize> =
        problem.folds(2, 7u64).unwrap().iter().flat_map(Split::held_out).copied().collect();
    dealt.sort();
    assert_eq!(dealt, [0, 1]);

    // A fold has half the weight, so its answer is its own target less l1/2.
    let splits = [Split::holding_out([0]), Split::holding_out(vec![1]).training_on([0])];
    let grid = Grid::weights(Penalty::L1, vec![8.0, 2.0, 1.0]);
    let path = Fitter::new(problem, precise()).cross_validate(&grid, &splits).unwrap();
    let HeldOut { losses, mean, standard_error, .. } = path.points[1].held_out.clone().unwrap();
    assert_near(&losses, &[0.5, 4.5]);
    assert_near(&[mean, standard_error], &[2.5, 2.0]);
    let chosen = [path.best(), path.one_standard_error()].map(|point| point.unwrap().weight);
    assert_eq!(chosen, [1.0, 2.0]);
}

#[test]
fn a_model_is_made_from_its_parts() {
    let predictor = Predictor::new(3, [(2, -1.0), (0, 2.0)], 0.5).unwrap();
    assert_eq!((predictor.columns(), predictor.intercept()), (3usize, 0.5));
    assert_eq!(predictor.coefficients(), [2.0, 0.0, -1.0]);
    assert!(predictor.nonzeros().len() == 2 && predictor.nonzeros().eq([(0, 2.0), (2, -1.0)]));
    let predictor = predictor.with_multipliers(Some(vec![0.25]));
    assert_eq!(predictor.multipliers(), Some(&[0.25][..]));

    let model = Model::new(Loss::Logistic, vec![predictor.clone()]).unwrap();
    assert!(matches!(model.loss(), Loss::Logistic));
    assert_eq!((model.columns(), model.predictors()), (3usize, &[predictor][..]));
    assert_eq!(model.scores(&SparseMatrix::eye(3)), [2.5, 0.5, -0.5]);
    assert_eq!(model.class(&[-0.5]), Some(0usize));
    assert_near(&model.probabilities(&[3f64.ln()]).unwrap(), &[0.25, 0.75]);
}
