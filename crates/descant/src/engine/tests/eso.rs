//! For a quadratic, the ESO says that diag(p·v) − P∘AᵀA is positive semidefinite, where P_ik is the
//! probability that a step holds both i and k. Here P comes from enumerating every outcome.

use std::sync::{Arc, Barrier, Mutex};

use faer::{Mat, Side};

use super::lasso::{Lasso, paper_stepsizes};
use crate::engine::sampling::{Distribution, Order};
use crate::engine::stepsizes::{self, Metric, Stepsizes};
use crate::engine::subproblem::{BlockPenalty, Subproblem};
use crate::linalg::blocks::Blocks;
use crate::parallel::team::{Alone, Ranks, Team};

/// Sets of units as bit masks, each with its probability.
type Outcomes = Vec<(u32, f64)>;

fn nice(units: usize, tau: usize) -> Outcomes {
    let sets: Vec<u32> =
        (0..1_u32 << units).filter(|set| set.count_ones() as usize == tau).collect();
    sets.iter().map(|&set| (set, 1.0 / sets.len() as f64)).collect()
}

fn independent(q: &[f64], tau: usize) -> Outcomes {
    let extend = |(set, p): (u32, f64)| (0..).zip(q).map(move |(i, q)| (set | 1 << i, p * q));
    (0..tau).fold(vec![(0, 1.0)], |outcomes, _| outcomes.into_iter().flat_map(extend).collect())
}

/// Whether `v` satisfies the ESO for the sampling with these outcomes.
fn holds(lasso: &Lasso, subproblem: &Subproblem, v: &[f64], outcomes: &Outcomes) -> bool {
    let unit = |i: usize| {
        (0..subproblem.units()).find(|&unit| subproblem.unit(unit).contains(&i)).unwrap()
    };
    let slack = Mat::from_fn(v.len(), v.len(), |i, k| {
        let both = 1 << unit(i) | 1 << unit(k);
        let p: f64 = outcomes.iter().filter(|(set, _)| set & both == both).map(|(_, p)| p).sum();
        let gram: f64 = lasso.columns[i].iter().zip(&lasso.columns[k]).map(|(a, b)| a * b).sum();
        p * (if i == k { v[i] } else { 0.0 } - gram)
    });
    slack.self_adjoint_eigenvalues(Side::Lower).unwrap().iter().all(|&value| value > -1e-10)
}

#[test]
fn every_stepsize_rule_is_an_eso_for_every_sampling() {
    let kinds = [Stepsizes::FercoqRichtarik, Stepsizes::RichtarikTakac, Stepsizes::NecoaraClipici];
    for seed in 0..12 {
        let mut lasso = Lasso::random(5, 6, [0.2, 0.6, 1.0][seed % 3], seed as u64);
        // Entries of one sign make the inequality nearly tight.
        lasso.columns.iter_mut().flatten().for_each(|a| *a = if seed < 6 { a.abs() } else { *a });
        let mut subproblem = lasso.subproblem();
        if seed % 2 == 1 {
            subproblem.blocks =
                Some((Blocks::from_lengths([2, 1, 3]), vec![BlockPenalty::Norm(0.0); 3]));
        }
        let units = subproblem.units();
        let q: Vec<f64> =
            (1..=units).map(|i| (2 * i) as f64 / (units * (units + 1)) as f64).collect();
        for tau in 1..=units.min(4) {
            let samplings = [
                (Order::Nice, nice(units, tau)),
                (Order::Independent, independent(&vec![1.0 / units as f64; units], tau)),
                (Order::Weighted(Arc::new(Distribution::new(q.clone()))), independent(&q, tau)),
            ];
            for (order, outcomes) in &samplings {
                for rule in
                    kinds.iter().flat_map(|&k| [(k, Metric::Identity), (k, Metric::Diagonal)])
                {
                    let v =
                        stepsizes::for_sampling(&subproblem, order, tau, rule.0, rule.1, &Alone);
                    assert!(
                        holds(&lasso, &subproblem, &v, outcomes),
                        "seed {seed}, τ {tau}, {:?}",
                        rule.0
                    );
                }
            }
        }
        let v = stepsizes::for_full_gradient(&subproblem, Metric::Identity, &Alone);
        assert!(holds(&lasso, &subproblem, &v, &nice(units, units)));
    }
}

