//! A problem in plain arrays, with its objective written out from the definition.

use descant::{Loss, Mode, Problem, ProblemBuilder, Settings, Snapshot, SparseMatrix};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub const MODES: [Mode; 4] = [Mode::Auto, Mode::Serial, Mode::Sync, Mode::Async];

pub fn two_threads(mode: Mode) -> Settings {
    Settings::default().mode(mode).threads(2).pinning(descant::Pinning::None)
}

#[derive(Clone, Debug)]
pub struct Case {
    pub columns: Vec<Vec<f64>>,
    pub targets: Vec<f64>,
    pub loss: Loss,
    pub l1: f64,
    pub l2: f64,
    pub group_l2: f64,
    pub groups: Option<Vec<usize>>,
    pub bounds: (f64, f64),
    pub intercept: bool,
    pub weights: Vec<f64>,
    pub factors: Vec<f64>,
}

impl Case {
    pub fn new(columns: Vec<Vec<f64>>, targets: Vec<f64>) -> Self {
        let (weights, factors) = (vec![1.0; targets.len()], vec![1.0; columns.len()]);
        let bounds = (f64::NEG_INFINITY, f64::INFINITY);
        let loss = Loss::Squared;
        Self {
            columns,
            targets,
            loss,
            l1: 0.,
            l2: 0.,
            group_l2: 0.,
            groups: None,
            bounds,
            intercept: false,
            weights,
            factors,
        }
    }

    /// x = 1, 2, 3, 4 against 3, 5, 7, 9, with an intercept and l1 = 2: the answer is 1.6·x + 2.
    pub fn line() -> Self {
        Self {
            l1: 2.0,
            intercept: true,
            ..Self::new(vec![vec![1., 2., 3., 4.]], vec![3., 5., 7., 9.])
        }
    }

    pub fn lasso(rows: usize, columns: usize, seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut entry =
            || if random.random_bool(0.5) { random.random_range(-0.5..1.0) } else { 0.0 };
        let columns = (0..columns).map(|_| (0..rows).map(|_| entry()).collect()).collect();
        Self {
            l1: 0.1,
            ..Self::new(columns, (0..rows).map(|_| random.random_range(-2.0..2.0)).collect())
        }
    }

    /// Any mix of loss, penalties, bounds, weights and intercept that has a duality gap.
    pub fn mixed(seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(!seed);
        let (rows, columns) = (random.random_range(12..30), random.random_range(2..14));
        let mut case = Self::lasso(rows, columns, seed);
        let losses = [
            Loss::Squared,
            Loss::Absolute,
            Loss::Huber { delta: 0.4 },
            Loss::Logistic,
            Loss::Hinge,
            Loss::SquaredHinge,
        ];
        case.loss = losses[seed as usize % 6].clone();
        if case.loss.is_classification() {
            (0..)
                .zip(&mut case.targets)
                .for_each(|(j, b)| *b = if j < 4 { [1., -1.][j % 2] } else { b.signum() });
            // Two pairs of equal rows with opposite labels keep the classes from being separable.
            case.columns
                .iter_mut()
                .for_each(|column| (column[1], column[3]) = (column[0], column[2]));
        }
        for column in &mut case.columns {
            let scale = 10_f64.powf(random.random_range(-1.0..2.0));
            column.iter_mut().for_each(|a| *a *= scale);
        }
        let open = f64::INFINITY;
        case.bounds =
            [(-open, open), (-open, open), (0.0, open), (-0.3, 0.5), (0.1, 2.0), (-open, 0.2)]
                [random.random_range(0..6)];
        let is_boxed = case.bounds.0.is_finite() && case.bounds.1.is_finite();
        let penalties = random.random_range(u32::from(!is_boxed)..8);
        [case.l1, case.l2, case.group_l2] = [1, 2, 4]
            .map(|bit| if penalties & bit > 0 { random.random_range(0.05..2.0) } else { 0.0 });
        case.groups = (case.group_l2 > 0.0)
            .then(|| (0..columns).map(|_| random.random_range(0..4)).collect());
        case.intercept = random.random_bool(0.5);
        if random.random_bool(0.5) {
            case.weights[4..].fill_with(|| [0.0, 0.5, 1.0, 3.0][random.random_range(0..4)]);
        }
        if random.random_bool(0.3) {
            case.factors.fill_with(|| random.random_range(0.5..2.0));
            case.factors[0] = 0.0;
        }
        case
    }

    pub fn builder(&self) -> ProblemBuilder {
        let mut matrix = SparseMatrix::empty(sprs::CSC, self.targets.len());
        for column in &self.columns {
            matrix = matrix.append_outer(column);
        }
        Problem::builder(matrix, self.targets.clone()).intercept(self.intercept)
    }

    pub fn try_problem(&self) -> descant::Result<Problem> {
        let mut builder =
            self.builder().loss(self.loss.clone()).l1(self.l1).l2(self.l2).group_l2(self.group_l2);
        builder = builder.lower(self.bounds.0).upper(self.bounds.1);
        if let Some(groups) = &self.groups {
            builder = builder.groups(groups.clone());
        }
        builder.weights(self.weights.clone()).penalty_factors(self.factors.clone()).build()
    }

    pub fn problem(&self) -> Problem {
        self.try_problem().unwrap()
    }

    pub fn objective(&self, x: &[f64], intercept: f64) -> f64 {
        assert!(
            x.iter().all(|x| (self.bounds.0..=self.bounds.1).contains(x)),
            "{x:?} is out of bounds"
        );
        let loss = |j: usize| {
            let s = self.columns.iter().zip(x).map(|(column, x)| column[j] * x).sum::<f64>()
                + intercept;
            let b = self.targets[j];
            let (r, margin) = ((s - b).abs(), s * b);
            self.weights[j]
                * match self.loss {
                    Loss::Squared => r * r / 2.0,
                    Loss::Absolute => r,
                    Loss::Huber { delta } if r <= delta => r * r / 2.0,
                    Loss::Huber { delta } => delta * (r - delta / 2.0),
                    Loss::Logistic => (-margin).max(0.0) + (-margin.abs()).exp().ln_1p(),
                    Loss::Poisson if b == 0.0 => s.exp(),
                    Loss::Poisson => s.exp() - b - b * (s - b.ln()),
                    Loss::Hinge => (1.0 - margin).max(0.0),
                    _ => (1.0 - margin).max(0.0).powi(2),
                }
        };
        let penalty =
            |(x, factor): (&f64, &f64)| factor * (self.l1 * x.abs() + self.l2 / 2.0 * x * x);
        let mut squares = vec![0.0; x.len().max(4)];
        self.groups.iter().flatten().zip(x).for_each(|(&group, x)| squares[group] += x * x);
        (0..self.targets.len()).map(loss).sum::<f64>()
            + x.iter().zip(&self.factors).map(penalty).sum::<f64>()
            + self.group_l2 * squares.iter().map(|square| square.sqrt()).sum::<f64>()
    }

    /// Checks that the snapshot's objective is that of its own coefficients, and returns it.
    pub fn verified(&self, snapshot: &Snapshot) -> f64 {
        let objective = self.objective(&snapshot.coefficients(), snapshot.intercept);
        assert!(
            (snapshot.objective - objective).abs() <= 1e-10 * objective.max(1e-3),
            "{} is not {objective}",
            snapshot.objective
        );
        objective
    }
}
