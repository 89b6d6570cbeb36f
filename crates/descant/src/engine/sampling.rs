//! Samplings: which units (coordinates, or blocks of them) each step updates.

use std::collections::VecDeque;
use std::sync::Arc;

use rand::{Rng, SeedableRng};
use rand_distr::weighted::WeightedAliasIndex;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::permutation::Permutation;

/// No unit's probability is below this fraction of the mean, so that θ₀ = min p_i stays usable.
const MIN_RELATIVE_PROBABILITY: f64 = 1e-9;

#[derive(Clone)]
pub(crate) enum Order {
    /// Each draw is uniform, whatever came before.
    Independent,
    /// Each draw is from this distribution.
    Weighted(Arc<Distribution>),
    /// Each step is a uniform subset of size τ.
    Nice,
    /// A new permutation in every epoch.
    Shuffled,
    Cyclic,
}

/// Probabilities q_i, drawn in constant time by the alias method.
pub(crate) struct Distribution {
    pub(super) probabilities: Vec<f64>,
    table: WeightedAliasIndex<f64>,
}

impl Distribution {
    /// Probabilities in proportion to `weights`, which must be finite, non-negative and not all 0.
    pub(crate) fn new(mut weights: Vec<f64>) -> Self {
        let floor = MIN_RELATIVE_PROBABILITY * weights.iter().sum::<f64>() / weights.len() as f64;
        weights.iter_mut().for_each(|weight| *weight = weight.max(floor).max(f64::MIN_POSITIVE));
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        let table = WeightedAliasIndex::new(weights.clone()).expect("probabilities are positive");
        Self { probabilities: weights, table }
    }
}

/// p_i: the probability that a step includes unit i.
pub(super) struct Inclusion {
    /// 1/p_i for each unit, or a single value for all.
    inverses: Vec<f64>,
    /// 0 if the sampling is uniform, so that lookup has no branch.
    mask: usize,
}

impl Inclusion {
    pub(super) fn new(order: &Order, units: usize, tau: usize) -> Self {
        // A step is the set of τ draws, in which a repeat counts once: p = 1 − (1 − q)^τ.
        let drawn = |q: f64| if tau == 1 { q } else { -(tau as f64 * (-q).ln_1p()).exp_m1() };
        let uniform = |p: f64| Self { inverses: vec![1.0 / p], mask: 0 };
        match order {
            Order::Weighted(distribution) => Self {
                inverses: distribution.probabilities.iter().map(|&q| 1.0 / drawn(q)).collect(),
                mask: usize::MAX,
            },
            Order::Independent => uniform(drawn(1.0 / units as f64)),
            _ => uniform(tau as f64 / units as f64),
        }
    }

    #[inline(always)]
    pub(super) fn inverse(&self, unit: usize) -> f64 {
        self.inverses[unit & self.mask]
    }

    /// θ₀ = min p_i.
    pub(super) fn min_probability(&self) -> f64 {
        1.0 / self.inverses.iter().copied().fold(1.0, f64::max)
    }

    pub(super) fn is_uniform(&self) -> bool {
        self.inverses.iter().all(|&inverse| inverse == self.inverses[0])
    }
}

/// Sets drawn ahead of their steps, for prefetching. The first set is the current step's.
#[derive(Clone, Default)]
struct Queue {
    units: Vec<u32>,
    lens: VecDeque<usize>,
    steps_drawn: u64,
    scratch: Vec<u32>,
}

/// One worker's source of draws.
#[derive(Clone)]
pub(super) struct Sampler {
    order: Order,
    units: usize,
    /// Uniform draws come in runs of 2^`run_bits` neighbours, which memory serves much faster.
    run_bits: u32,
    stream: Xoshiro256PlusPlus,
    /// Common to all workers, so that they agree on each epoch's permutation.
    seed: u64,
    shuffle: Shuffle,
    /// The indices of the runs that make up the current nice set.
    chosen: Vec<u32>,
    /// For independent draws, the next unit of the current run and the number of units left in it.
    run: (usize, usize),
    queue: Queue,
}

impl Sampler {
    pub(super) fn new(order: Order, units: usize, run_bits: u32, seed: u64) -> Self {
        let stream = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self {
            order,
            units,
            run_bits,
            stream,
            seed,
            shuffle: Shuffle::default(),
            chosen: Vec::new(),
            run: (0, 0),
            queue: Queue::default(),
        }
    }

    /// Moves to a stream that never overlaps this one.
    pub(super) fn jump(&mut self) {
        self.stream.jump();
    }

