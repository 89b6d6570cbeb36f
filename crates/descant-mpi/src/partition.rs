//! Which rank owns each coordinate.
//!
//! Coordinate i is in bucket i mod B, and whole buckets are assigned to ranks so as to balance the
//! nonzeros. The table stays small however many coordinates there are, and consecutive dense
//! coordinates are spread out. A slot is a coordinate's local index on its rank.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// With this many buckets per rank, only a single very dense coordinate can upset the balance.
const BUCKETS_PER_RANK: usize = 4096;

pub struct Partition {
    coordinates: usize,
    /// For each bucket, its rank and its position among that rank's buckets.
    locations: Vec<(u32, u32)>,
    /// Each rank's buckets.
    buckets: Vec<Vec<u32>>,
    nonzeros: Vec<usize>,
    /// The most buckets that a rank has.
    stride: usize,
}

impl Partition {
    /// The number of buckets B, chosen so that all hold nearly the same number of coordinates.
    pub fn buckets(coordinates: usize, ranks: usize) -> usize {
        coordinates.div_ceil(coordinates.div_ceil(BUCKETS_PER_RANK * ranks))
    }

    /// Assigns the buckets, most `nonzeros` first, each to the rank with the least load so far.
    pub fn new(coordinates: usize, nonzeros: &[f64], ranks: usize) -> Self {
        let mut order: Vec<u32> = (0..nonzeros.len() as u32).collect();
        order.sort_by_key(|&bucket| Reverse(nonzeros[bucket as usize] as u64));
        let mut loads: BinaryHeap<_> = (0..ranks).map(|rank| Reverse((0, rank))).collect();
        let mut buckets = vec![Vec::new(); ranks];
        for bucket in order {
            let Some(Reverse((load, rank))) = loads.pop() else { break };
            buckets[rank].push(bucket);
            // The 1 spreads the empty buckets too.
            loads.push(Reverse((load + 1 + nonzeros[bucket as usize] as u64, rank)));
        }
        let mut locations = vec![(0, 0); nonzeros.len()];
        for (rank, assigned) in (0..).zip(&mut buckets) {
            assigned.sort_unstable();
            (0..)
                .zip(assigned)
                .for_each(|(position, bucket)| locations[*bucket as usize] = (rank, position));
        }
        let total_nonzeros = |assigned: &Vec<u32>| {
            assigned.iter().map(|&bucket| nonzeros[bucket as usize] as usize).sum()
        };
        Self {
            nonzeros: buckets.iter().map(total_nonzeros).collect(),
            coordinates,
            locations,
            stride: buckets.iter().map(Vec::len).max().unwrap_or(0),
            buckets,
        }
    }

    /// The number of slots, the same on every rank. Some are padding, and the last always is.
    pub fn slots(&self) -> usize {
        self.coordinates.div_ceil(self.locations.len()) * self.stride + 1
    }

    pub fn nonzeros(&self, rank: usize) -> usize {
        self.nonzeros[rank]
    }

    /// A coordinate's rank, and its slot on that rank.
    pub fn locate(&self, coordinate: u32) -> (usize, usize) {
        let buckets = self.locations.len() as u32;
        let (rank, position) = self.locations[(coordinate % buckets) as usize];
        (rank as usize, (coordinate / buckets) as usize * self.stride + position as usize)
    }

    /// The coordinate in a slot of `rank`, or `None` for padding.
    pub fn coordinate(&self, rank: usize, slot: usize) -> Option<usize> {
        let bucket = *self.buckets[rank].get(slot % self.stride)? as usize;
        Some(slot / self.stride * self.locations.len() + bucket).filter(|&i| i < self.coordinates)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_coordinate_has_one_place_and_the_ranks_have_equal_loads() {
        for (coordinates, ranks) in [(1, 3), (7, 2), (50_001, 3)] {
            let weight = |i: usize| (1 + 1000 / (i + 10)) as f64;
            let mut nonzeros = vec![0.0; Partition::buckets(coordinates, ranks)];
            let buckets = nonzeros.len();
            (0..coordinates).for_each(|i| nonzeros[i % buckets] += weight(i));
            let partition = Partition::new(coordinates, &nonzeros, ranks);
            let owned_by = |rank| {
                (0..partition.slots())
                    .filter_map(|slot| partition.coordinate(rank, slot))
                    .collect::<Vec<_>>()
            };
            assert_eq!((0..ranks).map(|rank| owned_by(rank).len()).sum::<usize>(), coordinates);
            for i in 0..coordinates {
                let (rank, slot) = partition.locate(i as u32);
                assert!(
                    partition.coordinate(rank, slot) == Some(i) && slot + 1 < partition.slots()
                );
            }
            let mean = nonzeros.iter().sum::<f64>() / ranks as f64;
            assert!((0..ranks).all(
                |rank| owned_by(rank).into_iter().map(weight).sum::<f64>() <= mean + weight(0)
            ));
        }
    }
}
