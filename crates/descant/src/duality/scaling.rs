//! The penalties' side of the duality gap, for a dual point shrunk until it is feasible.

use std::ops::Range;

use crate::formulation::form::Formulation;
use crate::formulation::point::Pair;
use crate::linalg::compensated::accurate_sum;
use crate::linalg::vector::{clip, norm};
use crate::parallel::team::Team;
use crate::problem::elastic::Elastic;
use crate::problem::penalty::group::{self, Member};
use crate::problem::penalty::table::PenaltyTable;
use crate::problem::penalty::term::Term;
use crate::tuning::values::tuning;

/// Σψ(x), with the separable terms of the given columns only; `None` gives all.
pub(crate) fn penalty_value(
    form: &Formulation,
    x: &[f64],
    columns: Option<&[u32]>,
    team: &dyn Team,
) -> f64 {
    let penalties = &form.objective.penalties;
    let separable = |places: Range<usize>| {
        let listed = places.map(|place| columns.map_or(place, |columns| columns[place] as usize));
        accurate_sum(
            listed
                .filter(|&i| x[i] != 0.0 || penalties.is_custom)
                .map(|i| penalties.term(i).value(x[i])),
        )
    };
    let norms = map_groups(form, team, |groups| {
        accurate_sum(groups.map(|group| penalties.group_weight(group.start) * norm(&x[group])))
    });
    accurate_sum(
        team.map_chunks(columns.map_or(x.len(), <[u32]>::len), separable).into_iter().chain(norms),
    )
}

/// The fused penalty at these residuals of the linear term.
pub(crate) fn fused_value(form: &Formulation, residuals: &[f64], team: &dyn Team) -> f64 {
    let fused = form.objective.penalties.fused;
    form.linear.as_ref().map_or(0.0, |linear| linear.value(residuals, fused, team))
}

/// The linear term's part of the gap, with the multipliers times `scale`.
pub(super) fn linear_gap(form: &Formulation, pair: &Pair, scale: f64, team: &dyn Team) -> f64 {
    let (Some(linear), fused) = (&form.linear, form.objective.penalties.fused) else { return 0.0 };
    linear.fenchel_gap(pair.residuals, pair.multipliers, [scale, fused], team)
}

/// Candidate scales for the dual point: the largest feasible one, and the one that would be
/// feasible without the l2 terms and nonzero bounds. The second gives the smaller gap when l2 is
/// tiny or the bounds are far away.
pub(super) fn dual_scales(form: &Formulation, pair: &Pair, team: &dyn Team) -> Vec<f64> {
    let penalties = &form.objective.penalties;
    let is_open = |bound: f64| bound.is_infinite() || bound == 0.0;
    let is_confined =
        penalties.l2 > 0.0 || !penalties.bounds.all(|b| is_open(b.lower) && is_open(b.upper));
    let feasible = if penalties.are_strongly_convex() {
        1.0
    } else {
        feasible_scale(form, pair, &|term| term, team)
    };
    let mut scales = vec![feasible];
    if tuning().second_dual_scale && is_confined && (penalties.l1 > 0.0 || penalties.group_l2 > 0.0)
    {
        let open = |bound: f64, far: f64| if bound == 0.0 { 0.0 } else { far };
        let relax = |term: Elastic| Elastic {
            l2: 0.0,
            lower: open(term.lower, f64::NEG_INFINITY),
            upper: open(term.upper, f64::INFINITY),
            ..term
        };
        scales.extend(
            Some(feasible_scale(form, pair, &relax, team)).filter(|&relaxed| relaxed < feasible),
        );
    }
    scales
}

