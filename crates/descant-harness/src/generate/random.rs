//! Random numbers that can be replayed.
//!
//! The distributions are spelled out here, on `libm`, so that a seed's bytes depend neither on
//! the version of `rand` nor on the system's mathematics library.

use std::{f64::consts::TAU, ops::RangeInclusive};

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};

/// The independent streams of one seed.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    RowLengths,
    Pattern,
    Values,
    Solution,
}

pub(crate) struct Random(Xoshiro256PlusPlus);

impl Random {
    pub fn new(seed: u64, stream: Stream) -> Self {
        let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
        for _ in 0..stream as usize {
            generator.jump();
        }
        Random(generator)
    }

    /// Uniform on `0..bound`, with a bias below bound/2⁶⁴.
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.0.next_u64()) * bound as u128) >> 64) as usize
    }

    /// An integer of either sign whose magnitude is uniform on `magnitudes`.
    pub fn signed(&mut self, magnitudes: RangeInclusive<i64>) -> i64 {
        let (least, most) = magnitudes.into_inner();
        let draw = self.below(2 * (most - least + 1) as usize) as i64;
        (least + draw / 2) * (1 - 2 * (draw % 2))
    }

    /// Uniform on the open interval (0, 1).
    pub fn unit(&mut self) -> f64 {
        ((self.0.next_u64() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }

    /// Exponential with mean 1.
    pub fn exponential(&mut self) -> f64 {
        -libm::log(self.unit())
    }

    /// Standard normal, by the Box-Muller transform.
    pub fn normal(&mut self) -> f64 {
        (2.0 * self.exponential()).sqrt() * libm::cos(TAU * self.unit())
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }
}
