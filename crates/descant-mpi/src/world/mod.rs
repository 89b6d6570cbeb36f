//! The MPI collectives that a run needs. All ranks must call each collective together.

mod rooted;
mod steps;

use std::process::ExitCode;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use descant::ranks::Ranks;
use descant_cli::exit;
use descant_io::internal::Readers;
use mpi::Count;
use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Equivalence, Root};

/// Vectors up to this length are summed by an all-gather, with every rank adding in the same order.
const MAX_GATHERED_SUM: usize = 16;
/// The most numbers in one message, which bounds the buffers and keeps 32-bit MPI counts in range.
const MESSAGE_LEN: usize = 1 << 16;
/// The most numbers in one message that is sent in place, without a buffer.
const LONG_MESSAGE_LEN: usize = 1 << 26;

/// This process's place among the ranks. Any thread may call MPI through it, but only one at a
/// time.
pub struct World {
    rank: usize,
    count: usize,
    /// Relaxed: it is only reported.
    received_bytes: AtomicU64,
}

/// A number that MPI can send.
pub trait Element: Equivalence + Default + Copy {}

impl<T: Equivalence + Default + Copy> Element for T {}

fn comm() -> SimpleCommunicator {
    SimpleCommunicator::world()
}

/// The exclusive prefix sums of `counts`, which MPI calls displacements.
fn displacements(counts: &[Count]) -> Vec<Count> {
    counts.iter().scan(0, |end, count| Some(std::mem::replace(end, *end + count))).collect()
}

impl World {
    /// MPI must have been initialised.
    pub fn join() -> Self {
        let (rank, count) = (comm().rank() as usize, comm().size() as usize);
        Self { rank, count, received_bytes: AtomicU64::new(0) }
    }

    pub fn is_root(&self) -> bool {
        self.rank() == 0
    }

    /// Ends every rank. One rank may call this alone.
    pub fn abort(&self) -> ! {
        comm().abort(1)
    }

    /// The bytes that have come to this rank since the last call.
    pub fn take_received_bytes(&self) -> u64 {
        self.received_bytes.swap(0, Relaxed)
    }

    /// Succeeds only if `result` is `Ok` on every rank. Otherwise the lowest failed rank prints its
    /// error, and all ranks return its exit status.
    pub fn agree<T>(&self, result: anyhow::Result<T>) -> Result<T, ExitCode> {
        let codes = self.all_gather(&[result
            .as_ref()
            .err()
            .map_or(-1, |error| exit::failure_code(error).into())]);
        match (codes.iter().position(|&code: &i32| code >= 0), result) {
            (None, Ok(value)) => Ok(value),
            (Some(first), Err(error)) if first == self.rank() => Err(exit::report(&error)),
            (first, _) => Err(ExitCode::from(codes[first.unwrap_or(0)] as u8)),
        }
    }

    /// Concatenates every rank's `local` in rank order. All must have the same length.
    pub fn all_gather<T: Equivalence + Default + Clone>(&self, local: &[T]) -> Vec<T> {
        let mut all = vec![T::default(); local.len() * self.count()];
        comm().all_gather_into(local, &mut all[..]);
        all
    }

    /// Concatenates every rank's `local` in rank order, where rank k has `counts[k]` values.
    fn all_gather_varcount<T: Equivalence + Default + Clone>(
        &self,
        local: &[T],
        counts: &[Count],
    ) -> Vec<T> {
        let mut all = vec![T::default(); counts.iter().sum::<Count>() as usize];
        comm().all_gather_varcount_into(
            local,
            &mut PartitionMut::new(&mut all[..], counts, displacements(counts)),
        );
        all
    }

    /// Gathers every rank's (index, value) pairs on rank 0, in no fixed order. Other ranks get
    /// none.
    pub fn gather_pairs(&self, local: &[(usize, f64)]) -> Vec<(usize, f64)> {
        let comm = comm();
        let root = comm.process_at_rank(0);
        let mut all = Vec::new();
        let lens = self.all_gather(&[local.len() as u64]);
        for first in (0..lens.iter().copied().max().unwrap_or(0)).step_by(MESSAGE_LEN) {
            let pairs = local.iter().skip(first as usize).take(MESSAGE_LEN);
            let words: Vec<u64> =
                pairs.flat_map(|&(index, x)| [index as u64, x.to_bits()]).collect();
            if !self.is_root() {
                root.gather_varcount_into(&words[..]);
                continue;
            }
            let counts: Vec<Count> = lens
                .iter()
                .map(|len| 2 * len.saturating_sub(first).min(MESSAGE_LEN as u64) as Count)
                .collect();
            let mut received = vec![0_u64; counts.iter().sum::<Count>() as usize];
            root.gather_varcount_into_root(
                &words[..],
                &mut PartitionMut::new(&mut received[..], &counts[..], displacements(&counts)),
            );
            all.extend(received.chunks(2).map(|pair| (pair[0] as usize, f64::from_bits(pair[1]))));
        }
        all
    }

