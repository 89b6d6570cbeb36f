//! The collectives that a run needs. Every method must be called by all ranks together.

use std::cell::{Cell, RefCell};
use std::process::ExitCode;

use descant::ranks::Ranks;
use descant_cli::exit;
use mpi::Count;
use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Equivalence, Root};

/// Up to this many numbers are gathered, and summed by every rank in the same order.
const SHORT: usize = 16;
/// Numbers in one message, which bounds the buffers and keeps MPI's 32-bit counts from overflowing.
const MESSAGE: usize = 1 << 16;

pub struct World {
    all: SimpleCommunicator,
    received_bytes: Cell<u64>,
    copy: RefCell<Vec<f64>>,
}

fn offsets(counts: &[Count]) -> Vec<Count> {
    counts.iter().scan(0, |end, count| Some(std::mem::replace(end, *end + count))).collect()
}

impl World {
    pub fn new(all: SimpleCommunicator) -> Self {
        Self { all, received_bytes: Cell::default(), copy: RefCell::default() }
    }

    pub fn is_root(&self) -> bool {
        self.rank() == 0
    }

    /// Ends every rank, and needs no others.
    pub fn abort(&self) -> ! {
        self.all.abort(1)
    }

    /// The bytes that sums have brought to this rank since the last call.
    pub fn take_received_bytes(&self) -> u64 {
        self.received_bytes.take()
    }

    /// If any rank has failed, the lowest of them says why, and all get its exit status.
    pub fn agree<T>(&self, result: anyhow::Result<T>) -> Result<T, ExitCode> {
        let codes = self
            .each(&[result.as_ref().err().map_or(-1, |error| exit::failure_code(error).into())]);
        match (codes.iter().position(|&code: &i32| code >= 0), result) {
            (None, Ok(value)) => Ok(value),
            (Some(first), Err(error)) if first == self.rank() => Err(exit::report(&error)),
            (first, _) => Err(ExitCode::from(codes[first.unwrap_or(0)] as u8)),
        }
    }

    /// Every rank's values, of which all have as many, in the order of the ranks.
    pub fn each<T: Equivalence + Default + Clone>(&self, own: &[T]) -> Vec<T> {
        let mut all = vec![T::default(); own.len() * self.count()];
        self.all.all_gather_into(own, &mut all[..]);
        all
    }

    /// The same where their numbers differ.
    fn joined<T: Equivalence + Default + Clone>(&self, own: &[T], counts: &[Count]) -> Vec<T> {
        let mut all = vec![T::default(); counts.iter().sum::<Count>() as usize];
        self.all.all_gather_varcount_into(
            own,
            &mut PartitionMut::new(&mut all[..], counts, offsets(counts)),
        );
        all
    }

    /// Gives rank 0 every rank's pairs, in no particular order, and the others none.
    pub fn collect(&self, own: &[(usize, f64)]) -> Vec<(usize, f64)> {
        let (root, mut all) = (self.all.process_at_rank(0), Vec::new());
        let lens = self.each(&[own.len() as u64]);
        for first in (0..lens.iter().copied().max().unwrap_or(0)).step_by(MESSAGE) {
            let pairs = own.iter().skip(first as usize).take(MESSAGE);
            let words: Vec<u64> =
                pairs.flat_map(|&(place, x)| [place as u64, x.to_bits()]).collect();
            if !self.is_root() {
                root.gather_varcount_into(&words[..]);
                continue;
            }
            let counts: Vec<Count> = lens
                .iter()
                .map(|len| 2 * len.saturating_sub(first).min(MESSAGE as u64) as Count)
                .collect();
            let mut received = vec![0_u64; counts.iter().sum::<Count>() as usize];
            root.gather_varcount_into_root(
                &words[..],
                &mut PartitionMut::new(&mut received[..], &counts[..], offsets(&counts)),
            );
            all.extend(received.chunks(2).map(|pair| (pair[0] as usize, f64::from_bits(pair[1]))));
        }
        all
    }

    /// Sends `parcels[k]` to rank k, and returns what all have sent to this one.
    pub fn deliver(&self, parcels: &[Vec<u64>]) -> Vec<u64> {
        let counts: Vec<Count> = parcels.iter().map(|parcel| parcel.len() as Count).collect();
        let mut coming = vec![0; counts.len()];
        self.all.all_to_all_into(&counts[..], &mut coming[..]);
        let (sent, mut received) =
            (parcels.concat(), vec![0; coming.iter().sum::<Count>() as usize]);
        self.all.all_to_all_varcount_into(
            &Partition::new(&sent[..], &counts[..], offsets(&counts)),
            &mut PartitionMut::new(&mut received[..], &coming[..], offsets(&coming)),
        );
        received
    }

    /// The ranks on this machine whose affinity masks begin at the same core, this one included.
    pub fn sharing_cores(&self, first_core: usize) -> usize {
        let machine = self.all.split_shared(0);
        let mut firsts = vec![0; machine.size() as usize];
        machine.all_gather_into(&(first_core as u64), &mut firsts[..]);
        firsts.into_iter().filter(|&first: &u64| first == first_core as u64).count()
    }

    /// Sends the places and values of the nonzeros, if that is less than a dense reduction moves.
    fn sum_message(&self, values: &mut [f64]) {
        let own = values.iter().filter(|&&x| x != 0.0).count();
        let counts = self.each(&[own as Count]);
        let (ranks, nonzeros) =
            (self.count(), counts.iter().map(|&count| count as usize).sum::<usize>());
        // A ring moves each number twice; a nonzero takes 4 bytes and 8.
        let dense_bytes = 2 * size_of_val(values) * (ranks - 1) / ranks;
        if 12 * nonzeros * (ranks - 1) / ranks >= dense_bytes {
            let mut copy = self.copy.borrow_mut();
            copy.clear();
            copy.extend_from_slice(values);
            self.all.all_reduce_into(&copy[..], values, SystemOperation::sum());
            return self.note_received(dense_bytes);
        }
        let (mut places, mut len) = (vec![0_u32; own + 1], 0);
        for (place, &x) in (0..).zip(&*values) {
            places[len] = place;
            len += usize::from(x != 0.0);
        }
        let numbers: Vec<f64> = places[..own]
            .iter()
            .map(|&place| std::mem::take(&mut values[place as usize]))
            .collect();
        for (place, x) in
            self.joined(&places[..own], &counts).into_iter().zip(self.joined(&numbers, &counts))
        {
            values[place as usize] += x;
        }
        self.note_received(12 * (nonzeros - own));
    }

    fn note_received(&self, bytes: usize) {
        self.received_bytes.set(self.received_bytes.get() + bytes as u64);
    }
}

impl Ranks for World {
    fn rank(&self) -> usize {
        self.all.rank() as usize
    }

    fn count(&self) -> usize {
        self.all.size() as usize
    }

    fn sum(&self, values: &mut [f64]) {
        if values.len() > SHORT {
            return values.chunks_mut(MESSAGE).for_each(|message| self.sum_message(message));
        }
        let (all, len) = (self.each(values), values.len());
        (0..len).for_each(|k| values[k] = all[k..].iter().step_by(len).sum());
        self.note_received(size_of_val(values) * (self.count() - 1));
    }

    fn first_fault(&self, fault: Option<String>) -> Option<String> {
        let own = fault.unwrap_or_default().into_bytes();
        let counts = self.each(&[own.len() as Count]);
        let len = *counts.iter().find(|&&len| len > 0)? as usize;
        Some(String::from_utf8_lossy(&self.joined(&own, &counts)[..len]).into_owned())
    }
}
