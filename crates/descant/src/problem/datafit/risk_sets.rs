//! The risk set at each event time of a Cox model.
//!
//! Times are in descending order, so that each risk set is the previous one plus some rows.

use std::ops::Range;

use super::observations::Observations;

/// How Cox's partial likelihood treats events at the same time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ties {
    /// Tied events leave the risk set gradually, all at the same rate. This is the more accurate.
    #[default]
    Efron,
    /// Each tied event is compared with the whole risk set.
    Breslow,
}

impl Ties {
    /// Each method with its name on the command line.
    #[doc(hidden)]
    pub const NAMED: &[(&str, Self)] = &[("efron", Self::Efron), ("breslow", Self::Breslow)];
}

/// The rows that join the risk set at one event time.
pub(super) struct EventTime {
    /// The rows censored at this time or before the next later event, as indices of
    /// `RiskSets::rows`.
    pub censored: Range<usize>,
    /// The events at this time, which follow the censored rows.
    pub events: Range<usize>,
    /// The total weight of the events.
    pub weight: f64,
}

pub(super) struct RiskSets {
    /// The rows that have weight and are ever at risk, the latest first.
    pub rows: Vec<u32>,
    /// The weight of each entry of `rows`.
    pub weights: Vec<f64>,
    /// For each entry of `rows`, the index in `times` at which it joins the risk set.
    pub time_of: Vec<u32>,
    /// For each row of the data, its index in `rows`; `rows.len()` if it is not there.
    pub places: Vec<u32>,
    /// For each row of the data, its weight if it has an event, and otherwise 0.
    pub event_weights: Vec<f64>,
    pub times: Vec<EventTime>,
    ties: Ties,
}

impl RiskSets {
    pub(super) fn new(observed: &Observations, ties: Ties) -> Self {
        let order = observed.events.iter().flat_map(|events| &events.order);
        let mut rows =
            Vec::from_iter(order.copied().filter(|&j| observed.weight(j as usize) > 0.0));
        let mut times = Vec::<EventTime>::new();
        let mut time_of = Vec::new();
        let mut last = f64::NAN;
        for (place, row) in rows.iter().map(|&row| row as usize).enumerate() {
            if !observed.is_event(row) {
                continue;
            } else if std::mem::replace(&mut last, observed.targets[row]) != last {
                let (censored, events) = (time_of.len()..place, place..place);
                times.push(EventTime { censored, events, weight: 0.0 });
            }
            let number = times.len() - 1;
            times[number].events.end += 1;
            times[number].weight += observed.weight(row);
            time_of.resize(place + 1, number as u32);
        }
        rows.truncate(time_of.len());
        let mut places = vec![rows.len() as u32; observed.len()];
        (0..).zip(&rows).for_each(|(place, &row)| places[row as usize] = place);
        let weights = rows.iter().map(|&row| observed.weight(row as usize)).collect();
        let event_weight = |row: usize| observed.weight(row) * f64::from(observed.is_event(row));
        let event_weights = (0..observed.len()).map(event_weight).collect();
        Self { event_weights, rows, weights, time_of, places, times, ties }
    }

    /// The logarithmic terms of one time, as (weight, fraction of the events' risk removed). For d
    /// tied events of total weight W, Efron has (W/d, k/d) for each k < d, and Breslow only (W, 0).
    #[inline(always)]
    pub(super) fn terms(&self, time: usize) -> impl Iterator<Item = (f64, f64)> {
        let EventTime { events, weight, .. } = &self.times[time];
        let count = if self.ties == Ties::Efron { events.len() } else { 1 };
        let fraction = 1.0 / count as f64;
        (0..count).map(move |k| (weight * fraction, k as f64 * fraction))
    }

    /// The sums of `values`, ordered like `rows`, over the rows that join at `time` and its events.
    #[inline(always)]
    pub(super) fn sums(&self, time: usize, values: &[f64]) -> [f64; 2] {
        let EventTime { censored, events, .. } = &self.times[time];
        let [censored, events] =
            [censored, events].map(|range| values[range.clone()].iter().sum::<f64>());
        [censored + events, events]
    }
}
