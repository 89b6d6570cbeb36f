//! Submodular minimisation and minimum cuts, against brute force over all subsets.

use std::sync::Arc;

use descant::Status;
use descant::custom::ConvexSet;
use descant_apps::submodular::{ConcaveOfCardinality, Submodular, Sum, minimum_cut};
use rand::Rng;

use crate::{random, settings};

/// A user's own part, whose value is the second field if the set holds either of two elements.
struct Either([usize; 2], f64);

impl ConvexSet for Either {
    fn project(&self, point: &mut [f64]) {
        point[0] = ((self.1 + point[0] - point[1]) / 2.0).clamp(0.0, self.1);
        point[1] = self.1 - point[0];
    }
}

impl Submodular for Either {
    fn elements(&self) -> &[usize] {
        &self.0
    }

    fn value(&self, is_member: &[bool]) -> f64 {
        self.1 * f64::from(is_member.contains(&true))
    }
}

fn mask(is_member: &[bool]) -> u32 {
    is_member.iter().rfold(0, |mask, &is_member| mask << 1 | u32::from(is_member))
}

#[test]
fn random_sums_have_the_minimum_that_brute_force_finds() {
    for seed in 0..120 {
        let mut random = random(seed);
        let count = random.random_range(3..11);
        let (mut sum, mut terms) = (Sum::new(count), Vec::<Box<dyn Fn(u32) -> f64>>::new());
        for element in 0..count {
            let weight = random.random_range(-3.0..1.5);
            sum.modular(element, weight);
            terms.push(Box::new(move |set| weight * f64::from(set >> element & 1)));
        }
        for _ in 0..random.random_range(0..10) {
            let (a, b, size) = (
                random.random_range(0..count),
                random.random_range(0..count),
                random.random_range(0.0..2.0),
            );
            let chosen: u32 = random.random_range(1..1 << count);
            let concave = move |k: usize| {
                size * if a % 2 == 0 { (k as f64).sqrt() } else { (k * (count - k)) as f64 / 8.0 }
            };
            match random.random_range(0..3) {
                0 if a != b => {
                    sum.part(Arc::new(Either([a, b], size)));
                    terms.push(Box::new(move |set| size * f64::from((set >> a | set >> b) & 1)));
                }
                1 => {
                    let elements =
                        Vec::from_iter((0..count).rev().filter(|k| chosen >> k & 1 == 1));
                    sum.part(Arc::new(ConcaveOfCardinality::new(elements, concave).unwrap()));
                    terms.push(Box::new(move |set| concave((set & chosen).count_ones() as usize)));
                }
                _ => {
                    sum.edge(a, b, size);
                    terms.push(Box::new(move |set| size * f64::from(set >> a & !(set >> b) & 1)));
                }
            }
        }
        let value = |set: u32| terms.iter().map(|term| term(set)).sum::<f64>();
        let least = (0..1 << count).map(value).fold(f64::INFINITY, f64::min);
        for epochs in [1.0, 1e6] {
            let found = sum.minimise(settings(seed).tol(0.0).max_epochs(epochs)).unwrap();
            assert!((value(mask(&found.is_member)) - found.value).abs() < 1e-12, "seed {seed}");
            assert!(found.value - least <= found.gap + 1e-12, "seed {seed}");
            assert!(
                epochs == 1.0 || found.run.status == Status::Converged && found.gap < 1e-11,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn networks_with_loops_repeats_and_endless_arcs_have_the_cut_that_brute_force_finds() {
    for seed in 0..200 {
        let mut random = random(seed);
        let nodes = random.random_range(2..10);
        let mut arc = || {
            let capacity =
                if random.random_bool(0.1) { 1e18 } else { f64::from(random.random_range(0..9)) };
            (random.random_range(0..nodes), random.random_range(0..nodes), capacity)
        };
        let arcs: Vec<_> = (0..seed % 30).map(|_| arc()).collect();
        let value = |set: u32| {
            arcs.iter()
                .filter(|arc| set >> arc.0 & !(set >> arc.1) & 1 == 1)
                .map(|arc| arc.2)
                .sum::<f64>()
        };
        let least =
            (0..1 << nodes).filter(|set| set & 3 == 2).map(value).fold(f64::INFINITY, f64::min);
        let found =
            minimum_cut(nodes, (1, 0), &arcs, settings(seed).tol(0.0).max_epochs(1e5)).unwrap();
        let set = mask(&found.is_member);
        assert!(set & 3 == 2 && found.run.status == Status::Converged, "seed {seed}");
        assert!(
            [found.value, value(set)].iter().all(|value| (value - least).abs() <= 1e-14 * least),
            "seed {seed}"
        );
    }
}

#[test]
fn bad_parts_are_named() {
    let fault = |sum: &mut Sum| sum.minimise(settings(0)).unwrap_err().to_string();
    assert!(fault(Sum::new(2).modular(2, 1.0)).contains("no element 3"));
    assert!(fault(Sum::new(2).modular(0, f64::NAN)).contains("NaN"));
    assert!(fault(Sum::new(2).edge(0, 1, -1.0)).contains("negative"));
    assert!(fault(Sum::new(2).part(Arc::new(Either([1, 1], 1.0)))).contains("twice"));
    let convex = ConcaveOfCardinality::new([0, 1], |k| (k * k) as f64);
    assert!(convex.unwrap_err().to_string().contains("not concave"));
}
