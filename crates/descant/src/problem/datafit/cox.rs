//! Cox's negative log partial likelihood: for each event, ln Σ_(at risk) w·e^s less its own score.
//!
//! Each time's sums are in units of the largest e^s at risk then, so that no score overflows them.

use super::observations::Observations;
use super::risk_sets::{RiskSets, Ties};
use super::whole::{DIAGONAL_MARGIN, Datafit, Hessian};
use crate::linalg::downdate::{Downdate, Entrance, Span};
use crate::linalg::elementary::exp_in_place;
use crate::linalg::scan::{decaying_sums, scan};
use crate::linalg::vector::parallel_sum;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// An event that is all but ruled out would invite an endless step, so it is expected this often.
/// More would make the model resist a shift of a whole risk set, which the loss hardly minds.
const LEAST_EXPECTED: f64 = 1e-9;
/// No column of a Newton model grows by more entries than this.
const MOST_SPANS: usize = 512;

pub(crate) struct Cox {
    sets: RiskSets,
    /// By place.
    offsets: Vec<f64>,
    least: f64,
}

/// The risk sets at some scores.
struct Risks<'a> {
    sets: &'a RiskSets,
    /// By place: the score less the largest at the time when it joins, and w·e^that.
    logs: Vec<f64>,
    risks: Vec<f64>,
    /// By time: the unit of the time before over its own.
    decays: Vec<f64>,
    /// By time: the sums of the risks over the whole set, and over the events.
    totals: Vec<[f64; 2]>,
}

impl Cox {
    pub(crate) fn new(observed: &Observations, ties: Ties) -> Self {
        let sets = RiskSets::new(observed, ties);
        let offsets = sets.rows.iter().map(|&row| observed.offset(row as usize)).collect();
        // By Jensen's inequality, the best is that the events have equal scores and all others none.
        let least = |time: usize| {
            let whole = sets.times[time].weight;
            sets.terms(time).map(move |(weight, gone)| weight * (whole * (1.0 - gone)).ln())
        };
        Self { least: (0..sets.times.len()).flat_map(least).sum(), sets, offsets }
    }

    fn risks(&self, scores: &[f64], team: &dyn Team) -> Risks<'_> {
        let Self { sets, offsets, .. } = self;
        let mut logs = team.tabulate(offsets.len(), |k| scores[sets.rows[k] as usize] + offsets[k]);
        let mut tops = team.copy(&logs);
        scan(&mut tops, team, f64::max);
        let tops = team.tabulate(sets.times.len(), |time| tops[sets.times[time].events.end - 1]);
        team.update(&mut logs, |k, log| *log -= tops[sets.time_of[k] as usize]);
        let risks = team.tabulate_chunks(logs.len(), &|places, cells| {
            cells.copy_from_slice(&logs[places.clone()]);
            exp_in_place(cells);
            cells.iter_mut().zip(&sets.weights[places]).for_each(|(risk, weight)| *risk *= weight);
        });
        let decays =
            team.tabulate(tops.len(), |time| match tops[time.saturating_sub(1)] - tops[time] {
                0.0 => 1.0,
                fall => fall.exp(),
            });
        let mut found = Risks { sets, logs, risks, decays, totals: Vec::new() };
        found.totals = found.sums(&found.risks, team);
        found
    }
}

impl Risks<'_> {
    /// As `totals`, of other values in the risks' units.
    fn sums(&self, values: &[f64], team: &dyn Team) -> Vec<[f64; 2]> {
        let times = self.decays.len();
        let mut sums = team.tabulate(times, |time| self.sets.sums(time, values));
        let running = decaying_sums(times, team, |time| (self.decays[time], [sums[time][0]]));
        team.update(&mut sums, |time, sums| sums[0] = running[time][0]);
        sums
    }

    /// Each time's Σ weight·factors/risk over its terms, and the part of that which its own events
    /// escape. `factors` gets a term's time, and the share of the events that has left.
    fn hazards<const W: usize>(
        &self,
        team: &dyn Team,
        factors: impl Fn(usize, f64) -> [f64; W] + Sync,
    ) -> Vec<[[f64; W]; 2]> {
        team.tabulate(self.totals.len(), |time| {
            let ([all, events], mut sums) = (self.totals[time], [[0.0; W]; 2]);
            for (weight, gone) in self.sets.terms(time) {
                let (hazard, factors) = (weight / (all - gone * events), factors(time, gone));
                for k in 0..W {
                    sums[0][k] += hazard * factors[k];
                    sums[1][k] += hazard * factors[k] * gone;
                }
            }
            sums
        })
    }

    /// A row's risk, the time when it joins, and 1 if it has its event then; `None` if it never does.
    #[inline(always)]
    fn of_row(&self, row: usize) -> Option<(f64, usize, f64)> {
        let (sets, place) = (self.sets, self.sets.places[row] as usize);
        let time = *sets.time_of.get(place)? as usize;
        Some((self.risks[place], time, f64::from(sets.event_weights[row] > 0.0)))
    }

    /// For each row, its risk times all the hazards that it meets.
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

    /// The span of each time. Within one, the total risk grows by no more than this factor.
    fn spans(&self, most_growth: f64) -> Vec<u32> {
        let (mut span, mut first) = (0, self.totals[0][0]);
        let next = |(decay, &[total, _]): (&f64, &[f64; 2])| {
            first *= decay;
            if total / most_growth > first {
                (span, first) = (span + 1, total);
            }
            span
        };
        let spans = Vec::from_iter(self.decays.iter().zip(&self.totals).map(next));
        if (span as usize) < MOST_SPANS { spans } else { self.spans(most_growth * most_growth) }
    }
}

