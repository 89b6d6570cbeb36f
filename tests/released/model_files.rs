//! `descant-io`: making, writing and applying a model file.

use std::io::{self, Write};

use descant::{Loss, Model, Predictor};
use descant_io::{Batch, Mismatch, ModelFile, Outcome, ReadOptions, Statement};

use super::{assert_near, lasso, precise};
use crate::Scratch;

fn written(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> String {
    let mut bytes = Vec::new();
    write(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

fn classifier() -> ModelFile {
    let predictor = Predictor::new(2, [(0, 1.5)], 0.25).unwrap();
    ModelFile::new(Model::new(Loss::Logistic, vec![predictor]).unwrap())
}

#[test]
fn a_solution_is_saved_with_its_problem() {
    let (scratch, solution) = (Scratch::with(&[]), descant::solve(lasso(), precise()).unwrap());
    ModelFile::solved(&lasso(), &[solution]).unwrap().save(scratch.path("m")).unwrap();
    let ModelFile { model, problem, outcome, .. } = ModelFile::read(scratch.path("m")).unwrap();
    assert_near(&model.predictors()[0].coefficients(), &[2.0, 0.0, -1.0]);
    let mut expected = Statement::default();
    expected.l1 = 1.0;
    assert_eq!([&problem, &Statement::of(&lasso())], [&expected; 2]);
    let Outcome { status, objective, gap, .. } = outcome.unwrap();
    assert_eq!(status, "converged");
    assert_near(&[objective.unwrap(), gap.unwrap()], &[4.125, 0.0]);
}

#[test]
fn every_field_may_be_set() {
    let (mut problem, mut outcome) = (Statement::default(), Outcome::default());
    (problem.l1, problem.l2, problem.group_l2) = (1.0f64, 2.0f64, 3.0f64);
    (problem.lower, problem.upper, problem.group_size) = (Some(-1.0), Some(2.0), Some(2usize));
    (problem.intercept, problem.standardize) = (true, true);
    let some = |text: &str| Some(text.to_owned());
    (problem.groups, problem.weights) = (some("g"), some("w"));
    (problem.penalty_factors, problem.class_weights) = (some("f"), some("balanced"));
    (outcome.status, outcome.objective, outcome.gap) = ("running".to_owned(), Some(2.0), None);
    let (mut file, names) = (classifier(), vec!["a".to_owned(), "b".to_owned()]);
    (file.labels, file.column_names) = (names.clone(), Some(names.clone()));
    (file.target_name, file.index_base, file.decimal) = (some("y"), 0u32, Some(','));
    (file.problem, file.outcome) = (problem.clone(), Some(outcome.clone()));

    let scratch = Scratch::with(&[("m", &written(|out| file.write(out)))]);
    let back = ModelFile::read(scratch.path("m")).unwrap();
    assert_eq!((back.labels, back.column_names), (names.clone(), Some(names)));
    assert_eq!((back.target_name, back.index_base, back.decimal), (some("y"), 0, Some(',')));
    assert_eq!((back.problem, back.outcome), (problem, Some(outcome)));
}

#[test]
fn a_model_is_written_for_other_programs() {
    let mut file = classifier();
    assert_eq!(written(|out| file.write_coefficients(out)), "1.5\n0\n");
    file.check_liblinear().unwrap();
    assert_eq!(
        written(|out| file.write_liblinear(out)),
        "solver_type L2R_LR\nnr_class 2\nlabel 1 0\nnr_feature 2\nbias 1\nw\n1.5\n0\n0.25\n"
    );
    file.labels[0] = "no".to_owned();
    assert!(file.check_liblinear().is_err());
}

#[test]
fn new_rows_are_matched_by_name() {
    let scratch = Scratch::with(&[("new", "y,c,a\n1,9,2\n0,9,-2\n")]);
    let mut file = classifier();
    (file.column_names, file.target_name) = (Some(vec!["a".into(), "b".into()]), Some("y".into()));
    let (mut scores, mut labels) = (Vec::new(), Vec::new());
    let take = |Batch { matrix, targets, .. }| {
        scores.extend(file.model.scores(&matrix));
        labels.extend(targets.unwrap().numbers().unwrap());
        true
    };
    let Mismatch { missing, unknown, excess, .. } =
        file.read_batches(&scratch.path("new"), &ReadOptions::default(), take).unwrap();
    assert_eq!((scores, labels), (vec![3.25, -2.75], vec![1.0, 0.0]));
    assert!(missing == ["b"] && unknown == ["c"] && excess == 0usize);
}
