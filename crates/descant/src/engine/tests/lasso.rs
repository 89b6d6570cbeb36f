//! A small Lasso in plain arrays, and helpers that run the engine on it.

use std::borrow::Cow;

use crossbeam::utils::CachePadded;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::engine::executors::choice::{Executor, Workspace};
use crate::engine::phase::Plan;
use crate::engine::row_models::RowModels;
use crate::engine::sampling::Order;
use crate::engine::schedule::Momentum;
use crate::engine::stats::WorkerStats;
use crate::engine::stepsizes::{self, Metric, Stepsizes};
use crate::engine::subproblem::{Subproblem, TermList};
use crate::linalg::matrix::Matrix;
use crate::parallel::control::Control;
use crate::parallel::pool::{Pool, PoolState};
use crate::parallel::signal::WaitPolicy;
use crate::parallel::team::Alone;
use crate::problem::elastic::Elastic;
use crate::problem::penalty::term::Term;

/// ½‖Ax − b‖² + l1·‖x‖₁ on a dense array, with no help from the code under test.
pub(crate) struct Lasso {
    pub columns: Vec<Vec<f64>>,
    pub b: Vec<f64>,
    pub l1: f64,
}

impl Lasso {
    /// A random problem whose columns differ in scale, and are never empty.
    pub(crate) fn random(rows: usize, columns: usize, density: f64, seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut entry = |i: usize, j: usize| match j == i % rows || random.random_bool(density) {
            true => random.random_range(-1.0..1.0) * (1 + i % 3) as f64,
            false => 0.0,
        };
        let columns = (0..columns).map(|i| (0..rows).map(|j| entry(i, j)).collect()).collect();
        Self { columns, b: (0..rows).map(|_| random.random_range(-2.0..2.0)).collect(), l1: 0.1 }
    }

    pub(crate) fn matvec(&self, x: &[f64]) -> Vec<f64> {
        (0..self.b.len()).map(|j| self.columns.iter().zip(x).map(|(c, x)| c[j] * x).sum()).collect()
    }

    pub(crate) fn gradient(&self, x: &[f64], i: usize) -> f64 {
        self.matvec(x)
            .iter()
            .zip(&self.b)
            .zip(&self.columns[i])
            .map(|((s, b), a)| a * (s - b))
            .sum()
    }

    pub(crate) fn objective(&self, x: &[f64]) -> f64 {
        let loss: f64 =
            self.matvec(x).iter().zip(&self.b).map(|(s, b)| (s - b).powi(2) / 2.0).sum();
        loss + self.l1 * x.iter().map(|x| x.abs()).sum::<f64>()
    }

    pub(crate) fn prox(&self, z: f64, gradient: f64, curvature: f64) -> f64 {
        let point = z - gradient / curvature;
        point.signum() * (point.abs() - self.l1 / curvature).max(0.0)
    }

    pub(super) fn square(&self, i: usize) -> f64 {
        self.columns[i].iter().map(|a| a * a).sum()
    }

    /// The minimiser, by cyclic coordinate descent.
    pub(crate) fn optimum(&self) -> Vec<f64> {
        let mut x = vec![0.0; self.columns.len()];
        for i in (0..x.len()).cycle().take(3000 * x.len()) {
            x[i] = self.prox(x[i], self.gradient(&x, i), self.square(i));
        }
        x
    }

    pub(super) fn subproblem(&self) -> Subproblem<'static> {
        let zeros = vec![0.0; self.columns.len()];
        let slope = |column: &Vec<f64>| column.iter().zip(&self.b).map(|(a, b)| a * -b).sum();
        Subproblem {
            matrix: Cow::Owned(Matrix::from_dense(&self.columns)),
            nonzeros: self.columns.iter().flatten().filter(|&&a| a != 0.0).count(),
            columns: (0..zeros.len() as u32).collect(),
            linear: self.columns.iter().map(slope).collect(),
            terms: TermList::same(Term::Elastic(Elastic { l1: self.l1, ..Elastic::ZERO })),
            rows: RowModels::Quadratic { curvature: 1.0 },
            blocks: None,
            remote: None,
            sigma_primes: Vec::new(),
            lipschitz: (0..zeros.len()).map(|i| self.square(i)).collect(),
            start: zeros,
        }
    }
}

pub(super) fn paper_stepsizes(subproblem: &Subproblem, order: &Order, tau: usize) -> Vec<f64> {
    stepsizes::for_sampling(subproblem, order, tau, Stepsizes::default(), Metric::Identity, &Alone)
}

pub(super) fn plain_plan<'a>(
    workspace: &'a Workspace<'a>,
    executor: Executor,
    order: &Order,
    momentum: Momentum,
    seed: u64,
) -> Plan<'a> {
    Plan { executor, workspace, order: order.clone(), momentum, run_bits: 0, step_scale: 1.0, seed }
}

pub(super) fn with_pool<T>(
    workers: usize,
    job: impl FnOnce(&mut Pool, &mut [CachePadded<WorkerStats>]) -> T,
) -> T {
    let (pool_state, control) = (&PoolState::new(workers, WaitPolicy::Yield), &Control::default());
    std::thread::scope(|scope| {
        (1..workers)
            .for_each(|worker| drop(scope.spawn(move || pool_state.serve(worker, control))));
        job(
            &mut Pool::new(pool_state, control),
            &mut vec![CachePadded::new(WorkerStats::new(false)); workers],
        )
    })
}
