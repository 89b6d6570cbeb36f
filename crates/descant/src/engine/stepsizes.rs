//! The constants v_i of an expected separable overapproximation (ESO):
//! E f(x + h_S) ≤ f(x) + Σ_i p_i·(∇_i f(x)·h_i + v_i/2·h_i²).

use std::ops::Range;

use super::row_models::RowModels;
use super::sampling::Order;
use super::subproblem::{BlockPenalty, Subproblem};
use crate::linalg::vector::norm;
use crate::parallel::ranges::pieces;
use crate::parallel::team::Team;

/// Stands in for the constant of an empty column, whose step is then its term's own minimiser.
pub(crate) const LEAST: f64 = 1e-220;
/// The power method stops when its estimate rises by less than this share.
const POWER_TOLERANCE: f64 = 1e-4;
const MAX_POWER_ITERATIONS: usize = 200;
/// The power method approaches the largest eigenvalue from below.
const POWER_MARGIN: f64 = 1.02;

/// Which published stepsizes to use (Fercoq and Richtárik, Table 5).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stepsizes {
    /// Each row counts by its own number of nonzeros. These are the longest steps.
    #[default]
    FercoqRichtarik,
    /// Each row counts as if it were the fullest.
    RichtarikTakac,
    /// Each row counts by its whole squared norm, whatever τ is.
    NecoaraClipici,
}

/// Whether the coordinates of a block share one constant, as in the papers, or each has its own in
/// proportion to its column's squared norm, which makes the columns' scales irrelevant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Metric {
    Identity,
    Diagonal,
}

/// For τ units updated at once, drawn in the given order.
pub(crate) fn for_sampling(
    subproblem: &Subproblem,
    order: &Order,
    tau: usize,
    kind: Stepsizes,
    metric: Metric,
    team: &dyn Team,
) -> Vec<f64> {
    if kind == Stepsizes::NecoaraClipici {
        return necoara_clipici(subproblem);
    }
    if tau == 1 && subproblem.blocks.is_none() {
        return scaled(subproblem, 1.0, team);
    }
    let mut weights = overlaps(subproblem, order, tau, team);
    // Rows that cancel each other must count alike.
    if kind == Stepsizes::RichtarikTakac || matches!(subproblem.rows, RowModels::Signed { .. }) {
        let most = weights.iter().copied().fold(1.0, f64::max);
        weights.fill(most);
    }
    team.update(&mut weights, |row, beta| *beta *= subproblem.rows.curvature_bound(row));
    let mut v = weighted_squares(subproblem, &weights, team);
    if let Some((blocks, _)) = &subproblem.blocks {
        let mut scratch = vec![0.0; weights.len()];
        for (unit, block) in blocks.iter().enumerate().filter(|(_, block)| block.len() > 1) {
            let metric = if let BlockPenalty::Set(_) = subproblem.block_penalty(unit) {
                Metric::Identity
            } else {
                metric
            };
            make_block_constant(
                subproblem,
                block.clone(),
                &weights,
                metric,
                &mut v[block],
                &mut scratch,
                team,
            );
        }
    }
    v
}

/// The Lipschitz constants, all times one β.
pub(crate) fn scaled(subproblem: &Subproblem, beta: f64, team: &dyn Team) -> Vec<f64> {
    team.tabulate(subproblem.len(), |i| (beta * subproblem.lipschitz[i]).max(LEAST))
}

/// Hydra²: each rank draws τ of its s coordinates (Fercoq, Qu, Richtárik and Takáč).
pub(crate) fn for_ranks(subproblem: &Subproblem, tau: usize, team: &dyn Team) -> Vec<f64> {
    let mut omega = vec![0.0; subproblem.matrix.height()];
    (0..subproblem.len()).for_each(|i| {
        subproblem.column(i).update(&mut omega, |count, a| *count += f64::from(a != 0.0))
    });
    let mut touching: Vec<f64> = omega.iter().map(|count| count.min(1.0)).collect();
    team.sum(&mut omega);
    team.sum(&mut touching);
    let (tau, s) = (tau as f64, subproblem.len() as f64);
    let within = (tau - 1.0) / (s - 1.0).max(1.0);
    let weight = |row: usize| {
        let (omega, touching) = (omega[row].max(1.0), touching[row].max(1.0));
        let beta =
            1.0 + within * (omega - 1.0) + (tau / s - within) * omega * (touching - 1.0) / touching;
        beta * subproblem.rows.curvature_bound(row)
    };
    weighted_squares(subproblem, &(0..omega.len()).map(weight).collect::<Vec<_>>(), team)
}

/// For gradient descent, where all coordinates form one block.
pub(crate) fn for_full_gradient(
    subproblem: &Subproblem,
    metric: Metric,
    team: &dyn Team,
) -> Vec<f64> {
    let rows = 0..subproblem.matrix.height();
    let weights: Vec<f64> = rows.map(|row| subproblem.rows.curvature_bound(row)).collect();
    let mut v = scaled(subproblem, 1.0, team);
    let mut scratch = vec![0.0; weights.len()];
    make_block_constant(
        subproblem,
        0..subproblem.len(),
        &weights,
        metric,
        &mut v,
        &mut scratch,
        team,
    );
    v
}

/// Σ_j weights_j·A_ji² for each coordinate.
pub(crate) fn weighted_squares(
    subproblem: &Subproblem,
    weights: &[f64],
    team: &dyn Team,
) -> Vec<f64> {
    team.tabulate_costly(subproblem.len(), subproblem.nonzeros, |i| {
        subproblem.column(i).weighted_square(weights).max(LEAST)
    })
}

