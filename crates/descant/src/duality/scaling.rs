//! The penalties' side of the duality gap, for a dual point shrunk until it is feasible.

use crate::formulation::form::Formulation;
use crate::linalg::vector::{accurate_sum, clip, norm};
use crate::parallel::team::Team;
use crate::problem::functions::elastic::Elastic;
use crate::problem::functions::group::{self, Member};
use crate::problem::functions::term::Term;

/// −Aᵀy: how hard a dual point y correlations on each coefficient.
#[derive(Clone, Copy)]
pub(crate) struct Correlations<'a> {
    /// The columns that `values` belong to; all of them if `None`. The others add no gap.
    pub columns: Option<&'a [u32]>,
    pub values: &'a [f64],
    pub sign: f64,
}

impl Correlations<'_> {
    #[inline(always)]
    pub(crate) fn iter(&self) -> impl Iterator<Item = (usize, f64)> {
        let column = |k: usize| self.columns.map_or(k, |columns| columns[k] as usize);
        self.values.iter().enumerate().map(move |(k, value)| (column(k), self.sign * value))
    }
}

impl Formulation {
    /// Σψ(x), with the separable terms of the given columns only.
    pub(crate) fn penalty(&self, x: &[f64], columns: impl Iterator<Item = usize>) -> f64 {
        let is_free = |&column: &usize| x[column] == 0.0 && self.objective.custom_penalty.is_none();
        let terms = columns
            .filter(|column| !is_free(column))
            .map(|column| self.objective.penalty_of(column).value(x[column]));
        let norms = self.groups().map(|group| self.objective.group_l2 * norm(&x[group]));
        accurate_sum(terms.chain(norms))
    }

    /// The factors worth trying: the largest feasible one, and the one that l1 alone would need.
    /// The second gives the smaller gap when l2 is tiny or the bounds are far away.
    pub(crate) fn dual_scales(&self, correlations: Correlations, team: &dyn Team) -> Vec<f64> {
        let Elastic { l1, l2, lower, upper, .. } = self.objective.elastic;
        let is_confined = l2 > 0.0 || [lower, upper].iter().any(|b| b.is_finite() && *b != 0.0);
        let needs_scaling = !self.objective.is_strongly_convex();
        let mut scales = vec![if needs_scaling {
            team.least(self.feasible_scale(correlations, |t| t))
        } else {
            1.0
        }];
        if is_confined && (l1 > 0.0 || self.objective.group_l2 > 0.0) {
            let open = |bound: f64, far: f64| if bound == 0.0 { 0.0 } else { far };
            let (lower, upper) = (open(lower, f64::NEG_INFINITY), open(upper, f64::INFINITY));
            let relaxed = team.least(self.feasible_scale(correlations, |term| Elastic {
                l2: 0.0,
                lower,
                upper,
                ..term
            }));
            scales.extend((relaxed < scales[0]).then_some(relaxed));
        }
        scales
    }

    fn feasible_scale(
        &self,
        correlations: Correlations,
        adapt: impl Fn(Elastic) -> Elastic,
    ) -> f64 {
        let mut scale = 1.0;
        if self.objective.group_l2 > 0.0 {
            let mut members = Vec::new();
            for group in self.groups() {
                self.load_members(group, correlations, 1.0, &mut members);
                members.iter_mut().for_each(|member| member.term = adapt(member.term));
                scale = group::feasible_scale(&members, self.objective.group_l2, scale);
            }
            return scale;
        }
        for (column, correlation) in correlations.iter() {
            if scale * correlation.abs() <= self.objective.l1_of(column) {
                continue;
            }
            let (lower, upper) = match self.objective.penalty_of(column) {
                Term::Elastic(elastic) => adapt(elastic).conjugate_domain(),
                other => other.conjugate_domain(),
            };
            let limit = if correlation > 0.0 { upper } else { -lower };
            // A limit of 0 marks an unpenalised column, which is repaired instead.
            if scale * correlation.abs() > limit && limit > 0.0 {
                scale = limit / correlation.abs() * (1.0 - 2.0 * f64::EPSILON);
            }
        }
        scale
    }

    /// Σ ψ(x) + ψ*(scale·correlation) − scale·correlation·x.
    pub(crate) fn penalty_gap(&self, x: &[f64], correlations: Correlations, scale: f64) -> f64 {
        let is_grouped = |column: usize| self.objective.group_weight(column) > 0.0;
        let is_held = |(column, correlation): (usize, f64)| {
            x[column] == 0.0 && scale * correlation.abs() < self.objective.l1_of(column)
        };
        let single = |(column, correlation): (usize, f64)| {
            let term = self.objective.penalty_of(column);
            let (lower, upper) = term.conjugate_domain();
            let allowed = clip(scale * correlation, lower, upper);
            // What is clipped off is the rounding error that repair leaves.
            term.fenchel_gap(x[column], allowed)
                + ((scale * correlation - allowed) * x[column]).abs()
        };
        let mut gap: f64 = correlations
            .iter()
            .filter(|&pair| !is_held(pair) && !is_grouped(pair.0))
            .map(single)
            .sum();
        let (mut members, mut scratch) = (Vec::new(), Vec::new());
        for group in self.groups() {
            self.load_members(group.clone(), correlations, scale, &mut members);
            gap += group::fenchel_gap(&members, self.objective.group_l2, &x[group], &mut scratch);
        }
        gap
    }

    /// The blocks whose norm is penalised.
    fn groups(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let blocks = self.blocks.iter().flat_map(|blocks| blocks.iter());
        blocks.filter(|block| self.objective.group_weight(block.start) > 0.0)
    }

    fn load_members(
        &self,
        group: std::ops::Range<usize>,
        correlations: Correlations,
        scale: f64,
        members: &mut Vec<Member>,
    ) {
        let member = |i: usize| {
            Member::new(&self.term(i), scale * correlations.sign * correlations.values[i], 0.0)
        };
        members.clear();
        members.extend(group.map(member));
    }
}
