//! The concordance index: the fraction of comparable pairs of rows that the scores order correctly.

use crate::problem::datafit::observations::Events;

/// Harrell's concordance. Of the pairs in which one row has its event while the other is still at
/// risk, it is the share in which that row has the higher score. Equal scores count a half.
///
/// `None` if there is no such pair, or the slices differ in length.
///
/// ```
/// let (times, events) = ([1.0, 2.0, 3.0], [true, true, false]);
/// assert_eq!(descant::concordance(&times, &events, &[5.0, 1.0, 2.0]), Some(2.0 / 3.0));
/// ```
pub fn concordance(times: &[f64], events: &[bool], scores: &[f64]) -> Option<f64> {
    stratified_concordance(times, events, scores, &SurvivalLists::default())
}

/// What else [`stratified_concordance`] may know of each row.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SurvivalLists<'a> {
    /// Only rows with the same label are compared.
    pub strata: Option<&'a [usize]>,
    /// A row is not at risk until after its entry time.
    pub entry_times: Option<&'a [f64]>,
    /// A pair counts as the product of its rows' weights.
    pub weights: Option<&'a [f64]>,
}

/// As [`concordance`], with strata, entry times or weights.
pub fn stratified_concordance(
    times: &[f64],
    events: &[bool],
    scores: &[f64],
    &SurvivalLists { strata, entry_times, weights }: &SurvivalLists,
) -> Option<f64> {
    let lists = [entry_times, weights, Some(scores)].map(|list| list.map(<[f64]>::len));
    let mut lengths = lists.into_iter().flatten().chain(strata.map(<[usize]>::len));
    (events.len() == times.len() && lengths.all(|len| len == times.len())).then_some(())?;
    let (events, times) = Events::new(times, events.to_vec(), strata.map(Into::into), entry_times);
    let row = |j: usize| Ranked {
        stratum: events.stratum(j),
        entry: events.entry(j),
        time: times[j],
        is_event: events.has_happened[j],
        score: scores[j],
        weight: weights.map_or(1.0, |weights| weights[j]),
    };
    weighted_concordance((0..times.len()).map(row).collect())
}

/// One observation, as the concordance index sees it.
pub(super) struct Ranked {
    pub stratum: usize,
    pub entry: f64,
    pub time: f64,
    pub is_event: bool,
    pub score: f64,
    pub weight: f64,
}

/// Harrell's C = Σ wᵢwⱼ ([sᵢ > sⱼ] + ½[sᵢ = sⱼ]) / Σ wᵢwⱼ, for scores s and weights w.
///
/// The sums run over pairs of one stratum in which row i has an event and row j is at risk: j has
/// entered, and has a later time or is censored at the same time. Returns `None` if the pairs have no
/// weight.
pub(super) fn weighted_concordance(mut rows: Vec<Ranked>) -> Option<f64> {
    rows.retain(|row| row.entry < row.time && row.weight > 0.0);
    // Adding 0 turns -0 into 0.
    rows.sort_by(|a, b| {
        let by_time = (b.time + 0.0).total_cmp(&(a.time + 0.0));
        a.stratum.cmp(&b.stratum).then(by_time).then(a.is_event.cmp(&b.is_event))
    });
    let strata = rows.chunk_by(|a, b| a.stratum == b.stratum).map(count_pairs);
    let [concordant, pairs] = strata.fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
    (pairs > 0.0).then(|| concordant / pairs)
}

/// The weight of one stratum's concordant pairs, and of all its pairs, by one sweep from the latest
/// time to the earliest in O(n log n).
fn count_pairs(rows: &[Ranked]) -> [f64; 2] {
    let mut scores = Vec::from_iter(rows.iter().map(|row| row.score + 0.0));
    scores.sort_by(f64::total_cmp);
    scores.dedup();
    let rank = |row: &Ranked| scores.partition_point(|&other| other < row.score);
    let mut by_entry = Vec::from_iter(rows.iter().filter(|row| row.entry.is_finite()));
    by_entry.sort_by(|a, b| a.entry.total_cmp(&b.entry));
    let mut at_risk = FenwickTree(vec![0.0; scores.len() + 1]);
    let (mut concordant, mut pairs) = (0.0, 0.0);
    for tied in rows.chunk_by(|a, b| (a.time, a.is_event) == (b.time, b.is_event)) {
        while let Some(row) = by_entry.pop_if(|row| row.entry >= tied[0].time) {
            at_risk.add(rank(row), -row.weight);
        }
        for row in tied.iter().filter(|row| row.is_event) {
            let rank = rank(row);
            concordant += row.weight * 0.5 * (at_risk.below(rank) + at_risk.below(rank + 1));
            pairs += row.weight * at_risk.below(scores.len());
        }
        tied.iter().for_each(|row| at_risk.add(rank(row), row.weight));
    }
    [concordant, pairs]
}

/// Weights by rank, with their partial sums (Fenwick, 1994).
struct FenwickTree(Vec<f64>);

impl FenwickTree {
    fn add(&mut self, rank: usize, weight: f64) {
        let mut node = rank + 1;
        while let Some(sum) = self.0.get_mut(node) {
            *sum += weight;
            node += node & node.wrapping_neg();
        }
    }

    /// The total weight of the ranks below this one.
    fn below(&self, rank: usize) -> f64 {
        let nodes =
            std::iter::successors(Some(rank), |&node| (node > 0).then(|| node & (node - 1)));
        nodes.map(|node| self.0[node]).sum()
    }
}
