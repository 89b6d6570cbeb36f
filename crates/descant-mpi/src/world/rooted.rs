//! Collectives between rank 0 and the others: typed messages, and long vectors that are sent in
//! place.

use std::borrow::Cow;
use std::ops::AddAssign;
use std::time::{Duration, Instant};

use descant::ranks::Ranks;
use mpi::traits::{Communicator, Destination, Root, Source};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Element, LONG_MESSAGE_LEN, MESSAGE_LEN, World, comm};

/// The longest sleep between polls. Below it, a rank sleeps for 1/16 of the time it has waited.
const MAX_SLEEP: Duration = Duration::from_millis(2);
/// A rank polls without sleeping for this long, since no sleep is much shorter.
const SPIN: Duration = Duration::from_micros(200);

fn encode(message: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(message).expect("messages are made of numbers and lists")
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> T {
    postcard::from_bytes(bytes).expect("all ranks run the same program")
}

/// Cuts a vector into messages of full length, and then a shorter one that marks the end.
fn messages<T>(values: &[T]) -> impl Iterator<Item = &[T]> {
    let ends = values.len().is_multiple_of(LONG_MESSAGE_LEN).then_some(&[][..]);
    values.chunks(LONG_MESSAGE_LEN).chain(ends)
}

impl World {
    /// On rank 0: sends `message` to the other ranks, which are in [`Self::await_message`].
    pub fn announce(&self, message: &impl Serialize) {
        (1..self.count()).for_each(|rank| self.send::<u8>(rank, &[]));
        self.share(&encode(message));
    }

    /// Waits for rank 0's next message. It polls and sleeps, because a blocking MPI receive would
    /// keep a core busy while rank 0 works alone.
    pub fn await_message<T: DeserializeOwned>(&self) -> T {
        let began = Instant::now();
        while comm().process_at_rank(0).immediate_probe().is_none() {
            match began.elapsed() {
                waited if waited < SPIN => std::thread::yield_now(),
                waited => std::thread::sleep((waited / 16).min(MAX_SLEEP)),
            }
        }
        self.receive::<u8>(0);
        decode(&self.share(&[]))
    }

    /// Returns rank 0's `message_for(k)` on rank k.
    pub fn scatter_messages<T: Serialize + DeserializeOwned>(
        &self,
        message_for: impl Fn(usize) -> T,
    ) -> T {
        if !self.is_root() {
            return decode(&self.receive(0));
        }
        (1..self.count()).for_each(|rank| self.send(rank, &encode(&message_for(rank))));
        message_for(0)
    }

    /// Every rank's message, on rank 0.
    pub fn gather_messages<T: Serialize + DeserializeOwned>(&self, message: T) -> Vec<T> {
        self.gather(encode(&message)).iter().map(|bytes| decode(bytes)).collect()
    }

    /// Returns rank 0's `values` on every rank.
    pub fn share<'a, T: Element>(&self, values: &'a [T]) -> Cow<'a, [T]> {
        let (comm, mut len) = (comm(), values.len() as u64);
        let root = comm.process_at_rank(0);
        root.broadcast_into(&mut len);
        if self.is_root() {
            // MPI wants a mutable buffer even from the sender.
            values.chunks(MESSAGE_LEN).for_each(|part| root.broadcast_into(&mut part.to_vec()[..]));
            return values.into();
        }
        let mut received = vec![T::default(); len as usize];
        received.chunks_mut(MESSAGE_LEN).for_each(|part| root.broadcast_into(part));
        self.note_received(size_of_val(&received[..]));
        received.into()
    }

    /// Returns rank 0's `all[cuts[k]..cuts[k + 1]]` on rank k, or nothing if `all` is empty.
    pub fn scatter<'a>(&self, all: &'a [f64], cuts: &[usize]) -> Cow<'a, [f64]> {
        if !self.is_root() {
            return self.receive(0).into();
        }
        let part = |rank: usize| all.get(cuts[rank]..cuts[rank + 1]).unwrap_or_default();
        (1..self.count()).for_each(|rank| self.send(rank, part(rank)));
        part(0).into()
    }

    /// Every rank's vector, on rank 0.
    pub fn gather<T: Element>(&self, own: Vec<T>) -> Vec<Vec<T>> {
        if !self.is_root() {
            self.send(0, &own);
            return Vec::new();
        }
        [own].into_iter().chain((1..self.count()).map(|rank| self.receive(rank))).collect()
    }

    /// Every rank's vector, one after another, on rank 0.
    pub fn concatenate<T: Element>(&self, mut own: Vec<T>) -> Vec<T> {
        if !self.is_root() {
            self.all_gather(&[own.len() as u64]);
            self.send(0, &own);
            return Vec::new();
        }
        let lens = self.all_gather(&[own.len() as u64]);
        own.reserve_exact(lens[1..].iter().sum::<u64>() as usize);
        (1..self.count()).for_each(|rank| self.append_from(rank, &mut own));
        own
    }

    /// Sums the ranks' vectors onto rank 0. A fixed binomial tree makes the rounding reproducible,
    /// and short messages keep all its levels busy at once.
    pub fn add_up<T: Element + AddAssign>(&self, mut sums: Vec<T>) -> Vec<T> {
        let mut received = Vec::new();
        for part in sums.chunks_mut(MESSAGE_LEN) {
            for child in self.children() {
                received.clear();
                self.append_from(child, &mut received);
                part.iter_mut().zip(&received).for_each(|(sum, &x)| *sum += x);
            }
            self.parent().inspect(|&parent| self.send(parent, part));
        }
        sums
    }

    /// This rank's parent in the binomial tree whose root is rank 0.
    pub(super) fn parent(&self) -> Option<usize> {
        let rank = self.rank();
        (rank > 0).then(|| rank & (rank - 1))
    }

    /// This rank's children in the binomial tree, by increasing size of their subtrees.
    pub(super) fn children(&self) -> impl DoubleEndedIterator<Item = usize> {
        let (rank, count) = (self.rank(), self.count());
        let levels = rank.trailing_zeros().min(count.next_power_of_two().ilog2());
        (0..levels).map(move |level| rank + (1 << level)).filter(move |&child| child < count)
    }

    fn send<T: Element>(&self, rank: usize, values: &[T]) {
        messages(values).for_each(|message| comm().process_at_rank(rank as i32).send(message));
    }

    /// Sends a vector to one rank while receiving a vector from another.
    pub(super) fn send_and_receive<T: Element>(
        &self,
        to: usize,
        values: &[T],
        from: usize,
    ) -> Vec<T> {
        let comm = comm();
        mpi::request::scope(|scope| {
            let send = |message| comm.process_at_rank(to as i32).immediate_send(scope, message);
            let requests = Vec::from_iter(messages(values).map(send));
            let received = self.receive(from);
            requests.into_iter().for_each(|request| _ = request.wait());
            received
        })
    }

    fn receive<T: Element>(&self, rank: usize) -> Vec<T> {
        let mut values = Vec::new();
        self.append_from(rank, &mut values);
        values
    }

    fn append_from<T: Element>(&self, rank: usize, values: &mut Vec<T>) {
        loop {
            let (message, status) = comm().process_at_rank(rank as i32).matched_probe();
            let (first, len) = (values.len(), status.count(T::equivalent_datatype()) as usize);
            values.resize(first + len, T::default());
            message.matched_receive_into(&mut values[first..]);
            self.note_received(len * size_of::<T>());
            if len < LONG_MESSAGE_LEN {
                return;
            }
        }
    }
}
