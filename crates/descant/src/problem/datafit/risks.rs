//! The risks w·e^s of a Cox model at given scores, their sums over the risk sets, and the Hessian.
//!
//! Each time's sums are divided by the largest e^s that has joined, so that they cannot overflow.
//! With entry times, a sum is that of the rows that have joined less that of those that have left.

use super::risk_sets::{Exit, RiskSets};
use super::whole::Hessian;
use crate::linalg::downdate::{Downdate, Entrance, Span};
use crate::linalg::elementary::exp_in_place;
use crate::linalg::scan::decaying_sums;
use crate::linalg::vector::parallel_sum;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// The most spans beyond one for each stratum. A span adds an entry to each column of a Newton model.
const MAX_SPANS: usize = 512;

/// The risks, and their sums over each risk set, at given scores.
pub(super) struct Risks<'a> {
    pub sets: &'a RiskSets,
    /// In the order of `sets.rows`: each score minus the largest in the first risk set that holds
    /// it.
    pub logs: Vec<f64>,
    /// w·exp(`logs`), in the same order.
    risks: Vec<f64>,
    /// For each time, the factor that rescales the previous time's sums to this time's scale.
    decays: Vec<f64>,
    /// For each time, `[S_t, E_t]`.
    pub totals: Vec<[f64; 2]>,
    /// For each time, the score whose exponential its sums are divided by.
    pub maxima: Vec<f64>,
    /// For each of `sets.exits`, the factor that rescales the row's risk to the time at which it leaves.
    exit_decays: Vec<f64>,
    /// For each time, the sum of the risks that have joined, whether or not they have left.
    joined: Vec<f64>,
}

impl<'a> Risks<'a> {
    /// `logs` holds the scores with their offsets, in the order of `sets.rows`.
    pub(super) fn new(sets: &'a RiskSets, mut logs: Vec<f64>, team: &dyn Team) -> Self {
        let maxima = sets.maxima(&logs, team);
        team.update(&mut logs, |k, log| *log -= maxima[sets.time_of[k] as usize]);
        let risks = team.tabulate_chunks(logs.len(), &|places, cells| {
            cells.copy_from_slice(&logs[places.clone()]);
            exp_in_place(cells);
            cells.iter_mut().zip(&sets.weights[places]).for_each(|(risk, weight)| *risk *= weight);
        });
        let decay = |from: usize, to: usize| match maxima[from] - maxima[to] {
            0.0 => 1.0,
            fall => fall.exp(),
        };
        let decays = team.tabulate(maxima.len(), |time| match sets.times[time].is_fresh {
            true => 0.0,
            false => decay(time - 1, time),
        });
        let exit_decays = team.tabulate(sets.exits.len(), |index| {
            let Exit { time, place } = sets.exits[index];
            decay(sets.time_of[place as usize] as usize, time as usize)
        });
        let mut result =
            Self { sets, logs, risks, decays, maxima, exit_decays, totals: vec![], joined: vec![] };
        let (mut totals, joined) = result.sums(&result.risks, team);
        // Where the subtraction leaves only rounding error, err towards a larger loss.
        team.update(&mut totals, |time, [all, events]| {
            *all = all.max(*events).max(f64::EPSILON * joined[time])
        });
        (result.totals, result.joined) = (totals, joined);
        result
    }

    /// For each time, the sums of `values` over the risk set and over the events, and also over all
    /// rows that have joined. The values must be ordered and scaled like `risks`.
    fn sums(&self, values: &[f64], team: &dyn Team) -> (Vec<[f64; 2]>, Vec<f64>) {
        let (sets, times) = (self.sets, self.decays.len());
        let mut sums = team.tabulate(times, |time| sets.sums(time, values));
        let joined = decaying_sums(times, team, |time| (self.decays[time], [sums[time][0]]));
        team.update(&mut sums, |time, sums| sums[0] = joined[time][0]);
        if !sets.exits.is_empty() {
            let value = |k: usize| self.exit_decays[k] * values[sets.exits[k].place as usize];
            let left = decaying_sums(times, team, |time| {
                (self.decays[time], [sets.times[time].leaving.clone().map(value).sum()])
            });
            team.update(&mut sums, |time, sums| sums[0] -= left[time][0]);
        }
        (sums, joined.into_flattened())
    }

    /// An estimate of the error that subtracting the rows that have left causes in the loss.
    pub(super) fn cancellation_error(&self, team: &dyn Team) -> f64 {
        parallel_sum(self.totals.len(), team, |time| {
            let lost = self.joined[time] / self.totals[time][0] - 1.0;
            self.sets.times[time].weight * f64::EPSILON * lost.max(0.0)
        })
    }

