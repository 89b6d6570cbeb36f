//! From the rows that each rank has parsed to the coordinates that it owns.

use descant::SparseMatrix;
use descant::ranks::Ranks;

use crate::partition::Partition;
use crate::world::World;

/// The entries that a rank sends at a time.
const BATCH: usize = 1 << 16;

/// One entry of the matrix: its coordinate, its index along that coordinate's line, and its value.
pub type Entry = (u32, u32, f64);

/// Deals the coordinates out by their nonzeros.
pub fn partition(
    entries: impl Iterator<Item = Entry>,
    coordinates: usize,
    world: &World,
) -> Partition {
    let mut nonzeros = vec![0.0; Partition::buckets(coordinates, world.count())];
    let buckets = nonzeros.len() as u32;
    entries.for_each(|(coordinate, ..)| nonzeros[(coordinate % buckets) as usize] += 1.0);
    world.sum(&mut nonzeros);
    Partition::new(coordinates, &nonzeros, world.count())
}

/// This rank's coordinates, as columns of the given height. `entry` is given a row, a column and a
/// value of `parsed`, which is sent from its end and freed as it goes.
pub fn shuffle(
    parsed: SparseMatrix,
    entry: impl Fn(u32, u32, f64) -> Entry,
    partition: &Partition,
    height: usize,
    world: &World,
) -> SparseMatrix {
    let batches = world.each(&[parsed.nnz().div_ceil(BATCH) as u64]).into_iter().max().unwrap_or(0);
    let (mut row, mut parcels) = (parsed.rows(), vec![Vec::new(); world.count()]);
    let (row_starts, mut columns, mut values) = parsed.into_raw_storage();
    let mut own = Received::with_capacity(partition.nonzeros(world.rank()));
    for _ in 0..batches {
        parcels.iter_mut().for_each(Vec::clear);
        let first = values.len().saturating_sub(BATCH);
        for k in (first..values.len()).rev() {
            while row_starts[row] > k {
                row -= 1;
            }
            let (coordinate, index, value) = entry(row as u32, columns[k], values[k]);
            let (rank, place) = partition.home(coordinate);
            parcels[rank].extend([(place as u64) << 32 | u64::from(index), value.to_bits()]);
        }
        columns.truncate(first);
        columns.shrink_to_fit();
        values.truncate(first);
        values.shrink_to_fit();
        for words in world.deliver(&parcels).chunks(2) {
            own.places.push((words[0] >> 32) as u32);
            own.indices.push(words[0] as u32);
            own.values.push(f64::from_bits(words[1]));
        }
    }
    own.into_matrix(height, partition.places())
}

struct Received {
    places: Vec<u32>,
    indices: Vec<u32>,
    values: Vec<f64>,
}

impl Received {
    fn with_capacity(len: usize) -> Self {
        Self {
            places: Vec::with_capacity(len),
            indices: Vec::with_capacity(len),
            values: Vec::with_capacity(len),
        }
    }

    fn into_matrix(mut self, height: usize, width: usize) -> SparseMatrix {
        let mut starts = vec![0; width + 1];
        self.places.iter().for_each(|&place| starts[place as usize + 1] += 1);
        (0..width).for_each(|place| starts[place + 1] += starts[place]);
        self.sort(&starts, 0, (width.ilog2() + 1).next_multiple_of(u8::BITS));
        SparseMatrix::new_from_unsorted_csc((height, width), starts, self.indices, self.values)
            .unwrap_or_else(|_| {
                unreachable!("each row was parsed by one rank, which refuses a repeated index")
            })
    }

    /// Sorts by place, in place, the entries whose places differ from `first` in their last `bits`
    /// alone. Taking a byte at a time keeps the ends of the piles in cache.
    fn sort(&mut self, starts: &[usize], first: usize, bits: u32) {
        let Some(shift) = bits.checked_sub(u8::BITS) else { return };
        let bounds: [usize; 257] =
            std::array::from_fn(|pile| starts[(first + (pile << shift)).min(starts.len() - 1)]);
        let mut next = bounds;
        for pile in (0..256).filter(|&pile| bounds[pile] < bounds[pile + 1]) {
            while next[pile] < bounds[pile + 1] {
                let (from, home) = (next[pile], (self.places[next[pile]] >> shift) as u8 as usize);
                self.places.swap(from, next[home]);
                self.indices.swap(from, next[home]);
                self.values.swap(from, next[home]);
                next[home] += 1;
            }
            self.sort(starts, first + (pile << shift), shift);
        }
    }
}
