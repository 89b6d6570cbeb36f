//! The update rule: Algorithm 2 of Fercoq and Richtárik (APPROX), in the form that Qu and
//! Richtárik give it for any sampling (ALPHA, Algorithm 7).
//!
//! ```text
//! g = ∇_i f(z + α·u) = Σ_j A_ji · φ'_j((Az)_j + α·(Au)_j)
//! t = argmin  g·t + θ·v_i/(2·p_i)·t² + ψ_i(z_i + t)
//! z_i += t                      Az += t·A_:i
//! u_i -= (1 − θ/p_i)·t/α        Au -= (1 − θ/p_i)·t/α·A_:i
//! ```

use super::iterate::cell;
use super::sampling::Inclusion;
use super::schedule::StepParameters;
use super::stats::Counts;
use super::subproblem::{BlockPenalty, Subproblem};
use crate::problem::penalty::group::{self, Member};

pub(super) struct Rule<'a> {
    pub subproblem: &'a Subproblem<'a>,
    /// The ESO constants v_i.
    pub v: &'a [f64],
    pub p: Inclusion,
    /// A factor on every v_i: 1, unless the safeguard has shortened the steps.
    pub step_scale: f64,
}

/// z, u, Az and Au as one worker sees them. With `W = 1` there is no u.
pub(super) trait Memory<const W: usize> {
    fn z(&self, i: usize) -> f64;
    /// Sets z_i to `to` and adds to u_i, unless another worker has moved z_i from `from`.
    fn move_coordinate(&mut self, i: usize, from: f64, to: f64, u_change: f64) -> bool;
    /// Adds `change` times column i to Az and Au.
    fn move_rows(&mut self, subproblem: &Subproblem, i: usize, change: [f64; W]);
}

impl Rule<'_> {
    /// Updates coordinate `i` from z_i = `z`. `gradient` is the sum over j in g, without the
    /// subproblem's linear term.
    #[inline(always)]
    pub(super) fn update<const W: usize>(
        &self,
        memory: &mut impl Memory<W>,
        i: usize,
        z: f64,
        gradient: f64,
        step: StepParameters,
        counts: &mut Counts,
    ) {
        let g = self.subproblem.linear[i] + gradient;
        let theta_over_p = self.theta_over_p::<W>(i, step);
        let next =
            self.subproblem.terms.get(i).prox(z, g, theta_over_p * self.v[i] * self.step_scale);
        counts.zero_steps += u64::from(next == z);
        self.apply(memory, i, z, next, (theta_over_p - 1.0) * step.inverse_alpha, counts);
    }

    /// Moves z_i to `next`, and u_i, Az and Au with it. `u_per_t` is −(1 − θ/p_i)/α.
    #[inline(always)]
    fn apply<const W: usize>(
        &self,
        memory: &mut impl Memory<W>,
        i: usize,
        z: f64,
        next: f64,
        u_per_t: f64,
        counts: &mut Counts,
    ) {
        let t = next - z;
        if t != 0.0 && memory.move_coordinate(i, z, next, u_per_t * t) {
            memory.move_rows(self.subproblem, i, cell(t, u_per_t * t));
            counts.movement += self.v[i] * t * t;
        }
    }

    #[inline(always)]
    pub(super) fn theta_over_p<const W: usize>(&self, unit: usize, step: StepParameters) -> f64 {
        if W == 1 { 1.0 } else { step.theta * self.p.inverse(unit) }
    }

    /// The update of a block, where t is a vector and v a diagonal matrix. The caller must have
    /// filled `scratch.read`.
    pub(super) fn update_block<const W: usize>(
        &self,
        memory: &mut impl Memory<W>,
        block: usize,
        step: StepParameters,
        scratch: &mut BlockScratch,
        counts: &mut Counts,
    ) {
        let subproblem = self.subproblem;
        let BlockScratch { read, members, next } = scratch;
        let theta_over_p = self.theta_over_p::<W>(block, step);
        let weight = subproblem.group_weight(block);
        members.clear();
        next.clear();
        for (i, &(z, gradient)) in subproblem.unit(block).zip(&*read) {
            let g = subproblem.linear[i] + gradient;
            let psi = subproblem.terms.get(i);
            let curvature = theta_over_p * self.v[i] * self.step_scale;
            if weight > 0.0 {
                members.push(Member::new(psi, curvature * z - g, curvature));
            }
            next.push(if weight > 0.0 { z } else { psi.prox(z, g, curvature) });
        }
        match subproblem.block_penalty(block) {
            BlockPenalty::Norm(0.0) => {}
            BlockPenalty::Norm(weight) => group::minimise(members, weight, next),
            // The block's v_i are all equal, so the proximal step is a Euclidean projection.
            BlockPenalty::Set(set) => set.project(next),
        }
        let moves = || read.iter().map(|&(z, _)| z).zip(next.iter().copied());
        counts.zero_steps += u64::from(moves().all(|(z, next)| next == z));
        for (i, (z, next)) in subproblem.unit(block).zip(moves()) {
            self.apply(memory, i, z, next, (theta_over_p - 1.0) * step.inverse_alpha, counts);
        }
    }
}

/// Buffers for one block, so that its update allocates nothing.
pub(super) struct BlockScratch {
    /// For each coordinate, z_i and the sum over j in its gradient.
    pub read: Vec<(f64, f64)>,
    members: Vec<Member>,
    next: Vec<f64>,
}

impl BlockScratch {
    pub(super) fn new(subproblem: &Subproblem) -> Self {
        let longest = subproblem.blocks.as_ref().map_or(0, |(blocks, _)| blocks.longest());
        Self {
            read: Vec::with_capacity(longest),
            members: Vec::with_capacity(longest),
            next: Vec::with_capacity(longest),
        }
    }
}
