//! For a quadratic, the ESO says that diag(p·v) − P∘AᵀA is positive semidefinite, where P_ik is the
//! probability that a step holds both i and k. Here P comes from enumerating every outcome.

use std::sync::Arc;

use faer::{Mat, Side};

use super::{Lasso, paper_stepsizes};
use crate::engine::stepsizes::{self, Metric, Stepsizes};
use crate::engine::{Distribution, Model, Order};
use crate::problem::Blocks;
use crate::problem::team::Alone;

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

fn holds(lasso: &Lasso, model: &Model, v: &[f64], outcomes: &Outcomes) -> bool {
    let unit = |i: usize| (0..model.units()).find(|&unit| model.unit(unit).contains(&i)).unwrap();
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
        let mut model = lasso.model();
        if seed % 2 == 1 {
            model.blocks = Some((Blocks::from_lengths([2, 1, 3]), vec![0.0; 3]));
        }
        let units = model.units();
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
                    let v = stepsizes::for_sampling(&model, (order, tau), rule, &Alone);
                    assert!(
                        holds(&lasso, &model, &v, outcomes),
                        "seed {seed}, τ {tau}, {:?}",
                        rule.0
                    );
                }
            }
        }
        let v = stepsizes::for_full_gradient(&model, Metric::Identity, &Alone);
        assert!(holds(&lasso, &model, &v, &nice(units, units)));
    }
}

#[test]
fn the_stepsizes_are_those_of_table_5_and_none_can_be_much_shorter() {
    // Rows of degree 3 and 1, with n = 3 and τ = 2: β is 2 and 1.
    let lasso =
        Lasso { columns: vec![vec![1., 2.], vec![1., 0.], vec![1., 0.]], b: vec![0.; 2], l1: 0. };
    let model = lasso.model();
    let v =
        |kind| stepsizes::for_sampling(&model, (&Order::Nice, 2), (kind, Metric::Identity), &Alone);
    assert_eq!(v(Stepsizes::FercoqRichtarik), [6., 2., 2.]);
    assert_eq!(v(Stepsizes::RichtarikTakac), [10., 2., 2.]);
    assert_eq!(v(Stepsizes::NecoaraClipici), [7., 3., 3.]);
    let smaller: Vec<f64> =
        paper_stepsizes(&model, &Order::Nice, 2).iter().map(|v| 0.95 * v).collect();
    assert!(!holds(&lasso, &model, &smaller, &nice(3, 2)));
}