#[test]
fn the_stepsizes_are_those_of_table_5_and_none_can_be_much_shorter() {
    // Rows of degree 3 and 1, with n = 3 and τ = 2: β is 2 and 1.
    let lasso =
        Lasso { columns: vec![vec![1., 2.], vec![1., 0.], vec![1., 0.]], b: vec![0.; 2], l1: 0. };
    let subproblem = lasso.subproblem();
    let v = |kind| {
        stepsizes::for_sampling(&subproblem, &Order::Nice, 2, kind, Metric::Identity, &Alone)
    };
    assert_eq!(v(Stepsizes::FercoqRichtarik), [6., 2., 2.]);
    assert_eq!(v(Stepsizes::RichtarikTakac), [10., 2., 2.]);
    assert_eq!(v(Stepsizes::NecoaraClipici), [7., 3., 3.]);
    let smaller: Vec<f64> =
        paper_stepsizes(&subproblem, &Order::Nice, 2).iter().map(|v| 0.95 * v).collect();
    assert!(!holds(&lasso, &subproblem, &smaller, &nice(3, 2)));
}

/// A thread that acts as a rank: its number, the common barrier, and every rank's values.
struct Rank<'a>(usize, &'a Barrier, &'a [Mutex<Vec<f64>>]);

impl Ranks for Rank<'_> {
    fn rank(&self) -> usize {
        self.0
    }

    fn count(&self) -> usize {
        self.2.len()
    }

    fn sum(&self, values: &mut [f64]) {
        *self.2[self.0].lock().unwrap() = values.to_vec();
        self.1.wait();
        (0..)
            .zip(values)
            .for_each(|(k, sum)| *sum = self.2.iter().map(|slot| slot.lock().unwrap()[k]).sum());
        self.1.wait();
    }

    fn first_fault(&self, fault: Option<String>) -> Option<String> {
        fault
    }
}

impl Team for Rank<'_> {
    fn size(&self) -> usize {
        1
    }

    fn run(&self, _members: usize, job: &(dyn Fn(usize) + Sync)) {
        job(0);
    }

    fn ranks(&self) -> Option<&dyn Ranks> {
        Some(self)
    }
}

#[test]
fn hydras_stepsizes_are_an_eso_for_the_distributed_sampling_and_tight_on_equal_columns() {
    for (ranks, s) in [(1, 4), (2, 1), (2, 4), (3, 3), (4, 2)] {
        for (seed, tau) in (0..7).flat_map(|seed| (1..=s).map(move |tau| (seed, tau))) {
            let mut lasso = Lasso::random(4, ranks * s, [0.2, 0.5, 1.0][seed % 3], seed as u64);
            lasso
                .columns
                .iter_mut()
                .flatten()
                .for_each(|a| *a = if seed == 6 { 1.0 } else { a.abs() });
            let barrier = &Barrier::new(ranks);
            let slots = &Vec::from_iter((0..ranks).map(|_| Mutex::default()));
            let v: Vec<f64> = std::thread::scope(|scope| {
                let start = |(rank, columns): (usize, &[Vec<f64>])| {
                    let part = Lasso { columns: columns.to_vec(), b: lasso.b.clone(), l1: 0.0 };
                    scope.spawn(move || {
                        stepsizes::for_ranks(&part.subproblem(), tau, &Rank(rank, barrier, slots))
                    })
                };
                let threads: Vec<_> = lasso.columns.chunks(s).enumerate().map(start).collect();
                threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
            });
            let extend = |(set, p): (u32, f64)| {
                nice(s, tau).into_iter().map(move |(subset, q)| (set << s | subset, p * q))
            };
            let outcomes = (0..ranks)
                .fold(vec![(0, 1.0)], |all, _| all.into_iter().flat_map(extend).collect());
            assert!(
                holds(&lasso, &lasso.subproblem(), &v, &outcomes),
                "{ranks} × {s}, τ {tau}, seed {seed}"
            );
            let smaller: Vec<f64> = v.iter().map(|v| 0.99 * v).collect();
            assert!(seed < 6 || !holds(&lasso, &lasso.subproblem(), &smaller, &outcomes));
        }
    }
}
