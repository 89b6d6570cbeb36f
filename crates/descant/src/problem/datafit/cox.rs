//! Cox's negative log partial likelihood:
//!
//! ```text
//! Σ_t [ Σ_terms weight·ln(S_t − removed·E_t) − Σ_(events at t) w·s ]
//! ```
//!
//! S_t is the sum of the risks w·e^s over the risk set at time t, and E_t their sum over the events
//! at t. The terms are those of [`RiskSets::terms`].
//!
//! Each time's sums are divided by the largest e^s in its risk set, so that they cannot overflow.

use super::observations::Observations;
use super::risk_sets::{RiskSets, Ties};
use super::whole::{DIAGONAL_MARGIN, Datafit, Hessian};
use crate::linalg::downdate::{Downdate, Entrance, Span};
use crate::linalg::elementary::exp_in_place;
use crate::linalg::scan::{decaying_sums, scan};
use crate::linalg::vector::parallel_sum;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// The floor on an event's curvature, relative to its weight, which keeps a Newton step finite. A
/// larger floor would resist a shift of a whole risk set, which hardly changes the loss.
const MIN_EXPECTED: f64 = 1e-9;
/// The most spans, and so the most entries that the downdate adds to a column of a Newton model.
const MAX_SPANS: usize = 512;

pub(crate) struct Cox {
    sets: RiskSets,
    /// The rows' offsets, in the order of `sets.rows`.
    offsets: Vec<f64>,
    /// The infimum of the loss.
    least: f64,
}

/// The risks, and their sums over each risk set, at given scores.
struct Risks<'a> {
    sets: &'a RiskSets,
    /// In the order of `sets.rows`: each score minus the largest in the first risk set that holds
    /// it.
    logs: Vec<f64>,
    /// w·exp(`logs`), in the same order.
    risks: Vec<f64>,
    /// For each time, the factor that rescales the previous time's sums to this time's scale.
    decays: Vec<f64>,
    /// For each time, `[S_t, E_t]`.
    totals: Vec<[f64; 2]>,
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
        let mut logs = team.tabulate(offsets.len(), |k| scores[sets.rows[k] as usize] + offsets[k]);
        let mut maxima = team.copy(&logs);
        scan(&mut maxima, team, f64::max);
        let maxima =
            team.tabulate(sets.times.len(), |time| maxima[sets.times[time].events.end - 1]);
        team.update(&mut logs, |k, log| *log -= maxima[sets.time_of[k] as usize]);
        let risks = team.tabulate_chunks(logs.len(), &|places, cells| {
            cells.copy_from_slice(&logs[places.clone()]);
            exp_in_place(cells);
            cells.iter_mut().zip(&sets.weights[places]).for_each(|(risk, weight)| *risk *= weight);
        });
        let decays = team.tabulate(maxima.len(), |time| {
            match maxima[time.saturating_sub(1)] - maxima[time] {
                0.0 => 1.0,
                fall => fall.exp(),
            }
        });
        let mut result = Risks { sets, logs, risks, decays, totals: Vec::new() };
        result.totals = result.sums(&result.risks, team);
        result
    }
}