    /// For a row that leaves: its risk on the scale of the first time without it, and that time.
    #[inline(always)]
    fn at_exit(&self, row: usize) -> Option<(f64, usize)> {
        let place = self.sets.places[row] as usize;
        let index = self.sets.exit(place)?;
        Some((self.risks[place] * self.exit_decays[index], self.sets.exits[index].time as usize))
    }

    /// The mean of `v`, weighted by the risks, over the risk set of a term given as (time, removed).
    fn means(&self, v: &[f64], team: &dyn Team) -> impl Fn(usize, f64) -> f64 + Sync {
        let (rows, risks) = (&self.sets.rows, &self.risks);
        let weighted = team.tabulate(rows.len(), |k| risks[k] * v[rows[k] as usize]);
        let (sums, totals) = (self.sums(&weighted, team).0, &self.totals);
        move |time, removed| {
            let [sum, total] =
                [sums[time], totals[time]].map(|[all, events]| all - removed * events);
            sum / total
        }
    }

    /// For each time, `[Σ h·f, Σ h·f·removed]` over its terms, with the hazard increment h =
    /// weight/(S_t − removed·E_t) and f = `factors(time, removed)`. The time's own events are not
    /// exposed to the second sum.
    pub(super) fn hazards<const W: usize>(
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
    pub(super) fn expected<const W: usize>(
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
            let exit = self.at_exit(row);
            std::array::from_fn(|k| {
                risk * (cumulative[last - time][k] - event * hazards[time][1][k])
                    - exit.map_or(0.0, |(risk, time)| risk * cumulative[last - time][k])
            })
        })
    }

    /// Groups the times into spans, within which the risk that joins or leaves changes S_t by a factor
    /// of at most `max_growth`, and returns each time's span. The factor is squared until the spans are
    /// few enough.
    fn spans(&self, max_growth: f64) -> Vec<u32> {
        // S_t at the start of the span, and the risk that had left by then.
        let (mut spans, mut first, mut left) = (0, 0.0, 0.0);
        let next = |time: usize| {
            let (total, joined) = (self.totals[time][0], self.joined[time]);
            first *= self.decays[time];
            left *= self.decays[time];
            let has_changed = (joined - left) / max_growth > first || total * max_growth < first;
            if has_changed || self.sets.times[time].is_fresh {
                (spans, first, left) = (spans + 1, total, joined - total);
            }
            spans - 1
        };
        let span_of = Vec::from_iter((0..self.totals.len()).map(next));
        let fresh = self.sets.times.iter().filter(|time| time.is_fresh).count();
        match (spans as usize) < MAX_SPANS + fresh {
            true => span_of,
            false => self.spans(max_growth * max_growth),
        }
    }
}

/// H = Σ weight·(diag(π) − π·πᵀ) over the terms, where π is the term's risks normalised to sum 1.
impl Hessian for Risks<'_> {
    fn matvec(&self, v: &[f64], team: &dyn Team) -> Vec<f64> {
        let mean = self.means(v, team);
        let hazards = self.hazards(team, |time, removed| [1.0, mean(time, removed)]);
        let expected = self.expected(&hazards, team);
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
        let spans = span_of.chunk_by(|a, b| a == b).map(span).collect();
        let leaving = if self.sets.exits.is_empty() { 0 } else { scores.len() };
        let exits = team.tabulate(leaving, |row| {
            let Some((risk, time)) = self.at_exit(row) else { return Entrance::default() };
            Entrance { span: span_of[time], factors: onward[last - time].map(|f| -risk * f) }
        });
        Downdate::Cumulative { scores, exits, spans }
    }

    /// The score residuals of Lin and Wei (1989), negated: (H·v)_j − w_j·δ_j·(v_j − v̄), where v̄ is
    /// the mean of v over the risk set at row j's event.
    fn row_derivatives(&self, v: &[f64], team: &dyn Team) -> Option<Vec<f64>> {
        let (sets, mean) = (self.sets, self.means(v, team));
        let means = team.tabulate(sets.times.len(), |time| {
            let terms = sets.terms(time).map(|(weight, removed)| weight * mean(time, removed));
            terms.sum::<f64>() / sets.times[time].weight
        });
        let mut derivatives = self.matvec(v, team);
        team.update(&mut derivatives, |row, derivative| {
            if let Some((_, time, _)) = self.of_row(row) {
                *derivative -= sets.event_weights[row] * (v[row] - means[time]);
            }
        });
        Some(derivatives)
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
