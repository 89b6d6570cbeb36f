//! The collectives that a run needs. Every method must be called by all ranks together.

use std::cell::{Cell, RefCell};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use descant::ranks::Ranks;
use descant_cli::exit;
use descant_io::internal::Readers;
use mpi::Count;
use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Equivalence, Root, Source};

/// Up to this many numbers are gathered, and summed by every rank in the same order.
const SHORT: usize = 16;
/// Numbers in one message, which bounds the buffers and keeps MPI's 32-bit counts from overflowing.
const MESSAGE: usize = 1 << 16;
/// The same where no buffer is needed.
const LONG_MESSAGE: usize = 1 << 26;
/// A waiting rank is late by a sixteenth of its wait, and by no more than this.
const LONGEST_NAP: Duration = Duration::from_millis(2);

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

    /// The bytes that have come to this rank since the last call.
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

    /// For rank 0: what the others, who [await](Self::await_order) it, are to do next.
    pub fn order(&self, order: u64) {
        (1..self.all.size()).for_each(|rank| self.all.process_at_rank(rank).send(&order));
    }

    /// A rank that waited in MPI would keep a core busy while rank 0 solves a working set.
    pub fn await_order(&self) -> u64 {
        let (root, began) = (self.all.process_at_rank(0), Instant::now());
        while root.immediate_probe().is_none() {
            std::thread::sleep((began.elapsed() / 16).min(LONGEST_NAP));
        }
        root.receive().0
    }

    /// Rank 0's numbers, on every rank.
    pub fn broadcast(&self, mut values: Vec<f64>) -> Vec<f64> {
        let (root, mut len) = (self.all.process_at_rank(0), values.len() as u64);
        root.broadcast_into(&mut len);
        values.resize(len as usize, 0.0);
        values.chunks_mut(LONG_MESSAGE).for_each(|message| root.broadcast_into(message));
        self.note_received(if self.is_root() { 0 } else { size_of_val(&values[..]) });
        values
    }

    /// This rank's part of those that rank 0 has.
    pub fn scatter(&self, mut parts: Vec<Vec<f64>>) -> Vec<f64> {
        if !self.is_root() {
            return self.receive(0);
        }
        (1..).zip(&parts[1..]).for_each(|(rank, part)| self.send(rank, part));
        parts.swap_remove(0)
    }

    /// Gives rank 0 every rank's numbers, and the others none.
    pub fn gather(&self, own: Vec<f64>) -> Vec<Vec<f64>> {
        if self.is_root() {
            return [own]
                .into_iter()
                .chain((1..self.all.size()).map(|rank| self.receive(rank)))
                .collect();
        }
        self.send(0, &own);
        Vec::new()
    }

    /// Gives rank 0 the sum of the ranks' vectors, by a tree whose order fixes its bits.
    pub fn reduce(&self, mut sums: Vec<f64>) -> Vec<f64> {
        let (rank, mut step) = (self.all.rank(), 1);
        while rank & step == 0 && step < self.all.size() {
            if rank + step < self.all.size() {
                sums.iter_mut().zip(self.receive(rank + step)).for_each(|(sum, own)| *sum += own);
            }
            step *= 2;
        }
        if rank > 0 {
            self.send(rank - step, &sums);
        }
        sums
    }

    fn send(&self, rank: Count, values: &[f64]) {
        let other = self.all.process_at_rank(rank);
        other.send(&(values.len() as u64));
        values.chunks(LONG_MESSAGE).for_each(|message| other.send(message));
    }

    fn receive(&self, rank: Count) -> Vec<f64> {
        let other = self.all.process_at_rank(rank);
        let mut values = vec![0.0; other.receive::<u64>().0 as usize];
        values.chunks_mut(LONG_MESSAGE).for_each(|message| _ = other.receive_into(message));
        self.note_received(size_of_val(&values[..]));
        values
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

impl Readers for World {
    fn place(&self) -> (usize, usize) {
        (self.rank(), self.count())
    }

    fn exchange(&self, own: &[u8]) -> Vec<Vec<u8>> {
        let of_rank = |(rank, len): (Count, u64)| {
            let mut bytes =
                if rank == self.all.rank() { own.to_vec() } else { vec![0; len as usize] };
            let sender = self.all.process_at_rank(rank);
            bytes.chunks_mut(LONG_MESSAGE).for_each(|message| sender.broadcast_into(message));
            bytes
        };
        (0..).zip(self.each(&[own.len() as u64])).map(of_rank).collect()
    }
}