impl Datafit for Cox {
    fn value(&self, scores: &[f64], team: &dyn Team) -> f64 {
        let Risks { sets, logs, totals, .. } = self.risks(scores, team);
        parallel_sum(totals.len(), team, |time| {
            let [all, events] = totals[time];
            let own = sets.times[time].events.clone().map(|k| -sets.weights[k] * logs[k]);
            sets.terms(time)
                .map(|(weight, gone)| weight * (all - gone * events).ln())
                .chain(own)
                .sum()
        })
    }

    fn gradient(&self, scores: &[f64], team: &dyn Team) -> Vec<f64> {
        let risks = self.risks(scores, team);
        let mut gradient =
            risks.expected(&risks.hazards(team, |_, _| [1.0]), team).into_flattened();
        team.update(&mut gradient, |row, slope| *slope -= self.sets.event_weights[row]);
        gradient
    }

    /// The expected events.
    fn curvature(&self, _scores: &[f64], gradient: &[f64], team: &dyn Team) -> Vec<f64> {
        team.tabulate(gradient.len(), |row| {
            let observed = self.sets.event_weights[row];
            ((1.0 + DIAGONAL_MARGIN) * (gradient[row] + observed)).max(LEAST_EXPECTED * observed)
        })
    }

    fn hessian(&self, scores: &[f64], _: &[f64], team: &dyn Team) -> Option<Box<dyn Hessian + '_>> {
        Some(Box::new(self.risks(scores, team)))
    }

    /// The conjugate has no closed form. But it is convex, and known at the gradient and at 0.
    fn fenchel_gap(&self, scores: &[f64], _slopes: &[f64], factor: f64, team: &dyn Team) -> f64 {
        if factor == 1.0 {
            0.0
        } else {
            (1.0 - factor) * (self.value(scores, team) - self.least).max(0.0)
        }
    }

    fn least(&self) -> f64 {
        self.least
    }

    /// No event is below anyone at risk, and some event is above someone.
    fn falls_along(&self, direction: &[f64]) -> bool {
        let (sets, mut span) = (&self.sets, (f64::INFINITY, f64::NEG_INFINITY));
        let at = |place: usize| direction[sets.rows[place] as usize];
        let is_ranked = sets.times.iter().all(|time| {
            let joining = (time.censored.start..time.events.end).map(at);
            span = joining.fold(span, |(least, most), score| (least.min(score), most.max(score)));
            time.events.clone().all(|place| at(place) == span.1)
        });
        is_ranked && span.0 < span.1
    }
}

/// H is the sum over the terms of weight·(diag(π) − π·πᵀ).
impl Hessian for Risks<'_> {
    fn times(&self, v: &[f64], team: &dyn Team) -> Vec<f64> {
        let (rows, risks) = (&self.sets.rows, &self.risks);
        let sums = self.sums(&team.tabulate(rows.len(), |k| risks[k] * v[rows[k] as usize]), team);
        let mean = |time: usize, gone: f64| {
            let [sum, total] = [sums[time], self.totals[time]].map(|[all, own]| all - gone * own);
            [1.0, sum / total]
        };
        let expected = self.expected(&self.hazards(team, mean), team);
        team.tabulate(v.len(), |row| expected[row][0] * v[row] - expected[row][1])
    }

    /// The times are cut into spans, and each π is replaced by the mean of its span. That can only
    /// raise H, and by a small share, since π changes only as much as the total risk grows.
    fn downdate(&self, team: &dyn Team) -> Downdate {
        let (span_of, hazards) =
            (self.spans(tuning().span_growth), self.hazards(team, |_, _| [1.0]));
        let last = span_of.len() - 1;
        // From each time to the end of its span: the hazards, and the change of unit.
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
            let own = first..first + times.len();
            first = own.end;
            let factors = onward[last - own.start].map(|factor| self.decays[own.start] * factor);
            let weight: f64 = self.sets.times[own].iter().map(|time| time.weight).sum();
            Span { factors, scale: weight.sqrt().recip() }
        };
        Downdate::Cumulative { scores, spans: span_of.chunk_by(|a, b| a == b).map(span).collect() }
    }

    /// Each π becomes π·(1 + v − its mean of v). If that is nowhere negative, it diverges from π by
    /// no more than the variance of v.
    fn unseen_gap(&self, v: &[f64], square: f64) -> f64 {
        let own = || self.sets.rows.iter().map(|&row| v[row as usize]);
        let span = own().fold(f64::NEG_INFINITY, f64::max) - own().fold(f64::INFINITY, f64::min);
        if span <= 1.0 { square } else { f64::INFINITY }
    }
}
