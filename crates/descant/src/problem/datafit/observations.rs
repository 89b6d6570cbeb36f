//! The targets, weights, offsets and events of the rows.

use std::sync::Arc;

/// What is known of each row, apart from its entries. Clones share the arrays.
#[derive(Clone)]
pub(crate) struct Observations {
    /// Labels are ±1 for two classes, and 0, 1, 2 … for more. Several targets per row are stored
    /// target by target.
    pub targets: Arc<[f64]>,
    pub targets_per_row: usize,
    pub weights: Option<Arc<[f64]>>,
    /// Added to each row's score. `None` if there are none, or they were subtracted from the
    /// targets.
    pub offsets: Option<Arc<[f64]>>,
    /// The labels, ascending; none in a regression.
    pub classes: Arc<[f64]>,
    /// The names of the classes in messages; empty if the labels serve as names.
    pub class_names: Arc<[String]>,
    /// The event indicators, if the targets are survival times.
    pub events: Option<Arc<Events>>,
}

pub(crate) struct Events {
    /// Whether each row's time is that of an event, and not of censoring.
    pub has_happened: Vec<bool>,
    /// Each row's stratum, if there are several.
    pub strata: Option<Arc<[usize]>>,
    /// The time after which each row is at risk, if not all are from the beginning.
    pub entries: Option<Vec<f64>>,
    /// The rows of each stratum from the latest to the earliest. Of equal times, the censored come
    /// first.
    pub order: Vec<u32>,
}

/// Times within this relative distance are tied, as in R's survival package. The value is √ε.
const TIE_TOLERANCE: f64 = 1.490_116_119_384_765_6e-8;

/// Replaces each time by the earliest that it is tied with. Such times differ only by rounding, as
/// 0.1 + 0.2 does from 0.3.
fn tied_times(times: &[f64]) -> Vec<f64> {
    let mut order = Vec::from_iter(0..times.len());
    order.sort_unstable_by(|&a, &b| times[a].total_cmp(&times[b]));
    let mut tied = times.to_vec();
    for pair in order.windows(2) {
        let (earliest, time) = (tied[pair[0]], times[pair[1]]);
        if time - earliest <= TIE_TOLERANCE * earliest.abs() {
            tied[pair[1]] = earliest;
        }
    }
    tied
}

impl Events {
    /// The events, and the rows' times with those that are tied made equal. The lists must have the
    /// same length.
    pub(crate) fn new(
        times: &[f64],
        has_happened: Vec<bool>,
        strata: Option<Arc<[usize]>>,
        entries: Option<&[f64]>,
    ) -> (Self, Vec<f64>) {
        let mut times = tied_times(&[times, entries.unwrap_or_default()].concat());
        let entries = entries.map(|_| times.split_off(has_happened.len()));
        let mut events = Self { has_happened, strata, entries, order: Vec::new() };
        // Adding 0 turns -0 into 0.
        let row = |j: usize| (events.stratum(j), times[j] + 0.0, events.has_happened[j], j as u32);
        let mut rows = Vec::from_iter((0..times.len()).map(row));
        rows.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)).then(a.2.cmp(&b.2)));
        events.order = rows.into_iter().map(|row| row.3).collect();
        (events, times)
    }

    pub(crate) fn stratum(&self, row: usize) -> usize {
        self.strata.as_ref().map_or(0, |strata| strata[row])
    }

    pub(crate) fn entry(&self, row: usize) -> f64 {
        self.entries.as_ref().map_or(f64::NEG_INFINITY, |entries| entries[row])
    }
}

impl Observations {
    pub(crate) fn new(targets: Arc<[f64]>) -> Self {
        Self {
            targets,
            targets_per_row: 1,
            weights: None,
            offsets: None,
            classes: [].into(),
            class_names: [].into(),
            events: None,
        }
    }

    /// The number of rows.
    pub(crate) fn len(&self) -> usize {
        self.targets.len() / self.targets_per_row
    }

    /// The observations of target number `target` alone.
    pub(crate) fn of_target(&self, target: usize) -> Self {
        let targets = self.targets[target * self.len()..][..self.len()].into();
        Self { targets, targets_per_row: 1, ..self.clone() }
    }

    /// The observations with each of a row's targets as a row of its own.
    pub(crate) fn stacked(&self) -> Self {
        let repeated = |list: &Option<Arc<[f64]>>| match self.targets_per_row {
            1 => list.clone(),
            copies => list.as_ref().map(|list| list.repeat(copies).into()),
        };
        let (weights, offsets) = (repeated(&self.weights), repeated(&self.offsets));
        Self { targets_per_row: 1, weights, offsets, ..self.clone() }
    }

    pub(crate) fn offset(&self, row: usize) -> f64 {
        self.offsets.as_ref().map_or(0.0, |offsets| offsets[row])
    }

    pub(crate) fn is_event(&self, row: usize) -> bool {
        self.events.as_ref().is_some_and(|events| events.has_happened[row])
    }

    /// The weight of the row that a score belongs to. Scores are stored output by output.
    #[inline(always)]
    pub(crate) fn weight_of_score(&self, score: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| {
            *weights.get(score).unwrap_or_else(|| &weights[score % weights.len()])
        })
    }

    #[inline(always)]
    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    /// The rows whose weight is positive, ascending.
    pub(crate) fn counted_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(|&row| self.weight(row) > 0.0)
    }

    pub(crate) fn total_weight(&self) -> f64 {
        self.weights.as_ref().map_or(self.len() as f64, |weights| weights.iter().sum())
    }

    pub(crate) fn largest_weight(&self) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights.iter().copied().fold(0.0, f64::max))
    }
}
