//! The constants v_i of an expected separable overapproximation (ESO):
//! E f(x + h_S) ≤ f(x) + Σ_i p_i·(∇_i f(x)·h_i + v_i/2·h_i²).

use std::ops::Range;

use super::sampling::Order;
use super::subproblem::{BlockPenalty, Subproblem};
use crate::linalg::vector::norm;
use crate::parallel::ranges::pieces;
use crate::parallel::team::Team;

/// The floor on every v_i. An empty column then steps straight to the minimiser of its term.
pub(crate) const LEAST: f64 = 1e-220;
/// The power method stops at a relative rise below this.
const POWER_TOLERANCE: f64 = 1e-4;
const MAX_POWER_ITERATIONS: usize = 200;
/// A safety factor, since the power method approaches the largest eigenvalue from below.
const POWER_MARGIN: f64 = 1.02;

/// Which published stepsizes to use (Fercoq and Richtárik, Table 5).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stepsizes {
    /// Each row is weighted by its own number of nonzeros, ω_j. These are the longest steps.
    #[default]
    FercoqRichtarik,
    /// Each row is weighted by the largest number of nonzeros in any row, ω.
    RichtarikTakac,
    /// Each row that a column touches adds its whole squared norm, whatever τ is.
    NecoaraClipici,
}

/// Whether the coordinates of a block share one constant, as in the papers, or each has its own in
/// proportion to its column's squared norm, which makes the columns' scales irrelevant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Metric {
    Identity,
    Diagonal,
}

