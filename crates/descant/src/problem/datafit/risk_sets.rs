//! The risk set at each event time of a Cox model.
//!
//! Each stratum's times are in descending order, so that each risk set is the previous one, plus the
//! rows that join it, less those whose entry time has been passed.

use std::ops::Range;

use super::observations::{Events, Observations};
use crate::linalg::scan::scan;
use crate::parallel::team::Team;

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
    /// The rows of the previous risk set that this one lacks, as indices of `RiskSets::exits`.
    pub leaving: Range<usize>,
    /// Whether this risk set shares no row with the previous one, as at the start of a stratum.
    /// Running sums then begin afresh, and no row is listed as leaving.
    pub is_fresh: bool,
}

/// A row that leaves the risk sets, since it had not yet entered at the earlier times.
#[derive(Clone, Copy)]
pub(super) struct Exit {
    /// The index in `RiskSets::times` of the first risk set without it.
    pub time: u32,
    /// Its index in `RiskSets::rows`.
    pub place: u32,
}

#[derive(Default)]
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
    /// Ascending by time. Empty without entry times.
    pub exits: Vec<Exit>,
    /// For each entry of `rows`, its index in `exits`, if any. Empty without entry times.
    pub exit_of: Vec<Option<u32>>,
    ties: Ties,
}

impl RiskSets {
    pub(super) fn new(observed: &Observations, ties: Ties) -> Self {
        let mut sets = Self { ties, ..Self::default() };
        if let Some(events) = &observed.events {
            let has_weight = |&row: &u32| observed.weight(row as usize) > 0.0;
            let order = Vec::from_iter(events.order.iter().copied().filter(has_weight));
            let stratum = |row: &u32| events.stratum(*row as usize);
            for rows in order.chunk_by(|a, b| stratum(a) == stratum(b)) {
                sets.add_stratum(rows, observed, events);
            }
        }
        let Self { rows, places, exits, exit_of, .. } = &mut sets;
        *places = vec![rows.len() as u32; observed.len()];
        (0..).zip(&*rows).for_each(|(place, &row)| places[row as usize] = place);
        *exit_of = vec![None; if exits.is_empty() { 0 } else { rows.len() }];
        (0..).zip(&*exits).for_each(|(index, exit)| exit_of[exit.place as usize] = Some(index));
        sets.weights = sets.rows.iter().map(|&row| observed.weight(row as usize)).collect();
        let event_weight = |row: usize| observed.weight(row) * f64::from(observed.is_event(row));
        sets.event_weights = (0..observed.len()).map(event_weight).collect();
        sets
    }

    /// Appends the event times of one stratum, whose rows are given from the latest to the earliest.
    fn add_stratum(&mut self, order: &[u32], observed: &Observations, events: &Events) {
        let time_of = |row: &u32| observed.targets[*row as usize];
        let is_event = |row: &u32| events.has_happened[*row as usize];
        let (first_time, first_place) = (self.times.len(), self.rows.len());
        let mut instants = Vec::new();
        let mut censored = Vec::<u32>::new();
        for tied in order.chunk_by(|a, b| (time_of(a), is_event(a)) == (time_of(b), is_event(b))) {
            if !is_event(&tied[0]) {
                censored.extend(tied);
                continue;
            }
            let (instant, start) = (time_of(&tied[0]), self.rows.len());
            self.rows
                .extend(censored.drain(..).filter(|&row| events.entry(row as usize) < instant));
            let middle = self.rows.len();
            self.rows.extend(tied);
            self.time_of.resize(self.rows.len(), self.times.len() as u32);
            self.times.push(EventTime {
                censored: start..middle,
                events: middle..self.rows.len(),
                weight: tied.iter().map(|&row| observed.weight(row as usize)).sum(),
                leaving: 0..0,
                is_fresh: instants.is_empty(),
            });
            instants.push(instant);
        }
        if events.entries.is_none() {
            return;
        }
        let exit = |place: usize| {
            let entry = events.entry(self.rows[place] as usize);
            let time = first_time + instants.partition_point(|&instant| instant > entry);
            Exit { time: time as u32, place: place as u32 }
        };
        let mut exits = Vec::from_iter((first_place..self.rows.len()).map(exit));
        exits.sort_by_key(|exit| exit.time);
        let mut gone = 0;
        for leaving in exits.chunk_by(|a, b| a.time == b.time) {
            let Some(time) = self.times.get_mut(leaving[0].time as usize) else { break };
            gone += leaving.len();
            time.is_fresh = first_place + gone == time.censored.start;
            if !time.is_fresh {
                time.leaving = self.exits.len()..self.exits.len() + leaving.len();
                self.exits.extend(leaving);
            }
        }
    }

    /// The index in `exits` of the row at this place, if it leaves.
    #[inline(always)]
    pub(super) fn exit(&self, place: usize) -> Option<usize> {
        Some((*self.exit_of.get(place)?)? as usize)
    }

    /// For each time, the greatest of `values`, ordered like `rows`, over all rows that have joined
    /// since the last fresh risk set.
    pub(super) fn maxima(&self, values: &[f64], team: &dyn Team) -> Vec<f64> {
        let mut maxima = team.tabulate(self.times.len(), |time| {
            let EventTime { censored, events, is_fresh, .. } = &self.times[time];
            let joining = values[censored.start..events.end].iter().copied();
            (*is_fresh, joining.fold(f64::NEG_INFINITY, f64::max))
        });
        scan(&mut maxima, team, |earlier, (is_fresh, value)| match is_fresh {
            true => (true, value),
            false => (earlier.0, earlier.1.max(value)),
        });
        team.tabulate(maxima.len(), |time| maxima[time].1)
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
