//! Cox's negative log partial likelihood:
//!
//! ```text
//! Σ_t [ Σ_terms weight·ln(S_t − removed·E_t) − Σ_(events at t) w·s ]
//! ```
//!
//! S_t is the sum of the risks w·e^s over the risk set at time t, and E_t their sum over the events
//! at t. The terms are those of [`RiskSets::terms`].

use super::observations::Observations;
use super::risk_sets::{EventTime, RiskSets, Ties};
use super::risks::Risks;
use super::whole::{DIAGONAL_MARGIN, Datafit, Hessian};
use crate::linalg::vector::parallel_sum;
use crate::parallel::team::{Alone, Team};

/// The floor on an event's curvature, relative to its weight, which keeps a Newton step finite. A
/// larger floor would resist a shift of a whole risk set, which hardly changes the loss.
const MIN_EXPECTED: f64 = 1e-9;

pub(crate) struct Cox {
    sets: RiskSets,
    /// The rows' offsets, in the order of `sets.rows`.
    offsets: Vec<f64>,
    /// The infimum of the loss.
    least: f64,
}

impl Cox {
    pub(crate) fn new(observed: &Observations, ties: Ties) -> Self {
        let sets = RiskSets::new(observed, ties);
        let offsets = sets.rows.iter().map(|&row| observed.offset(row as usize)).collect();
        // By Jensen's inequality, the infimum has equal scores for tied events, and a vanishing
        // risk for the rest of their risk set.
        let least = |time: usize| {
            let whole = sets.times[time].weight;
            sets.terms(time).map(move |(weight, removed)| weight * (whole * (1.0 - removed)).ln())
        };
        Self { least: (0..sets.times.len()).flat_map(least).sum(), sets, offsets }
    }

    fn risks(&self, scores: &[f64], team: &dyn Team) -> Risks<'_> {
        let Self { sets, offsets, .. } = self;
        let logs = team.tabulate(offsets.len(), |k| scores[sets.rows[k] as usize] + offsets[k]);
        Risks::new(sets, logs, team)
    }

    /// For each event time, one row that has its event then, and the logarithm of the step of the
    /// baseline's cumulative hazard. That is Breslow's estimate, or Efron's with his ties.
    pub(crate) fn log_hazards(&self, scores: &[f64], team: &dyn Team) -> Vec<(usize, f64)> {
        let (sets, risks) = (&self.sets, self.risks(scores, team));
        let hazards = risks.hazards(team, |_, _| [1.0]);
        team.tabulate(hazards.len(), |time| {
            let row = sets.rows[sets.times[time].events.start] as usize;
            (row, hazards[time][0][0].ln() - risks.maxima[time])
        })
    }
}

impl Datafit for Cox {
    fn value(&self, scores: &[f64], team: &dyn Team) -> f64 {
        let Risks { sets, logs, totals, .. } = self.risks(scores, team);
        parallel_sum(totals.len(), team, |time| {
            let [all, events] = totals[time];
            let event_terms = sets.times[time].events.clone().map(|k| -sets.weights[k] * logs[k]);
            sets.terms(time)
                .map(|(weight, removed)| weight * (all - removed * events).ln())
                .chain(event_terms)
                .sum()
        })
    }

    /// Expected minus observed events, for each row.
    fn gradient(&self, scores: &[f64], team: &dyn Team) -> Vec<f64> {
        let risks = self.risks(scores, team);
        let mut gradient =
            risks.expected(&risks.hazards(team, |_, _| [1.0]), team).into_flattened();
        team.update(&mut gradient, |row, slope| *slope -= self.sets.event_weights[row]);
        gradient
    }

    /// Each row's expected number of events, which bounds the Hessian's diagonal.
    fn curvature(&self, _scores: &[f64], gradient: &[f64], team: &dyn Team) -> Vec<f64> {
        team.tabulate(gradient.len(), |row| {
            let observed = self.sets.event_weights[row];
            ((1.0 + DIAGONAL_MARGIN) * (gradient[row] + observed)).max(MIN_EXPECTED * observed)
        })
    }

    fn hessian(&self, scores: &[f64], _: &[f64], team: &dyn Team) -> Option<Box<dyn Hessian + '_>> {
        Some(Box::new(self.risks(scores, team)))
    }

    /// The conjugate has no closed form. It is convex and known at the gradient and at 0, which
    /// bounds the gap by (1 − factor)·(f(scores) − inf f).
    fn fenchel_gap(&self, scores: &[f64], _slopes: &[f64], factor: f64, team: &dyn Team) -> f64 {
        let rounding = match self.sets.exits.is_empty() {
            true => 0.0,
            false => self.risks(scores, team).cancellation_error(team),
        };
        match factor {
            1.0 => rounding,
            _ => rounding + (1.0 - factor) * (self.value(scores, team) - self.least).max(0.0),
        }
    }

    fn lower_bound(&self) -> f64 {
        self.least
    }

    /// True if every event has the top score of its risk set, and some event is above another row.
    fn decreases_along(&self, direction: &[f64]) -> bool {
        let sets = &self.sets;
        let values = Vec::from_iter(sets.rows.iter().map(|&row| direction[row as usize]));
        let maxima = sets.maxima(&values, &Alone);
        let is_on_top = |(time, top): (&EventTime, &f64)| {
            values[time.events.clone()].iter().all(|value| value == top)
        };
        if !sets.times.iter().zip(&maxima).all(is_on_top) {
            return false;
        }
        // The top score only rises until the next fresh risk set, so a row's last time decides.
        let mut last_time = Vec::from_iter(0..maxima.len());
        for time in (1..maxima.len()).rev().filter(|&time| !sets.times[time].is_fresh) {
            last_time[time - 1] = last_time[time];
        }
        (0..values.len()).any(|place| {
            let before_exit = sets.exit(place).map(|index| sets.exits[index].time as usize - 1);
            values[place] < maxima[before_exit.unwrap_or(last_time[sets.time_of[place] as usize])]
        })
    }
}
