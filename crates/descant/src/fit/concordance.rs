//! The concordance index: the fraction of comparable pairs of rows that the scores order correctly.

use crate::problem::datafit::observations::tied_times;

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
    (times.len() == events.len() && times.len() == scores.len()).then_some(())?;
    let times = tied_times(times);
    let row =
        |j: usize| Ranked { time: times[j], is_event: events[j], score: scores[j], weight: 1.0 };
    weighted_concordance((0..times.len()).map(row).collect())
}

/// One observation, as the concordance index sees it.
pub(super) struct Ranked {
    pub time: f64,
    pub is_event: bool,
    pub score: f64,
    pub weight: f64,
}

/// Harrell's C = Σ wᵢwⱼ ([sᵢ > sⱼ] + ½[sᵢ = sⱼ]) / Σ wᵢwⱼ, for scores s and weights w.
///
/// The sums run over pairs in which row i has an event and row j is still at risk: j has a later
/// time, or is censored at the same time. One sweep from the latest time to the earliest takes O(n
/// log n). Returns `None` if the pairs have no weight.
pub(super) fn weighted_concordance(mut rows: Vec<Ranked>) -> Option<f64> {
    // Adding 0 turns -0 into 0.
    let mut scores = Vec::from_iter(rows.iter().map(|row| row.score + 0.0));
    scores.sort_by(f64::total_cmp);
    scores.dedup();
    rows.sort_by(|a, b| {
        (b.time + 0.0).total_cmp(&(a.time + 0.0)).then(a.is_event.cmp(&b.is_event))
    });
    let rank = |row: &Ranked| scores.partition_point(|&other| other < row.score);
    // A Fenwick tree of the weights of the rows at risk, indexed by the rank of their scores.
    let mut tree = vec![0.0; scores.len() + 1];
    let mut at_risk = 0.0;
    let (mut concordant, mut pairs) = (0.0, 0.0);
    for tied in rows.chunk_by(|a, b| (a.time, a.is_event) == (b.time, b.is_event)) {
        let weight_below = |rank: usize| {
            let nodes =
                std::iter::successors(Some(rank), |&node| (node > 0).then(|| node & (node - 1)));
            nodes.map(|node| tree[node]).sum::<f64>()
        };
        for row in tied.iter().filter(|row| row.is_event) {
            concordant +=
                row.weight * 0.5 * (weight_below(rank(row)) + weight_below(rank(row) + 1));
            pairs += row.weight * at_risk;
        }
        for row in tied {
            let mut node = rank(row) + 1;
            while let Some(sum) = tree.get_mut(node) {
                *sum += row.weight;
                node += node & node.wrapping_neg();
            }
            at_risk += row.weight;
        }
    }
    (pairs > 0.0).then(|| concordant / pairs)
}
