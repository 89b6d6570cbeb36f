//! Redistributes the matrix: from the rows that each rank parsed to the coordinates that it owns.

use descant::SparseMatrix;
use descant::ranks::Ranks;

use crate::partition::Partition;
use crate::world::World;

/// The entries that a rank sends at a time.
const BATCH: usize = 1 << 16;

/// A matrix entry as (coordinate, index, value). The coordinate is the column in the primal and the
/// row in the dual, and the index is the other of the two.
pub type Entry = (u32, u32, f64);

/// Counts the nonzeros of each bucket over all ranks, and partitions the coordinates by them.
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

/// Returns this rank's coordinates as the columns of a matrix with `height` rows. `entry` maps a
/// (row, column, value) of `parsed` to an [`Entry`]. `parsed` is sent from its end, so that its
/// memory can be freed batch by batch.
pub fn shuffle(
    parsed: SparseMatrix,
    entry: impl Fn(u32, u32, f64) -> Entry,
    partition: &Partition,
    height: usize,
    world: &World,
) -> SparseMatrix {
    let batches =
        world.all_gather(&[parsed.nnz().div_ceil(BATCH) as u64]).into_iter().max().unwrap_or(0);
    let mut row = parsed.rows();
    let mut outgoing = vec![Vec::new(); world.count()];
    let (row_starts, mut columns, mut values) = parsed.into_raw_storage();
    let mut received = Received::with_capacity(partition.nonzeros(world.rank()));
    for _ in 0..batches {
        outgoing.iter_mut().for_each(Vec::clear);
        let first = values.len().saturating_sub(BATCH);
        for k in (first..values.len()).rev() {
            while row_starts[row] > k {
                row -= 1;
            }
            let (coordinate, index, value) = entry(row as u32, columns[k], values[k]);
            let (rank, slot) = partition.locate(coordinate);
            outgoing[rank].extend([(slot as u64) << 32 | u64::from(index), value.to_bits()]);
        }
        columns.truncate(first);
        columns.shrink_to_fit();
        values.truncate(first);
        values.shrink_to_fit();
        for words in world.all_to_all(&outgoing).chunks(2) {
            received.slots.push((words[0] >> 32) as u32);
            received.indices.push(words[0] as u32);
            received.values.push(f64::from_bits(words[1]));
        }
    }
    received.into_matrix(height, partition.slots())
}

struct Received {
    slots: Vec<u32>,
    indices: Vec<u32>,
    values: Vec<f64>,
}

impl Received {
    fn with_capacity(len: usize) -> Self {
        Self {
            slots: Vec::with_capacity(len),
            indices: Vec::with_capacity(len),
            values: Vec::with_capacity(len),
        }
    }

    fn into_matrix(mut self, height: usize, width: usize) -> SparseMatrix {
        let mut starts = vec![0; width + 1];
        self.slots.iter().for_each(|&slot| starts[slot as usize + 1] += 1);
        (0..width).for_each(|slot| starts[slot + 1] += starts[slot]);
        self.sort(&starts, 0, (width.ilog2() + 1).next_multiple_of(u8::BITS));
        SparseMatrix::new_from_unsorted_csc((height, width), starts, self.indices, self.values)
            .unwrap_or_else(|_| {
                unreachable!("each row was parsed by one rank, which refuses a repeated index")
            })
    }

    /// In-place MSD radix sort by slot, of the entries with slots in `first..first + 2^bits`.
    /// Sorting one byte at a time keeps the 256 write positions in cache.
    fn sort(&mut self, starts: &[usize], first: usize, bits: u32) {
        let Some(shift) = bits.checked_sub(u8::BITS) else { return };
        let bounds: [usize; 257] =
            std::array::from_fn(|bin| starts[(first + (bin << shift)).min(starts.len() - 1)]);
        let mut next = bounds;
        for bin in (0..256).filter(|&bin| bounds[bin] < bounds[bin + 1]) {
            while next[bin] < bounds[bin + 1] {
                let (from, target) = (next[bin], (self.slots[next[bin]] >> shift) as u8 as usize);
                self.slots.swap(from, next[target]);
                self.indices.swap(from, next[target]);
                self.values.swap(from, next[target]);
                next[target] += 1;
            }
            self.sort(starts, first + (bin << shift), shift);
        }
    }
}