impl Risks<'_> {
    /// For each time, the sums of `values` over the risk set and over the events. The values must
    /// be ordered and scaled like `risks`.
    fn sums(&self, values: &[f64], team: &dyn Team) -> Vec<[f64; 2]> {
        let times = self.decays.len();
        let mut sums = team.tabulate(times, |time| self.sets.sums(time, values));
        let running = decaying_sums(times, team, |time| (self.decays[time], [sums[time][0]]));
        team.update(&mut sums, |time, sums| sums[0] = running[time][0]);
        sums
    }

    /// For each time, `[Σ h·f, Σ h·f·removed]` over its terms, with the hazard increment h =
    /// weight/(S_t − removed·E_t) and f = `factors(time, removed)`. The time's own events are not
    /// exposed to the second sum.
    fn hazards<const W: usize>(
        &self,
        team: &dyn Team,
        factors: impl Fn(usize, f64) -> [f64; W] + Sync,
    ) -> Vec<[[f64; W]; 2]> {
        team.tabulate(self.totals.len(), |time| {
            let [all, events] = self.totals[time];
            let mut sums = [[0.0; W]; 2];
            for (weight, removed) in self.sets.terms(time) {
                let (hazard, factors) = (weight / (all - removed * events), factors(time, removed));
                for k in 0..W {
                    sums[0][k] += hazard * factors[k];
                    sums[1][k] += hazard * factors[k] * removed;
                }
            }
            sums
        })
    }

    /// A row's risk, its first time at risk, and its event indicator; `None` if it is never at
    /// risk.
    #[inline(always)]
    fn of_row(&self, row: usize) -> Option<(f64, usize, f64)> {
        let (sets, place) = (self.sets, self.sets.places[row] as usize);
        let time = *sets.time_of.get(place)? as usize;
        Some((self.risks[place], time, f64::from(sets.event_weights[row] > 0.0)))
    }

    /// Each row's expected number of events: its risk times its cumulative hazard.
    fn expected<const W: usize>(
        &self,
        hazards: &[[[f64; W]; 2]],
        team: &dyn Team,
    ) -> Vec<[f64; W]> {
        let last = hazards.len() - 1;
        let cumulative = decaying_sums(last + 1, team, |k| {
            (self.decays.get(last - k + 1).copied().unwrap_or(0.0), hazards[last - k][0])
        });
        team.tabulate(self.sets.places.len(), |row| {
            let Some((risk, time, event)) = self.of_row(row) else { return [0.0; W] };
            std::array::from_fn(|k| {
                risk * (cumulative[last - time][k] - event * hazards[time][1][k])
            })
        })
    }

    /// Groups the times into spans, within which S_t grows by at most `max_growth`, and returns
    /// each time's span. The factor is squared until there are at most `MAX_SPANS`.
    fn spans(&self, max_growth: f64) -> Vec<u32> {
        let (mut span, mut first) = (0, self.totals[0][0]);
        let next = |(decay, &[total, _]): (&f64, &[f64; 2])| {
            first *= decay;
            if total / max_growth > first {
                (span, first) = (span + 1, total);
            }
            span
        };
        let spans = Vec::from_iter(self.decays.iter().zip(&self.totals).map(next));
        if (span as usize) < MAX_SPANS { spans } else { self.spans(max_growth * max_growth) }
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
        if factor == 1.0 {
            0.0
        } else {
            (1.0 - factor) * (self.value(scores, team) - self.least).max(0.0)
        }
    }

    fn lower_bound(&self) -> f64 {
        self.least
    }

    /// True if every event has the top score of its risk set, and some event is above another row.
    fn decreases_along(&self, direction: &[f64]) -> bool {
        let sets = &self.sets;
        let mut extremes = (f64::INFINITY, f64::NEG_INFINITY);
        let at = |place: usize| direction[sets.rows[place] as usize];
        let is_ranked = sets.times.iter().all(|time| {
            let joining = (time.censored.start..time.events.end).map(at);
            extremes =
                joining.fold(extremes, |(least, most), score| (least.min(score), most.max(score)));
            time.events.clone().all(|place| at(place) == extremes.1)
        });
        is_ranked && extremes.0 < extremes.1
    }
}

/// H = Σ weight·(diag(π) − π·πᵀ) over the terms, where π is the term's risks normalised to sum 1.
impl Hessian for Risks<'_> {
    fn matvec(&self, v: &[f64], team: &dyn Team) -> Vec<f64> {
        let (rows, risks) = (&self.sets.rows, &self.risks);
        let sums = self.sums(&team.tabulate(rows.len(), |k| risks[k] * v[rows[k] as usize]), team);
        let mean = |time: usize, removed: f64| {
            let [sum, total] =
                [sums[time], self.totals[time]].map(|[all, events]| all - removed * events);
            [1.0, sum / total]
        };
        let expected = self.expected(&self.hazards(team, mean), team);
        team.tabulate(v.len(), |row| expected[row][0] * v[row] - expected[row][1])
    }

    /// Replaces each π in π·πᵀ by its mean over a span of times. That can only raise H, and only by
    /// a small fraction, since π changes no more than the total risk grows.
    fn downdate(&self, team: &dyn Team) -> Downdate {
        let span_of = self.spans(tuning().span_growth);
        let hazards = self.hazards(team, |_, _| [1.0]);
        let last = span_of.len() - 1;
        // From each time to the end of its span: the cumulative hazard, and the rescaling factor.
        let onward = decaying_sums(last + 1, team, |k| {
            let (time, [[hazard], _]) = (last - k, hazards[last - k]);
            match span_of.get(time + 1) == Some(&span_of[time]) {
                true => (self.decays[time + 1], [hazard, 0.0]),
                false => (0.0, [hazard, 1.0]),
            }
        });
        let scores = team.tabulate(self.sets.places.len(), |row| {
            let Some((risk, time, event)) = self.of_row(row) else { return Entrance::default() };
            let [hazard, change] = onward[last - time];
            let factors = [risk * (hazard - event * hazards[time][1][0]), risk * change];
            Entrance { span: span_of[time], factors }
        });
        let mut first = 0;
        let span = |times: &[u32]| {
            let range = first..first + times.len();
            first = range.end;
            let factors =
                onward[last - range.start].map(|factor| self.decays[range.start] * factor);
            let weight: f64 = self.sets.times[range].iter().map(|time| time.weight).sum();
            Span { factors, scale: weight.sqrt().recip() }
        };
        Downdate::Cumulative { scores, spans: span_of.chunk_by(|a, b| a == b).map(span).collect() }
    }

    /// Adding H·v turns each π into π·(1 + v − E_π v), which is non-negative if v spans at most 1.
    /// Its KL divergence from π is then at most Var_π v, and these variances sum to vᵀHv.
    fn gap_correction(&self, v: &[f64], square: f64) -> f64 {
        let at_risk = || self.sets.rows.iter().map(|&row| v[row as usize]);
        let span =
            at_risk().fold(f64::NEG_INFINITY, f64::max) - at_risk().fold(f64::INFINITY, f64::min);
        if span <= 1.0 { square } else { f64::INFINITY }
    }
}