    /// Fills `draws` with the units of draws `first`, `first + 1`, …
    #[inline]
    pub(super) fn draw(&mut self, first: u64, draws: &mut [u32]) {
        let units = self.units;
        let wrap = |unit: usize| if unit >= units { unit - units } else { unit };
        let (mut epoch, mut place) = (first / units as u64, (first % units as u64) as usize);
        match &self.order {
            Order::Weighted(distribution) => {
                draws.fill_with(|| self.stream.sample(&distribution.table) as u32);
            }
            Order::Independent | Order::Nice => draws.fill_with(|| {
                if self.run.1 == 0 {
                    self.run = (self.stream.random_range(0..units), 1 << self.run_bits);
                }
                let unit = self.run.0;
                self.run = (wrap(unit + 1), self.run.1 - 1);
                unit as u32
            }),
            Order::Cyclic => draws.fill_with(|| {
                let unit = place;
                place = wrap(place + 1);
                unit as u32
            }),
            Order::Shuffled => {
                let bits = self.run_bits;
                let mut draws = draws;
                while !draws.is_empty() {
                    if place == units {
                        (epoch, place) = (epoch + 1, 0);
                    }
                    let Shuffle { runs, rotation, .. } = self.shuffle(epoch);
                    let in_epoch =
                        draws.split_off_mut(..(units - place).min(draws.len())).unwrap_or_default();
                    // The units past the last whole run keep their places.
                    let mut first = runs.at(place >> bits) << bits;
                    for draw in in_epoch {
                        *draw = wrap(first + (place & ((1 << bits) - 1)) + rotation) as u32;
                        place += 1;
                        if place.trailing_zeros() >= bits {
                            first = runs.at(place >> bits) << bits;
                        }
                    }
                }
            }
        }
    }

    /// Returns the next step's set, and that set followed by at least `ahead` later draws.
    pub(super) fn next_set(&mut self, tau: usize, ahead: usize) -> (&[u32], &[u32]) {
        let done = self.queue.lens.pop_front().unwrap_or(0);
        self.queue.units.drain(..done);
        let mut set = std::mem::take(&mut self.queue.scratch);
        while self.queue.lens.front().is_none_or(|len| self.queue.units.len() < len + ahead) {
            self.draw_set(self.queue.steps_drawn, tau, &mut set);
            self.queue.units.extend_from_slice(&set);
            self.queue.lens.push_back(set.len());
            self.queue.steps_drawn += 1;
        }
        self.queue.scratch = set;
        (&self.queue.units[..self.queue.lens[0]], &self.queue.units)
    }

    /// Fills `set` with the distinct units of step `step`, at most τ of them.
    pub(super) fn draw_set(&mut self, step: u64, tau: usize, set: &mut Vec<u32>) {
        set.resize(tau, 0);
        if let Order::Nice = self.order {
            return self.draw_nice(set);
        }
        let first = step * tau as u64;
        self.draw(first, set);
        let spans_two_epochs = (first % self.units as u64) as usize + tau > self.units;
        let may_repeat = match self.order {
            Order::Cyclic => false,
            Order::Shuffled => spans_two_epochs,
            _ => true,
        };
        if may_repeat {
            set.sort_unstable();
            set.dedup();
        }
    }

    /// Draws a τ-nice set: a uniform subset of the units or, with runs, of the runs after a random
    /// rotation.
    fn draw_nice(&mut self, set: &mut [u32]) {
        let bits =
            if 2 * set.len() <= self.units { self.run_bits.min(set.len().ilog2()) } else { 0 };
        let runs = self.units >> bits;
        let wanted = set.len().div_ceil(1 << bits);
        let rotation = if bits > 0 { self.stream.random_range(0..self.units) } else { 0 };
        let chosen = &mut self.chosen;
        chosen.clear();
        if 4 * wanted > runs {
            chosen.extend(0..runs as u32);
            (0..wanted).for_each(|place| chosen.swap(place, self.stream.random_range(place..runs)));
        }
        while chosen.len() < wanted {
            chosen.resize_with(wanted, || self.stream.random_range(0..runs as u32));
            chosen.sort_unstable();
            chosen.dedup();
        }
        for (run, &chosen) in set.chunks_mut(1 << bits).zip(&*chosen) {
            let first = ((chosen as usize) << bits) + rotation;
            (first..).zip(run).for_each(|(unit, draw)| {
                *draw = unit.checked_sub(self.units).unwrap_or(unit) as u32
            });
        }
    }

    /// The epoch's order. It depends only on the seed and the epoch, so all workers agree on it.
    #[inline]
    fn shuffle(&mut self, epoch: u64) -> &Shuffle {
        if self.shuffle.epoch != Some(epoch) {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed.wrapping_add(epoch));
            let runs = Permutation::new(self.units >> self.run_bits, &mut random);
            self.shuffle =
                Shuffle { epoch: Some(epoch), runs, rotation: random.random_range(0..self.units) };
        }
        &self.shuffle
    }
}

/// The order of one epoch.
#[derive(Clone, Default)]
struct Shuffle {
    epoch: Option<u64>,
    runs: Permutation,
    rotation: usize,
}
