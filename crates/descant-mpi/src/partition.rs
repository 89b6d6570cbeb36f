//! Which rank owns each coordinate.
//!
//! Coordinate i is in bucket i mod B, and whole buckets are dealt out by their nonzeros. So the
//! table stays small however many coordinates there are, and a run of heavy neighbours is spread.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// With so many buckets a rank, only a single outsize coordinate can upset the balance.
const BUCKETS_PER_RANK: usize = 4096;

pub struct Partition {
    coordinates: usize,
    /// For each bucket, its rank and its place among that rank's buckets.
    homes: Vec<(u32, u32)>,
    /// Each rank's buckets.
    buckets: Vec<Vec<u32>>,
    nonzeros: Vec<usize>,
    /// The most buckets that a rank has.
    stride: usize,
}

impl Partition {
    /// The number of buckets; all have nearly as many coordinates.
    pub fn buckets(coordinates: usize, ranks: usize) -> usize {
        coordinates.div_ceil(coordinates.div_ceil(BUCKETS_PER_RANK * ranks))
    }

    /// Gives the heaviest bucket left to the lightest rank so far.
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
        let mut homes = vec![(0, 0); nonzeros.len()];
        for (rank, own) in (0..).zip(&mut buckets) {
            own.sort_unstable();
            (0..).zip(own).for_each(|(place, bucket)| homes[*bucket as usize] = (rank, place));
        }
        let held =
            |own: &Vec<u32>| own.iter().map(|&bucket| nonzeros[bucket as usize] as usize).sum();
        Self {
            nonzeros: buckets.iter().map(held).collect(),
            coordinates,
            homes,
            stride: buckets.iter().map(Vec::len).max().unwrap_or(0),
            buckets,
        }
    }

    /// The places that every rank has. Some stand for no coordinate, and the last never does.
    pub fn places(&self) -> usize {
        self.coordinates.div_ceil(self.homes.len()) * self.stride + 1
    }

    pub fn nonzeros(&self, rank: usize) -> usize {
        self.nonzeros[rank]
    }

    /// A coordinate's rank, and its place there.
    pub fn home(&self, coordinate: u32) -> (usize, usize) {
        let buckets = self.homes.len() as u32;
        let (rank, place) = self.homes[(coordinate % buckets) as usize];
        (rank as usize, (coordinate / buckets) as usize * self.stride + place as usize)
    }

    pub fn coordinate(&self, rank: usize, place: usize) -> Option<usize> {
        let bucket = *self.buckets[rank].get(place % self.stride)? as usize;
        Some(place / self.stride * self.homes.len() + bucket).filter(|&i| i < self.coordinates)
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
            let own = |rank| {
                (0..partition.places())
                    .filter_map(|place| partition.coordinate(rank, place))
                    .collect::<Vec<_>>()
            };
            assert_eq!((0..ranks).map(|rank| own(rank).len()).sum::<usize>(), coordinates);
            for i in 0..coordinates {
                let (rank, place) = partition.home(i as u32);
                assert!(
                    partition.coordinate(rank, place) == Some(i) && place + 1 < partition.places()
                );
            }
            let mean = nonzeros.iter().sum::<f64>() / ranks as f64;
            assert!(
                (0..ranks)
                    .all(|rank| own(rank).into_iter().map(weight).sum::<f64>() <= mean + weight(0))
            );
        }
    }
}
