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
use super::model::{Model, Tie};
use super::sampling::Inclusion;
use super::schedule::Pace;
use super::tally::Counts;
use crate::problem::functions::group::{self, Member};

pub(super) struct Rule<'a> {
    pub model: &'a Model<'a>,
    pub v: &'a [f64],
    pub p: Inclusion,
    /// 1, unless the safeguard has shortened the steps.
    pub caution: f64,
}

/// z, u, Az and Au as one worker sees them. With `W = 1` there is no u.
pub(super) trait Memory<const W: usize> {
    fn z(&self, i: usize) -> f64;
    /// Σ_j A_ji·φ'_j((Az)_j + α·(Au)_j).
    fn gradient(&self, model: &Model, i: usize, alpha: f64) -> f64;
    /// Sets z_i to `to` and adds to u_i, unless another worker has moved z_i from `from`.
    fn move_coordinate(&mut self, i: usize, from: f64, to: f64, u_change: f64) -> bool;
    /// Adds `change` times column i to Az and Au.
    fn move_rows(&mut self, model: &Model, i: usize, change: [f64; W]);
}

impl Rule<'_> {
    /// Updates coordinate `i`, given the [`Memory::gradient`] of its column.
    #[inline(always)]
    pub(super) fn update<const W: usize>(
        &self,
        memory: &mut impl Memory<W>,
        (i, z): (usize, f64),
        gradient: f64,
        pace: Pace,
        counts: &mut Counts,
    ) {
        let g = self.model.linear[i] + gradient;
        let theta_over_p = self.theta_over_p::<W>(i, pace);
        let next = self.model.terms.get(i).prox(z, g, theta_over_p * self.v[i] * self.caution);
        counts.zero_steps += u64::from(next == z);
        self.apply(memory, i, (z, next), (theta_over_p, pace), counts);
    }

    #[inline(always)]
    fn apply<const W: usize>(
        &self,
        memory: &mut impl Memory<W>,
        i: usize,
        (z, next): (f64, f64),
        (theta_over_p, pace): (f64, Pace),
        counts: &mut Counts,
    ) {
        let t = next - z;
        if t != 0.0 {
            let u_change = -(1.0 - theta_over_p) * t * pace.inverse_alpha;
            if memory.move_coordinate(i, z, next, u_change) {
                memory.move_rows(self.model, i, cell(t, u_change));
                counts.movement += self.v[i] * t * t;
            }
        }
    }

    #[inline(always)]
    fn theta_over_p<const W: usize>(&self, unit: usize, pace: Pace) -> f64 {
        if W == 1 { 1.0 } else { pace.theta * self.p.inverse(unit) }
    }

    /// The same for a block, where t is a vector and v a diagonal matrix.
    pub(super) fn update_block<const W: usize>(
        &self,
        memory: &mut impl Memory<W>,
        block: usize,
        gradients: &[f64],
        pace: Pace,
        (scratch, counts): (&mut BlockScratch, &mut Counts),
    ) {
        let (model, BlockScratch { members, next }) = (self.model, scratch);
        let theta_over_p = self.theta_over_p::<W>(block, pace);
        let weight = model.group_weight(block);
        members.clear();
        next.clear();
        for (i, gradient) in model.unit(block).zip(gradients) {
            let (z, g, psi) = (memory.z(i), model.linear[i] + gradient, model.terms.get(i));
            let curvature = theta_over_p * self.v[i] * self.caution;
            if weight > 0.0 {
                members.push(Member::new(psi, curvature * z - g, curvature));
            }
            next.push(if weight > 0.0 { z } else { psi.prox(z, g, curvature) });
        }
        match model.tie(block) {
            Tie::Norm(0.0) => {}
            Tie::Norm(weight) => group::minimise(members, weight, next),
            // Such a block has one v for all its coordinates.
            Tie::Set(set) => set.project(next),
        }
        let moves = || model.unit(block).zip(next.iter().copied());
        counts.zero_steps += u64::from(moves().all(|(i, next)| next == memory.z(i)));
        for (i, next) in moves() {
            self.apply(memory, i, (memory.z(i), next), (theta_over_p, pace), counts);
        }
    }
}

/// Room for one block, so that its update allocates nothing.
pub(super) struct BlockScratch {
    members: Vec<Member>,
    next: Vec<f64>,
}

impl BlockScratch {
    pub(super) fn new(model: &Model) -> Self {
        let longest = model.blocks.as_ref().map_or(0, |(blocks, _)| blocks.longest());
        Self { members: Vec::with_capacity(longest), next: Vec::with_capacity(longest) }
    }
}
