//! A random permutation. A long one is evaluated index by index, so no worker shuffles all of it.

use rand::Rng;
use rand::seq::SliceRandom;

/// Up to this length a shuffled table is quicker than the Feistel network.
const LONGEST_TABLE: usize = 2048;
/// A longer permutation views its indices as a grid with rows of 2^`LOW_BITS`.
const LOW_BITS: u32 = 5;

#[derive(Clone, Default)]
pub(super) struct Permutation {
    table: Vec<u32>,
    /// The number of complete rows of the grid; 0 if there is a table.
    rows: u32,
    keys: [[u64; 2]; 2],
}

impl Permutation {
    pub(super) fn new(len: usize, random: &mut impl Rng) -> Self {
        if len <= LONGEST_TABLE {
            let mut table = Vec::from_iter(0..len as u32);
            table.shuffle(random);
            return Self { table, ..Self::default() };
        }
        Self { table: Vec::new(), rows: (len >> LOW_BITS) as u32, keys: random.random() }
    }

    /// The image of `place`: a table lookup, or a Feistel network on its row and column in the
    /// grid. Indices past the last complete row are fixed points.
    #[inline]
    pub(super) fn at(&self, place: usize) -> usize {
        let (mut row, mut low) = ((place >> LOW_BITS) as u32, place as u32 % (1 << LOW_BITS));
        if row >= self.rows {
            return self.table.get(place).map_or(place, |&number| number as usize);
        }
        for [row_key, low_key] in self.keys {
            low ^= hash(row, row_key) >> (u32::BITS - LOW_BITS);
            row += ((u64::from(hash(low, low_key)) * u64::from(self.rows)) >> u32::BITS) as u32;
            row = row.min(row.wrapping_sub(self.rows));
        }
        (row << LOW_BITS | low) as usize
    }
}

/// The high half of a product of two keyed terms. Being nonlinear, it has no constant stride.
#[inline(always)]
fn hash(number: u32, key: u64) -> u32 {
    let spread = u64::from(number).wrapping_add(key).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (spread.wrapping_mul(spread ^ key) >> u32::BITS) as u32
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn every_number_comes_once_and_about_half_are_above_the_one_before() {
        for len in [2048, 2049, 4096, 50_021] {
            let order = Permutation::new(len, &mut Xoshiro256PlusPlus::seed_from_u64(len as u64));
            let mut numbers = Vec::from_iter((0..len).map(|place| order.at(place)));
            let ascents = numbers.windows(2).filter(|pair| pair[0] < pair[1]).count();
            assert!(ascents.abs_diff(len / 2) < len / 20, "{ascents} of {len}");
            numbers.sort_unstable();
            assert!(numbers.into_iter().eq(0..len));
        }
    }
}