    /// Sends `outgoing[k]` to rank k, and returns what this rank receives, in rank order.
    pub fn all_to_all(&self, outgoing: &[Vec<u64>]) -> Vec<u64> {
        let counts: Vec<Count> = outgoing.iter().map(|message| message.len() as Count).collect();
        let mut incoming_counts = vec![0; counts.len()];
        comm().all_to_all_into(&counts[..], &mut incoming_counts[..]);
        let sent = outgoing.concat();
        let mut received = vec![0; incoming_counts.iter().sum::<Count>() as usize];
        comm().all_to_all_varcount_into(
            &Partition::new(&sent[..], &counts[..], displacements(&counts)),
            &mut PartitionMut::new(
                &mut received[..],
                &incoming_counts[..],
                displacements(&incoming_counts),
            ),
        );
        received
    }

    /// Counts the ranks on this machine, this one included, whose affinity starts at `first_core`.
    pub fn sharing_cores(&self, first_core: usize) -> usize {
        let machine = comm().split_shared(0);
        let mut firsts = vec![0; machine.size() as usize];
        machine.all_gather_into(&(first_core as u64), &mut firsts[..]);
        firsts.into_iter().filter(|&first: &u64| first == first_core as u64).count()
    }

    /// Sums `values` over the ranks. It exchanges only the nonzeros and their indices if that moves
    /// fewer bytes than a dense all-reduce.
    fn all_reduce_chunk(&self, values: &mut [f64]) {
        let local_nonzeros = values.iter().filter(|&&x| x != 0.0).count();
        let counts = self.all_gather(&[local_nonzeros as Count]);
        let ranks = self.count();
        let nonzeros = counts.iter().map(|&count| count as usize).sum::<usize>();
        // A ring all-reduce moves each number twice. A nonzero takes 4 + 8 bytes with its index.
        let dense_bytes = 2 * size_of_val(values) * (ranks - 1) / ranks;
        if 12 * nonzeros * (ranks - 1) / ranks >= dense_bytes {
            let send_buffer = values.to_vec();
            comm().all_reduce_into(&send_buffer[..], values, SystemOperation::sum());
            return self.note_received(dense_bytes);
        }
        let (mut indices, mut len) = (vec![0_u32; local_nonzeros + 1], 0);
        for (index, &x) in (0..).zip(&*values) {
            indices[len] = index;
            len += usize::from(x != 0.0);
        }
        let numbers: Vec<f64> = indices[..local_nonzeros]
            .iter()
            .map(|&index| std::mem::take(&mut values[index as usize]))
            .collect();
        for (index, x) in self
            .all_gather_varcount(&indices[..local_nonzeros], &counts)
            .into_iter()
            .zip(self.all_gather_varcount(&numbers, &counts))
        {
            values[index as usize] += x;
        }
        self.note_received(12 * (nonzeros - local_nonzeros));
    }

    fn note_received(&self, bytes: usize) {
        self.received_bytes.fetch_add(bytes as u64, Relaxed);
    }
}

impl Ranks for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.count
    }

    fn sum(&self, values: &mut [f64]) {
        if values.len() > MAX_GATHERED_SUM {
            return values
                .chunks_mut(MESSAGE_LEN)
                .for_each(|message| self.all_reduce_chunk(message));
        }
        let all = self.all_gather(values);
        let len = values.len();
        (0..len).for_each(|k| values[k] = all[k..].iter().step_by(len).sum());
        self.note_received(size_of_val(values) * (self.count() - 1));
    }

    fn first_fault(&self, fault: Option<String>) -> Option<String> {
        let local = fault.unwrap_or_default().into_bytes();
        let counts = self.all_gather(&[local.len() as Count]);
        let len = *counts.iter().find(|&&len| len > 0)? as usize;
        Some(
            String::from_utf8_lossy(&self.all_gather_varcount(&local, &counts)[..len]).into_owned(),
        )
    }
}

impl Readers for World {
    fn place(&self) -> (usize, usize) {
        (self.rank(), self.count())
    }

    fn exchange(&self, local: &[u8]) -> Vec<Vec<u8>> {
        let of_rank = |(rank, len): (Count, u64)| {
            let mut bytes =
                if rank == comm().rank() { local.to_vec() } else { vec![0; len as usize] };
            for message in bytes.chunks_mut(LONG_MESSAGE_LEN) {
                comm().process_at_rank(rank).broadcast_into(message);
            }
            bytes
        };
        (0..).zip(self.all_gather(&[local.len() as u64])).map(of_rank).collect()
    }
}
