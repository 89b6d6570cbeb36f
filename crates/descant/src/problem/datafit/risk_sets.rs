//! Who is at risk at each time of an event.
//!
//! Time runs backwards here, so that each risk set is the one before and some rows more.

use std::ops::Range;

use super::observations::Observations;

/// How Cox's partial likelihood treats events at the same time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ties {
    /// They leave the risk set one after another, each by an equal share. This is the more exact.
    #[default]
    Efron,
    /// Each meets the whole risk set.
    Breslow,
}

impl Ties {
    /// Each with its name on the command line.
    #[doc(hidden)]
    pub const NAMED: &[(&str, Self)] = &[("efron", Self::Efron), ("breslow", Self::Breslow)];
}

/// The rows that join the risk set at one time of an event.
pub(super) struct EventTime {
    /// Places in [`RiskSets::rows`]: first those censored since, then the events.
    pub censored: Range<usize>,
    pub events: Range<usize>,
    /// That of the events.
    pub weight: f64,
}

pub(super) struct RiskSets {
    /// The rows that have weight and are ever at risk, the latest first.
    pub rows: Vec<u32>,
    pub weights: Vec<f64>,
    /// For each place in `rows`, its place in `times`.
    pub time_of: Vec<u32>,
    /// For each row of the data, its place in `rows`, or else one past them.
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
        let (mut times, mut time_of, mut last) = (Vec::<EventTime>::new(), Vec::new(), f64::NAN);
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

    /// The terms of one time: for each, its weight, and the share of the events that has left.
    #[inline(always)]
    pub(super) fn terms(&self, time: usize) -> impl Iterator<Item = (f64, f64)> {
        let EventTime { events, weight, .. } = &self.times[time];
        let count = if self.ties == Ties::Efron { events.len() } else { 1 };
        let share = 1.0 / count as f64;
        (0..count).map(move |gone| (weight * share, gone as f64 * share))
    }

    /// The sums of some values, one for each place, over all who join at a time and over its events.
    #[inline(always)]
    pub(super) fn sums(&self, time: usize, values: &[f64]) -> [f64; 2] {
        let EventTime { censored, events, .. } = &self.times[time];
        let [censored, events] =
            [censored, events].map(|own| values[own.clone()].iter().sum::<f64>());
        [censored + events, events]
    }
}