/// The v_i for τ units drawn by `order` (Fercoq and Richtárik, Theorem 1 and Table 5):
///
/// ```text
/// v_i = Σ_j β_j·h_j·A_ji²
/// ```
///
/// Here h_j bounds φ''_j and β_j is from [`row_betas`]. A block's v_i are then raised until they
/// dominate its weighted Gram matrix.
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
    let mut weights = row_betas(subproblem, order, tau, team);
    // Signed rows cancel each other, so they need equal weights.
    if kind == Stepsizes::RichtarikTakac || subproblem.rows.is_signed() {
        let largest = weights.iter().copied().fold(1.0, f64::max);
        weights.fill(largest);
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

/// v_i = β·L_i.
pub(crate) fn scaled(subproblem: &Subproblem, beta: f64, team: &dyn Team) -> Vec<f64> {
    team.tabulate(subproblem.len(), |i| (beta * subproblem.lipschitz[i]).max(LEAST))
}

/// The v_i of Hydra², where each rank draws τ of its s coordinates (Fercoq, Qu, Richtárik and
/// Takáč). With ω_j nonzeros in row j, on ω'_j ranks, and s₁ = max(1, s − 1):
///
/// ```text
/// β_j = 1 + (τ − 1)(ω_j − 1)/s₁ + (τ/s − (τ − 1)/s₁)·ω_j·(ω'_j − 1)/ω'_j
/// ```
pub(crate) fn for_ranks(subproblem: &Subproblem, tau: usize, team: &dyn Team) -> Vec<f64> {
    let mut omega = vec![0.0; subproblem.matrix.height()];
    (0..subproblem.len()).for_each(|i| {
        subproblem.column(i).update(&mut omega, |count, a| *count += f64::from(a != 0.0))
    });
    let mut omega_prime: Vec<f64> = omega.iter().map(|count| count.min(1.0)).collect();
    team.sum(&mut omega);
    team.sum(&mut omega_prime);
    let (tau, s) = (tau as f64, subproblem.len() as f64);
    let within = (tau - 1.0) / (s - 1.0).max(1.0);
    let weight = |row: usize| {
        let (omega, omega_prime) = (omega[row].max(1.0), omega_prime[row].max(1.0));
        let beta = 1.0
            + within * (omega - 1.0)
            + (tau / s - within) * omega * (omega_prime - 1.0) / omega_prime;
        beta * subproblem.rows.curvature_bound(row)
    };
    weighted_squares(subproblem, &(0..omega.len()).map(weight).collect::<Vec<_>>(), team)
}

/// The v_i of gradient descent, where all coordinates form one block.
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

/// β_j: one plus the expected number of a step's other units that touch row j.
///
/// ```text
/// without replacement:  β_j = 1 + (τ − 1)(ω_j − 1)/max(1, n − 1)
/// independent draws:    β_j = 1 + (τ − 1)·Σ q_i, over the units that touch row j
/// ```
fn row_betas(subproblem: &Subproblem, order: &Order, tau: usize, team: &dyn Team) -> Vec<f64> {
    // First Σ q_i for each row, and then β_j in its place.
    let mut betas: Vec<f64> = team.zeros(subproblem.matrix.height());
    if tau == 1 {
        return vec![1.0; betas.len()];
    }
    let units = subproblem.units() as f64;
    let probability = |unit: usize| match order {
        Order::Weighted(distribution) => distribution.probabilities[unit],
        _ => 1.0 / units,
    };
    if subproblem.blocks.is_none() {
        subproblem.matrix.fold_rows(&subproblem.columns, &mut betas, team, |sum, unit, a| {
            *sum += probability(unit) * f64::from(a != 0.0);
        });
    } else {
        let mut seen = vec![usize::MAX; betas.len()];
        (0..subproblem.units()).for_each(|unit| {
            for_rows_of(subproblem, unit, &mut seen, |row| betas[row] += probability(unit))
        });
    }
    let others = |q_sum: f64| match order {
        Order::Independent | Order::Weighted(_) => q_sum,
        // Fercoq and Richtárik, equation 21, with ω_j = n·Σ q_i.
        _ => (q_sum * units - 1.0).max(0.0) / (units - 1.0).max(1.0),
    };
    team.update(&mut betas, |_, beta| *beta = 1.0 + (tau - 1) as f64 * others(*beta));
    betas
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

/// v_i = Σ h_j·‖row j‖², over the rows that the unit touches (Fercoq and Richtárik, Table 5).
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

/// Raises `v`, the diagonal of a block's weighted Gram matrix G, until diag(v) ⪰ G. For the
/// metric's diagonal D, v = λ_max(D^(−1/2)·G·D^(−1/2))·D, by the power method.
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
    let metric_of = |&v: &f64| if metric == Metric::Diagonal { v } else { largest };
    // Columns with disjoint rows, such as one feature's for several targets, have a diagonal G.
    let rows = |i: usize| subproblem.column(i).rows();
    let is_disjoint =
        |i: usize| rows(i - 1).last().zip(rows(i).first()).is_some_and(|(a, b)| a < b);
    if block.clone().skip(1).all(is_disjoint) {
        return v.iter_mut().for_each(|v| *v = metric_of(v));
    }
    let scales: Vec<f64> = v.iter().map(|v| 1.0 / metric_of(v).sqrt()).collect();
    let trace: f64 = v.iter().map(|v| v / metric_of(v)).sum();
    // An irregular start is unlikely to be orthogonal to a structured matrix's leading eigenvector.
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
    v.iter_mut().for_each(|v| *v = factor * metric_of(v));
}

/// Gives all the coordinates of a block that must stay in a set the largest of their v_i. A
/// projection is the proximal step only if they are equal.
pub(crate) fn equalise_constrained_blocks(subproblem: &Subproblem, v: &mut [f64], team: &dyn Team) {
    if subproblem.blocks.is_none() {
        return;
    }
    let ranges = team.shares(subproblem.units(), 0);
    let lengths =
        Vec::from_iter(ranges.iter().map(|units| subproblem.coordinates_of(units.clone()).len()));
    team.map(pieces(v, lengths).zip(ranges), |(mut v, units)| {
        for unit in units {
            let block_v: &mut [f64];
            (block_v, v) = v.split_at_mut(subproblem.unit(unit).len());
            if let BlockPenalty::Set(_) = subproblem.block_penalty(unit) {
                block_v.fill(block_v.iter().copied().fold(LEAST, f64::max));
            }
        }
    });
}