/// β_j: one more than the expected number of other units of a step that touch row j.
fn overlaps(subproblem: &Subproblem, order: &Order, tau: usize, team: &dyn Team) -> Vec<f64> {
    let mut shares: Vec<f64> = team.zeros(subproblem.matrix.height());
    if tau == 1 {
        return vec![1.0; shares.len()];
    }
    let units = subproblem.units() as f64;
    let share = |unit: usize| match order {
        Order::Weighted(distribution) => distribution.probabilities[unit],
        _ => 1.0 / units,
    };
    if subproblem.blocks.is_none() {
        subproblem.matrix.fold_rows(&subproblem.columns, &mut shares, team, |sum, unit, a| {
            *sum += share(unit) * f64::from(a != 0.0);
        });
    } else {
        let mut seen = vec![usize::MAX; shares.len()];
        (0..subproblem.units()).for_each(|unit| {
            for_rows_of(subproblem, unit, &mut seen, |row| shares[row] += share(unit))
        });
    }
    let others = |share: f64| match order {
        Order::Independent | Order::Weighted(_) => share,
        // Equation 21: (ω_j − 1)/max(1, n − 1).
        _ => (share * units - 1.0).max(0.0) / (units - 1.0).max(1.0),
    };
    team.update(&mut shares, |_, share| *share = 1.0 + (tau - 1) as f64 * others(*share));
    shares
}

/// Visits each row that `unit` touches, once.
fn for_rows_of(
    subproblem: &Subproblem,
    unit: usize,
    seen: &mut [usize],
    mut visit: impl FnMut(usize),
) {
    for (row, a) in subproblem.unit(unit).flat_map(|i| subproblem.column(i).entries()) {
        if a != 0.0 && std::mem::replace(&mut seen[row], unit) != unit {
            visit(row);
        }
    }
}

fn necoara_clipici(subproblem: &Subproblem) -> Vec<f64> {
    let mut squares = vec![0.0; subproblem.matrix.height()];
    (0..subproblem.len())
        .for_each(|i| subproblem.column(i).update(&mut squares, |sum, a| *sum += a * a));
    let mut seen = vec![usize::MAX; squares.len()];
    let mut v = vec![0.0; subproblem.len()];
    for unit in 0..subproblem.units() {
        let mut sum = LEAST;
        for_rows_of(subproblem, unit, &mut seen, |j| {
            sum += subproblem.rows.curvature_bound(j).max(0.0) * squares[j]
        });
        v[subproblem.unit(unit)].fill(sum);
    }
    v
}

/// Raises `v`, the diagonal of a block's weighted Gram matrix, until it dominates that matrix.
fn make_block_constant(
    subproblem: &Subproblem,
    block: Range<usize>,
    weights: &[f64],
    metric: Metric,
    v: &mut [f64],
    scratch: &mut [f64],
    team: &dyn Team,
) {
    let largest = v.iter().copied().fold(0.0, f64::max);
    let unit_of = |&v: &f64| if metric == Metric::Diagonal { v } else { largest };
    // Those of a column's several targets share no row, so their Gram matrix is its diagonal.
    let rows = |i: usize| subproblem.column(i).rows();
    let is_apart = |i: usize| rows(i - 1).last().zip(rows(i).first()).is_some_and(|(a, b)| a < b);
    if block.clone().skip(1).all(is_apart) {
        return v.iter_mut().for_each(|v| *v = unit_of(v));
    }
    let scales: Vec<f64> = v.iter().map(|v| 1.0 / unit_of(v).sqrt()).collect();
    let trace: f64 = v.iter().map(|v| v / unit_of(v)).sum();
    // An irregular start is not orthogonal to the leading eigenvector of any tidy matrix.
    let mut direction: Vec<f64> = (0..v.len()).map(|k| 1.5 + (k as f64 * 2.4).sin()).collect();
    let mut eigenvalue: f64 = 0.0;
    for _ in 0..MAX_POWER_ITERATIONS {
        let length = norm(&direction);
        for ((i, component), scale) in block.clone().zip(&direction).zip(&scales) {
            let factor = component * scale / length;
            subproblem.column(i).update(scratch, |cell, a| *cell += factor * a);
        }
        for ((i, component), scale) in block.clone().zip(&mut direction).zip(&scales) {
            *component =
                scale * subproblem.column(i).sum_pairs(scratch, weights, |r, w| [r * w])[0];
        }
        block.clone().for_each(|i| subproblem.column(i).update(scratch, |cell, _| *cell = 0.0));
        let last = std::mem::replace(&mut eigenvalue, norm(&direction));
        if eigenvalue <= last * (1.0 + POWER_TOLERANCE) || team.stop_flag()() {
            break;
        }
    }
    let factor = (POWER_MARGIN * eigenvalue).min(trace).max(1.0);
    v.iter_mut().for_each(|v| *v = factor * unit_of(v));
}

/// Gives all the coordinates of a block that must stay in a set the largest of their v_i. A
/// projection is the proximal step only if they are equal.
pub(crate) fn equalise_constrained_blocks(subproblem: &Subproblem, v: &mut [f64], team: &dyn Team) {
    if subproblem.blocks.is_none() {
        return;
    }
    let shares = team.shares(subproblem.units(), 0);
    let lengths =
        Vec::from_iter(shares.iter().map(|units| subproblem.coordinates_of(units.clone()).len()));
    team.map(pieces(v, lengths).zip(shares), |(mut v, units)| {
        for unit in units {
            let own: &mut [f64];
            (own, v) = v.split_at_mut(subproblem.unit(unit).len());
            if let BlockPenalty::Set(_) = subproblem.block_penalty(unit) {
                own.fill(own.iter().copied().fold(LEAST, f64::max));
            }
        }
    });
}
