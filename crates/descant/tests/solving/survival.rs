//! Cox models with strata and entry times, against the definition of the partial likelihood.

use descant::{Loss, SurvivalLists, Ties, solve, stratified_concordance};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::case::{Case, MODES, two_threads};

struct Study {
    case: Case,
    events: Vec<bool>,
    strata: Vec<usize>,
    entries: Vec<f64>,
}

impl Study {
    fn new(seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut case = Case::lasso(60, 8, seed);
        let strata = [1, 3, 25][seed as usize % 3];
        let mut whole =
            |most: u32| Vec::from_iter((0..60).map(|_| f64::from(random.random_range(0..most))));
        let entries = whole([1, 4, 30][seed as usize / 3 % 3]);
        case.targets =
            entries.iter().zip(whole(6)).map(|(entry, stay)| entry + stay + 1.0).collect();
        (case.weights, case.l1, case.l2) = (whole(4), 0.3, (seed % 2) as f64);
        let events = whole(3).into_iter().map(|draw| draw > 0.0).collect();
        Self {
            case,
            events,
            strata: whole(strata).into_iter().map(|s| s as usize).collect(),
            entries,
        }
    }

    fn scores(&self, x: &[f64]) -> Vec<f64> {
        (0..60).map(|j| self.case.columns.iter().zip(x).map(|(a, x)| a[j] * x).sum()).collect()
    }

    /// The risk set at the time of `row`, within its stratum.
    fn at_risk(&self, row: usize) -> impl Iterator<Item = usize> {
        let times = &self.case.targets;
        (0..60).filter(move |&j| {
            self.strata[j] == self.strata[row]
                && self.entries[j] < times[row]
                && times[row] <= times[j]
        })
    }

    /// The penalised negative log partial likelihood, with Breslow's rule for ties.
    fn objective(&self, x: &[f64]) -> f64 {
        let (Case { weights, l1, l2, .. }, s) = (&self.case, self.scores(x));
        let term = |i: usize| {
            weights[i] * (self.at_risk(i).map(|j| weights[j] * s[j].exp()).sum::<f64>().ln() - s[i])
        };
        (0..60).filter(|&i| self.events[i] && weights[i] > 0.0).map(term).sum::<f64>()
            + x.iter().map(|x| l1 * x.abs() + l2 / 2.0 * x * x).sum::<f64>()
    }
}

#[test]
fn the_objective_is_the_partial_likelihood_and_no_coordinate_can_lower_it() {
    for seed in 0..36 {
        let study = Study::new(seed);
        let Study { case, events, strata, entries } = &study;
        let builder =
            case.builder().loss(Loss::Cox { ties: Ties::Breslow }).l1(case.l1).l2(case.l2);
        let builder = builder.weights(&case.weights[..]).events(&events[..]);
        let problem = builder.strata(&strata[..]).entry_times(&entries[..]).build().unwrap();
        let solution = solve(problem, two_threads(MODES[seed as usize % 4]).tol(1e-9)).unwrap();
        let (x, gap) = (solution.coefficients(), solution.gap.unwrap());
        assert!(
            (study.objective(&x) - solution.objective).abs() < 1e-9 && gap < 1e-6,
            "seed {seed}"
        );
        for (column, step) in (0..8).flat_map(|column| [(column, 1e-3), (column, -1e-3)]) {
            let mut moved = x.clone();
            moved[column] += step;
            assert!(study.objective(&moved) >= solution.objective - gap - 1e-11, "seed {seed}");
        }
    }
}

#[test]
fn the_concordance_counts_the_pairs_at_risk_within_each_stratum() {
    for seed in 0..9 {
        let study = Study::new(seed);
        let Study { case: Case { targets, weights, columns, .. }, events, strata, entries } =
            &study;
        let (scores, mut sums) = (&columns[0], [0.0; 2]);
        for i in (0..60).filter(|&i| events[i]) {
            for j in study.at_risk(i).filter(|&j| !events[j] || targets[j] > targets[i]) {
                let credit =
                    f64::from(scores[i] > scores[j]) + 0.5 * f64::from(scores[i] == scores[j]);
                sums =
                    [sums[0] + weights[i] * weights[j] * credit, sums[1] + weights[i] * weights[j]];
            }
        }
        let mut lists = SurvivalLists::default();
        (lists.strata, lists.entry_times, lists.weights) =
            (Some(&strata[..]), Some(&entries[..]), Some(&weights[..]));
        let expected = (sums[1] > 0.0).then(|| sums[0] / sums[1]);
        assert_eq!(
            stratified_concordance(targets, events, scores, &lists),
            expected,
            "seed {seed}"
        );
    }
}
