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

/// This rank's coordinates, as columns of the given height. The entries travel twice, to be counted
/// and to be placed, so that they are never held in any other form.
pub fn shuffle<I: Iterator<Item = Entry>>(
    entries: impl Fn() -> I,
    partition: &Partition,
    height: usize,
    world: &World,
) -> SparseMatrix {
    let batches =
        world.each(&[entries().count().div_ceil(BATCH) as u64]).into_iter().max().unwrap_or(0);
    let route = |take: &mut dyn FnMut(usize, u32, f64)| {
        let (mut entries, mut parcels) = (entries(), vec![Vec::new(); world.count()]);
        for _ in 0..batches {
            parcels.iter_mut().for_each(Vec::clear);
            for (coordinate, index, value) in entries.by_ref().take(BATCH) {
                let (rank, place) = partition.home(coordinate);
                parcels[rank].extend([(place as u64) << 32 | u64::from(index), value.to_bits()]);
            }
            for words in world.deliver(&parcels).chunks(2) {
                take((words[0] >> 32) as usize, words[0] as u32, f64::from_bits(words[1]));
            }
        }
    };
    // While entries are placed, `starts[k + 1]` moves from the start of column k to its end.
    let (places, mut nonzeros) = (partition.places(), 0);
    let mut starts = vec![0; places + 1];
    route(&mut |place, _, _| starts[place + 1] += 1);
    starts.iter_mut().for_each(|start| nonzeros += std::mem::replace(start, nonzeros));
    let (mut indices, mut values) = (vec![0; nonzeros], vec![0.0; nonzeros]);
    route(&mut |place, index, value| {
        (indices[starts[place + 1]], values[starts[place + 1]]) = (index, value);
        starts[place + 1] += 1;
    });
    SparseMatrix::new_from_unsorted_csc((height, places), starts, indices, values).unwrap_or_else(
        |_| unreachable!("each row was parsed by one rank, which refuses a repeated index"),
    )
}
