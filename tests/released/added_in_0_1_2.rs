//! What version 0.1.2 added to the libraries.

use descant::{
    Algorithm, Change, Concave, Error, Fitter, Genotypes, Grid, GroupWeights, Loss, NewRows, Path,
    Penalty, Problem, ProblemBuilder, SharedSolver, SparseMatrix, Split, StandardErrors,
    SurvivalLists, Ties,
};
use descant_io::{ModelFile, ReadOptions, TableRow, TermOptions};

use super::{assert_near, lasso, orthonormal, precise};

fn coefficients(builder: ProblemBuilder) -> Vec<f64> {
    descant::solve(builder.build().unwrap(), precise()).unwrap().coefficients()
}

/// One column of ones, whose coefficient is the mean of the targets.
fn mean_of(targets: &[f64]) -> ProblemBuilder {
    let rows = targets.len();
    let (indices, ones) = ((0..rows as u32).collect(), vec![1.0; rows]);
    let column = SparseMatrix::new_csc((rows, 1), vec![0, rows], indices, ones);
    Problem::builder(column, targets)
}

#[test]
fn concave_penalties_and_group_weights_have_their_closed_forms() {
    // With three rows λ is 1/3, so MCP's slope falls from 1 to 0 at 2, and SCAD's is 1 up to 1/3.
    let targets = [0.5, 1.25, 9.0];
    let mcp = orthonormal(&targets).l1(1.0).concave(Concave::Mcp).gamma(6.0);
    assert_near(&coefficients(mcp), &[0.0, 0.5, 9.0]);
    let scad = orthonormal(&targets).l1(1.0).concave(Concave::Scad).gamma(12.0);
    assert_near(&coefficients(scad), &[0.0, 0.25, 9.0]);
    assert_eq!(Concave::Scad.default_gamma(), 3.7);

    let grouped = || orthonormal(&[3.0, 4.0]).groups([0, 0]);
    let given = grouped().group_l2(1.0).group_weights(GroupWeights::Given(vec![2.5]));
    assert_near(&coefficients(given), &[1.5, 2.0]);
    let by_size = grouped().group_l2(2.5 / 2f64.sqrt()).group_weights(GroupWeights::SqrtSize);
    assert_near(&coefficients(by_size), &[1.5, 2.0]);
}

#[test]
fn constraints_and_fused_penalties_have_their_closed_forms() {
    let pair = || orthonormal(&[4.0, 0.0]);
    let difference = || SparseMatrix::new((1, 2), vec![0, 2], vec![0, 1], vec![1.0, -1.0]);
    assert_near(&coefficients(pair().sum_to(0.0)), &[2.0, -2.0]);
    assert_near(&coefficients(pair().increasing([0, 1])), &[2.0, 2.0]);
    assert_near(&coefficients(pair().decreasing([None, Some(0)])), &[0.0, 0.0]);
    assert_near(&coefficients(pair().fused(1.0).fused_order(1)), &[3.0, 1.0]);
    assert_near(&coefficients(pair().fused(1.0).fused_matrix(difference())), &[3.0, 1.0]);

    let problem = pair().constraints(difference(), [(-9.0, 2.0)]).build().unwrap();
    let solution = descant::solve(problem.clone(), precise()).unwrap();
    let report = &problem.constraints_at(solution.predictor())[0];
    let found = [report.lower, report.upper, report.value, report.multiplier];
    assert_near(&found, &[-9.0, 2.0, 2.0, 1.0]);
    assert!(solution.infeasibility < 1e-9);

    let impossible = pair().lower(1.0).sum_to(0.0).build();
    let outcome = impossible.and_then(|problem| descant::solve(problem, precise()));
    assert!(matches!(outcome, Err(Error::Infeasible { .. })));
}

#[test]
fn a_running_solver_takes_changes() {
    let solver = SharedSolver::start(lasso(), precise().keep_workers(true)).unwrap();
    let row = SparseMatrix::new((1, 3), vec![0, 1], vec![0], vec![1.0]);
    let change = Change::default()
        .retire_rows([0])
        .append_rows(NewRows::new(row, [5.0]).weights([2.0]))
        .penalty(Penalty::L1, 0.25)
        .lower(-1.0);
    let version = solver.change(change.clone()).unwrap();
    let solution = solver.wait().unwrap();
    assert_near(&solution.coefficients(), &[4.875, -0.25, -1.0]);
    assert_eq!([solution.version, solver.last_solution().unwrap().version], [version; 2]);

    let mut completion = std::pin::pin!(solver.completion());
    let mut context = std::task::Context::from_waker(std::task::Waker::noop());
    assert!(completion.as_mut().poll(&mut context).is_ready());

    let cold = descant::solve(lasso().changed(change).unwrap(), precise()).unwrap();
    assert_near(&[cold.objective], &[solution.objective]);
}

#[test]
fn an_algorithm_can_be_chosen_by_name() {
    let algorithm = Algorithm::named(Algorithm::NewtonCg.name()).unwrap();
    let settings = precise().algorithm(algorithm).reproducible(true).max_rounds(100);
    let problem = orthonormal(&[2.0, 4.0]).l2(1.0).build().unwrap();
    let solution = descant::solve(problem, settings.coefficient_tol(1e-6).absolute_tol(0.0));
    let solution = solution.unwrap();
    assert_near(&solution.coefficients(), &[1.0, 2.0]);
    assert!(solution.algorithms.contains(&algorithm) && Algorithm::ALL.contains(&algorithm));
}

