//! Stating a problem: every loss, penalty and option of the builder.

use descant::{
    ClassWeights, Error, Form, Layout, Loss, Penalty, Problem, ProblemBuilder, SparseMatrix,
    Structure,
};

use super::{assert_near, lasso, orthonormal, precise};

#[track_caller]
fn assert_solves(builder: ProblemBuilder, expected: &[f64]) {
    let built: descant::Result<Problem> = builder.build();
    assert_near(&descant::solve(built.unwrap(), precise()).unwrap().coefficients(), expected);
}

/// One column of ones, whose coefficient is a kind of mean of the targets.
fn ones(targets: &[f64]) -> ProblemBuilder {
    Problem::dense_builder((targets.len(), 1), Layout::Columns, vec![1.0; targets.len()], targets)
}

#[test]
fn losses() {
    let (numbers, labels) = ([0.0, 1.0, 8.0], [1.0, 1.0, -1.0]);
    assert_solves(ones(&numbers).loss(Loss::Squared).l2(1.0), &[2.25]);
    assert_solves(ones(&numbers).loss(Loss::Absolute).l1(0.5), &[1.0]);
    assert_solves(ones(&numbers).loss(Loss::Huber { delta: 2.0 }).l2(1.0), &[1.0]);
    // The share of positives is (2 − l1)/3.
    assert_solves(ones(&labels).loss(Loss::Logistic).l1(0.2), &[1.5f64.ln()]);
    assert_solves(ones(&labels).loss(Loss::Hinge).l2(2.0), &[0.5]);
    assert_solves(ones(&labels).loss(Loss::SquaredHinge).l2(2.0), &[0.25]);
    assert!(matches!(Loss::default(), Loss::Squared));
    assert!(Loss::Hinge.is_classification() && !Loss::Absolute.is_classification());
}

#[test]
fn penalties_and_bounds() {
    let three = || orthonormal(&[3.0, -4.0, 0.5]);
    assert_solves(three().l1(1.0).l2(1.0), &[1.0, -1.5, 0.0]);
    assert_solves(three().lower(-1.0).upper(2.0), &[2.0, -1.0, 0.5]);
    assert_solves(three().l1(1.0).penalty_factors([2.0, 1.0, 0.25]), &[1.0, -3.0, 0.25]);
    assert_solves(three().group_l2(2.5).group_size(2), &[1.5, -2.0, 0.0]);
    assert_solves(three().group_l2(2.5).groups([7, 7, 1]), &[1.5, -2.0, 0.0]);
}

#[test]
fn weights_and_scaling() {
    assert_solves(ones(&[1.0, 5.0]).weights(vec![1.0, 3.0]).l2(4.0), &[2.0]);
    let classes =
        |weights| ones(&[7.0, 7.0, 2.0]).loss(Loss::SquaredHinge).l2(2.0).class_weights(weights);
    assert_solves(classes(ClassWeights::Balanced), &[0.0]);
    assert_solves(classes(ClassWeights::Given(vec![(2.0, 5.0)])), &[-0.375]);
    // The column's standard deviation is 2, which doubles l1.
    let line = Problem::dense_builder((2, 1), Layout::Rows, vec![-2.0, 2.0], [-3.0, 5.0]);
    assert_solves(line.l1(4.0).intercept(true).standardize(true), &[1.0]);
}

#[test]
fn layouts() {
    for layout in [Layout::Columns, Layout::Rows] {
        // With no other arm, since `Layout` is exhaustive.
        let values = match layout {
            Layout::Columns => vec![1.0, 0.0, 2.0, 1.0],
            Layout::Rows => vec![1.0, 2.0, 0.0, 1.0],
        };
        assert_solves(
            Problem::dense_builder((2, 2), layout, values, [1.0, 3.0]).l2(1.0),
            &[-0.5, 1.0],
        );
    }
}

#[test]
fn a_problem_tells_what_it_is() {
    let matrix = SparseMatrix::new((2, 3), vec![0usize, 2, 3], vec![0u32, 2, 1], vec![1.0; 3]);
    let builder = Problem::builder(matrix, [5.0, 2.0]).loss(Loss::Hinge).l2(3.0).lower(-1.0);
    let problem = builder.intercept(true).build().unwrap();
    let sizes: [usize; 3] = [problem.rows(), problem.columns(), problem.nonzeros()];
    assert_eq!(sizes, [2, 3, 3]);
    assert_eq!((problem.bounds(), problem.classes()), ((-1.0, f64::INFINITY), &[2.0, 5.0][..]));
    assert!(problem.has_intercept() && !problem.is_standardized());
    assert!(matches!(problem.loss(), &Loss::Hinge));
    let problem = problem.with_penalty(Penalty::L1, 0.5).unwrap();
    let weights = [Penalty::L1, Penalty::L2, Penalty::GroupL2].map(|own| problem.penalty(own));
    assert_eq!(weights, [0.5, 3.0, 0.0]);

    assert_near(&[lasso().lambda_max(Penalty::L1).unwrap()], &[3.0]);
    let halved = lasso().with_penalty_share(Penalty::L1, 0.5).unwrap();
    assert_near(&[halved.penalty(Penalty::L1)], &[1.5]);
}

#[test]
fn the_structure_of_a_full_matrix_allows_no_gain_without_momentum() {
    let full = Problem::dense_builder((2, 4), Layout::Rows, vec![1.0; 8], [1.0, 2.0]);
    let structure = full.build().unwrap().structure(Form::Primal);
    let Structure { coordinates, omega, omega_bar, .. } = structure;
    assert_eq!((coordinates, omega, omega_bar, structure.overlap(4)), (4usize, 4usize, 4.0, 4.0));
    assert_eq!([true, false].map(|momentum| structure.predicted_speedup(4, momentum)), [2.0, 1.0]);
}

#[test]
fn errors() {
    let short = Problem::builder(SparseMatrix::eye(2), [1.0]);
    assert!(matches!(short.build(), Err(Error::InvalidProblem(_))));
    assert!(matches!(orthonormal(&[1e200]).build(), Err(Error::Scale(_))));
    assert!(matches!(descant::solve(lasso(), precise().tol(-1.0)), Err(Error::InvalidSettings(_))));
    let split = orthonormal(&[1.0, -1.0]).loss(Loss::Logistic).build().unwrap();
    assert_eq!(descant::solve(split, precise()).unwrap_err(), Error::Separable);
    let variants: [fn(String) -> Error; 6] = [
        Error::InvalidProblem,
        Error::InvalidSettings,
        Error::Scale,
        Error::NoOptimum,
        Error::Panicked,
        Error::Thread,
    ];
    assert!(variants.iter().all(|error| error("why".into()).to_string().contains("why")));
}
