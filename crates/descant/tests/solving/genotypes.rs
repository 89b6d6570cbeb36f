//! Packed genotypes against the same numbers in a dense array.

use descant::{
    Fitter, Form, Genotypes, Grid, Layout, Loss, Penalty, Problem, ProblemBuilder, Settings, solve,
};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The same data as packed genotypes and as a dense array.
struct Twins {
    genotypes: Genotypes,
    shape: (usize, usize),
    /// Column-major, with each missing genotype replaced by its variant's mean.
    dense: Vec<f64>,
    missing: Vec<(usize, usize)>,
    targets: Vec<f64>,
}

/// One covariate, and variants of which the first is constant and the second wholly missing.
fn twins(rows: usize, variants: usize) -> Twins {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(rows as u64);
    let covariate = Vec::from_iter((0..rows).map(|_| random.random_range(20.0..60.0)));
    let (mut packed, mut dense, mut missing) = (Vec::new(), covariate.clone(), Vec::new());
    for variant in 0..variants {
        let mut code = |_| {
            if variant < 2 {
                variant as u8
            } else {
                [0, 1, 2, 2, 2, 3, 3, 3][random.random_range(0..8)]
            }
        };
        let codes = Vec::from_iter((0..rows).map(&mut code));
        packed.extend(
            codes.chunks(4).map(|four| four.iter().rev().fold(0, |byte, code| byte << 2 | code)),
        );
        let counts = Vec::from_iter(
            codes.iter().map(|&code| [Some(2.0), None, Some(1.0), Some(0.0)][usize::from(code)]),
        );
        let mean =
            counts.iter().flatten().sum::<f64>() / counts.iter().flatten().count().max(1) as f64;
        dense.extend(counts.iter().map(|count| count.unwrap_or(mean)));
        missing
            .extend((0..rows).filter(|&row| counts[row].is_none()).map(|row| (row, variant + 1)));
    }
    let signal =
        |row: usize| dense[3 * rows + row] - dense[5 * rows + row] + random.random_range(-1.0..1.0);
    let targets = (0..rows).map(signal).collect();
    let genotypes =
        Genotypes::new((rows, variants), packed).unwrap().with_covariates(covariate).unwrap();
    Twins { genotypes, shape: (rows, variants + 1), dense, missing, targets }
}

impl Twins {
    fn problems(
        &self,
        label: fn(f64) -> f64,
        state: impl Fn(ProblemBuilder) -> ProblemBuilder,
    ) -> [Problem; 2] {
        let targets = Vec::from_iter(self.targets.iter().copied().map(label));
        [
            Problem::design_builder(self.genotypes.clone().into(), targets.clone()),
            Problem::dense_builder(self.shape, Layout::Columns, self.dense.clone(), targets),
        ]
        .map(|builder| state(builder).build().unwrap())
    }
}

#[test]
fn every_kind_of_problem_has_the_optimum_of_its_dense_twin() {
    for (rows, variants) in [(37, 90), (128, 20), (4501, 6)] {
        let twins = twins(rows, variants);
        let weights = || Vec::from_iter((0..rows).map(|row| (row % 3) as f64));
        let groups = || Vec::from_iter((0..=variants).map(|column| column % 4));
        let class = |target: f64| (target > -0.5) as u8 as f64 + (target > 0.5) as u8 as f64;
        for problems in [
            twins.problems(|y| y, |b| b.l1(3.0)),
            twins.problems(
                |y| y,
                |b| b.l1(3.0).intercept(true).standardize(true).weights(weights()),
            ),
            twins.problems(|y| y, |b| b.groups(groups()).group_l2(4.0).intercept(true)),
            twins.problems(f64::signum, |b| b.loss(Loss::Logistic).l2(2.0).intercept(true)),
            twins.problems(f64::signum, |b| b.loss(Loss::Hinge).l2(50.0).standardize(true)),
            twins.problems(class, |b| b.loss(Loss::Multinomial).l2(2.0).intercept(true)),
        ] {
            let [packed, dense] =
                problems.map(|problem| solve(problem, Settings::default().tol(1e-9)).unwrap());
            assert!(packed.gap.unwrap() <= 1e-9 * packed.objective, "{rows} rows");
            assert!((packed.objective / dense.objective - 1.0).abs() < 3e-9, "{rows} rows");
        }
        let [packed, dense] =
            twins.problems(|y| y, |b| b).map(|problem| problem.structure(Form::Primal));
        assert!(packed.omega == dense.omega && (packed.omega_bar - dense.omega_bar).abs() < 1e-9);
    }
}

#[test]
fn folds_take_the_means_on_their_own_training_rows() {
    let twins = twins(50, 30);
    let [packed, dense] = twins.problems(|y| y, |b| b.intercept(true));
    let (splits, grid) = (dense.folds(3, 0).unwrap(), Grid::weights(Penalty::L1, [8.0, 3.0]));
    let fitter = |problem| Fitter::new(problem, Settings::default().tol(1e-12));
    let packed = fitter(packed).cross_validate(&grid, &splits).unwrap();
    let dense = fitter(dense).imputed(twins.missing).cross_validate(&grid, &splits).unwrap();
    assert_eq!([packed.points.len(), dense.points.len()], [2; 2]);
    for (packed, dense) in packed.points.iter().zip(&dense.points) {
        let [packed, dense] = [packed, dense].map(|point| point.held_out.as_ref().unwrap().mean);
        assert!((packed / dense - 1.0).abs() < 1e-6, "{packed} is not {dense}");
    }
}