#[test]
fn paths_can_be_elastic_nets_or_relaxed() {
    let fitter = || Fitter::new(mean_of(&[2.0; 4]).build().unwrap(), precise());
    let grid = || Grid::weights(Penalty::L1, [4.0]);
    let coefficient = |path: &Path| path.points[0].model().predictors()[0].coefficients();
    for net in [grid().with_l1_ratio(0.5), grid().with_l2_ratio(1.0)] {
        let path = fitter().path(&net).unwrap();
        assert_near(&[coefficient(&path)[0], path.points[0].l2], &[0.5, 4.0]);
    }
    let relaxed = fitter().path(&grid().relax(true)).unwrap();
    assert_near(&coefficient(&relaxed), &[2.0]);
    assert_eq!(relaxed.points[0].relaxed.as_ref().unwrap().blend, 0.0);

    let splits = Split::by_groups(&[0, 0, 1, 1], None).unwrap();
    let validated = |l1: f64| fitter().cross_validate(&Grid::weights(Penalty::L1, [l1]), &splits);
    assert_eq!(Path::best_of(&[validated(3.0).unwrap(), validated(0.1).unwrap()]), Some(1));
}

#[test]
fn a_mean_has_its_standard_errors_and_a_bootstrap_interval() {
    let problem = mean_of(&[1.0, 2.0, 3.0, 6.0]).build().unwrap();
    let fitter = || Fitter::new(problem.clone(), precise());
    let model = fitter().fit().unwrap().model();
    // The residuals are −2, −1, 0 and 3, so their squares add up to 14, and each cluster's sum is ±3.
    let variances = [
        (StandardErrors::Model, 14.0 / 3.0 / 4.0),
        (StandardErrors::Robust, 14.0 / 16.0),
        (StandardErrors::Clustered(&[0, 0, 1, 1]), 2.0 * 18.0 / 16.0),
    ];
    for (kind, variance) in variances {
        let interval = problem.standard_errors(&model, kind, None).unwrap()[0].columns[&0];
        assert_near(&[interval.std_error.unwrap().powi(2)], &[variance]);
    }
    let bootstrap = fitter().bootstrap(100, None).unwrap();
    let interval = bootstrap.uncertainty[0].columns[&0];
    assert!(interval.lower < 3.0 && 3.0 < interval.upper && interval.selected == Some(1.0));
    assert_eq!((bootstrap.refits, bootstrap.unsolvable), (100, 0));
}

#[test]
fn each_stratum_has_its_baseline_hazard() {
    let (times, events, strata) = ([1.0, 2.0, 3.0], [true, false, true], [0, 0, 1]);
    let builder = orthonormal(&times).loss(Loss::Cox { ties: Ties::Breslow }).events(events);
    let problem = builder.strata(strata).entry_times([0.0; 3]).l1(9.0).build().unwrap();
    let solution = descant::solve(problem.clone(), precise()).unwrap();
    // With every score 0, the hazard of an event is one over the number at risk.
    let baselines = problem.baselines(solution.predictor()).unwrap();
    assert_eq!([baselines[0].times(), baselines[1].times()], [[1.0], [3.0]]);
    assert_near(baselines[0].log_hazards(), &[0.5f64.ln()]);
    assert_near(&[baselines[1].survival(0.0, 3.0)], &[(-1f64).exp()]);

    let mut lists = SurvivalLists::default();
    lists.strata = Some(&strata);
    let concordance = descant::stratified_concordance(&times, &events, &[1.0, 0.0, 5.0], &lists);
    assert_eq!(concordance, Some(1.0));
}

#[test]
fn genotypes_unpack_as_plink_packs_them() {
    // From the low bits up: two copies of the first allele, missing, one copy, none.
    let genotypes = Genotypes::new((4, 1), vec![0b11_10_01_00]).unwrap();
    let counts = [0, 1, 2, 3].map(|row| genotypes.get(row, 0));
    assert_eq!(counts, [Some(2), None, Some(1), Some(0)]);
    assert_eq!(genotypes.with_covariates(vec![1.0; 4]).unwrap().means(), [1.0]);
}

#[test]
fn a_model_keeps_its_terms_and_lists_its_coefficients() {
    let scratch = crate::Scratch::with(&[("table", "town,y\na,1\nb,4\na,3\nb,6\n")]);
    let mut options = ReadOptions::default();
    options.target = Some("y".into());
    let mut data = descant_io::read(scratch.path("table"), &options).unwrap();
    let raw_rows = data.matrix.clone();
    data.expand(&TermOptions::default().reference("first"), None).unwrap();
    let targets = data.targets.take().unwrap().numbers().unwrap();
    let problem = Problem::builder(data.matrix.clone(), targets).intercept(true).build().unwrap();
    let solution = descant::solve(problem.clone(), precise()).unwrap();
    let mut file = ModelFile::solved(&problem, &[solution]).unwrap();
    file.take_metadata(&mut data);

    let mut bytes = Vec::new();
    file.write(&mut bytes).unwrap();
    let file = ModelFile::from_bytes(&bytes).unwrap();
    let (terms, values): (Vec<_>, Vec<_>) =
        file.table().map(|row| (row.term, row.coefficient)).unzip();
    assert_eq!(terms, [TableRow::INTERCEPT, "town=b"]);
    assert_near(&values, &[2.0, 3.0]);
    assert_eq!(file.with_terms(raw_rows).unwrap().to_dense(), data.matrix.to_dense());
}