/// The largest s ≤ 1 with s·(−Aᵀy) in the domain of ψ*, after `adapt` is applied to each term. For
/// the lasso this is min(1, l1/‖Aᵀy‖∞), as in Fercoq, Gramfort and Salmon (2015).
fn feasible_scale(
    form: &Formulation,
    pair: &Pair,
    adapt: &(dyn Fn(Elastic) -> Elastic + Sync),
    team: &dyn Team,
) -> f64 {
    let penalties = &form.objective.penalties;
    let lowered = |scale: f64, (column, correlation): (usize, f64)| {
        if scale * correlation.abs() <= penalties.l1_of(column) {
            return scale;
        }
        let (lower, upper) = match penalties.term(column) {
            Term::Elastic(elastic) => adapt(elastic).conjugate_domain(),
            other => other.conjugate_domain(),
        };
        let limit = if correlation > 0.0 { upper } else { -lower };
        // A limit of 0 marks an unpenalised column, which is repaired instead.
        let is_beyond = scale * correlation.abs() > limit && limit > 0.0;
        if is_beyond { limit / correlation.abs() * (1.0 - 2.0 * f64::EPSILON) } else { scale }
    };
    let scales = if penalties.group_l2 > 0.0 {
        map_groups(form, team, |groups| {
            let mut members = Vec::new();
            groups.fold(1.0, |scale, group| {
                let weight = penalties.group_weight(group.start);
                if weight == 0.0 {
                    return group.map(|place| pair.correlation(place)).fold(scale, lowered);
                }
                load_members(penalties, pair, group, 1.0, &mut members);
                members.iter_mut().for_each(|member| member.term = adapt(member.term));
                group::feasible_scale(&members, weight, scale)
            })
        })
    } else {
        team.map_chunks(pair.products.len(), |places| {
            places.map(|place| pair.correlation(place)).fold(1.0, lowered)
        })
    };
    team.min_over_ranks(scales.into_iter().fold(1.0, f64::min))
}

/// Σ ψ(x) + ψ*(scale·correlation) − scale·correlation·x.
pub(super) fn penalty_gap(form: &Formulation, pair: &Pair, scale: f64, team: &dyn Team) -> f64 {
    let (penalties, x) = (&form.objective.penalties, pair.x);
    let adds_gap = |&(column, correlation): &(usize, f64)| {
        let is_held = x[column] == 0.0 && scale * correlation.abs() < penalties.l1_of(column);
        !is_held && penalties.group_weight(column) == 0.0
    };
    let single = |(column, correlation): (usize, f64)| {
        let term = penalties.term(column);
        let (lower, upper) = term.conjugate_domain();
        // Clipping only removes the rounding error left by repair, which affects the optimum and x
        // alike.
        term.fenchel_gap(x[column], clip(scale * correlation, lower, upper))
    };
    let singles = team.map_chunks(pair.products.len(), |places| {
        places.map(|place| pair.correlation(place)).filter(adds_gap).map(single).sum::<f64>()
    });
    let groups = map_groups(form, team, |groups| {
        let (mut members, mut scratch) = (Vec::new(), Vec::new());
        let gap = |group: Range<usize>| {
            load_members(penalties, pair, group.clone(), scale, &mut members);
            group::fenchel_gap(
                &members,
                penalties.group_weight(group.start),
                &x[group],
                &mut scratch,
            )
        };
        groups.filter(|group| penalties.group_weight(group.start) > 0.0).map(gap).sum()
    });
    singles.into_iter().chain(groups).sum()
}

/// Runs `job` on each chunk of the groups of columns, if there is a group penalty.
fn map_groups(
    form: &Formulation,
    team: &dyn Team,
    job: impl Fn(&mut dyn Iterator<Item = Range<usize>>) -> f64 + Sync,
) -> Vec<f64> {
    let penalties = &form.objective.penalties;
    let Some(blocks) = form.blocks.as_ref().filter(|_| penalties.group_l2 > 0.0) else {
        return Vec::new();
    };
    team.map_chunks(blocks.len(), |chunk| {
        job(&mut chunk
            .map(|block| blocks.get(block))
            .filter(|block| block.start < penalties.columns))
    })
}

/// Fills `members` with a group's terms and scaled correlations. With groups no column is screened,
/// so positions in `pair.products` are column indices.
fn load_members(
    penalties: &PenaltyTable,
    pair: &Pair,
    group: Range<usize>,
    scale: f64,
    members: &mut Vec<Member>,
) {
    members.clear();
    members.extend(group.map(|i| Member {
        term: penalties.elastic(i),
        tilt: scale * pair.correlation(i).1,
        curvature: 0.0,
    }));
}
