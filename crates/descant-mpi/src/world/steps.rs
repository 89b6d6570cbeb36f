//! The collectives of a step with owned rows, and the measurement of their speed.
//!
//! They are messages along the binomial tree. Open MPI's own non-blocking collectives build a
//! schedule in every call, which takes several times as long as a short message through shared
//! memory.

use std::time::Instant;

use descant::ranks::{Collectives, Piece, Ranks};
use mpi::traits::{Communicator, Destination, Source};

use super::{World, comm};

/// The lengths of the two messages that are timed, and how often each is.
const TIMED_LENS: [usize; 2] = [1, 1 << 13];
const TIMINGS: usize = 7;

impl Collectives for World {
    fn reduce(&self, own: &[f64], total: &mut [f64], meanwhile: &mut dyn FnMut()) {
        let (comm, mut children) = (comm(), self.children().peekable());
        let parent = self.parent().map(|rank| comm.process_at_rank(rank as i32));
        if let (Some(parent), None) = (&parent, children.peek()) {
            return mpi::request::scope(|scope| {
                let request = parent.immediate_send(scope, own);
                meanwhile();
                request.wait();
            });
        }
        meanwhile();
        total.copy_from_slice(own);
        let mut part = vec![0.0; own.len()];
        for child in children {
            comm.process_at_rank(child as i32).receive_into(&mut part[..]);
            self.note_received(size_of_val(own));
            total.iter_mut().zip(&part).for_each(|(sum, part)| *sum += part);
        }
        parent.inspect(|parent| parent.send(&*total));
    }

    fn broadcast(&self, values: &mut [f64], meanwhile: &mut dyn FnMut()) {
        let comm = comm();
        if let Some(parent) = self.parent() {
            meanwhile();
            comm.process_at_rank(parent as i32).receive_into(values);
            self.note_received(size_of_val(values));
        }
        mpi::request::scope(|scope| {
            let send = |child| comm.process_at_rank(child as i32).immediate_send(scope, &*values);
            // The last child has the most ranks below it.
            let requests = Vec::from_iter(self.children().rev().map(send));
            if self.is_root() {
                meanwhile();
            }
            requests.into_iter().for_each(|request| _ = request.wait());
        });
    }

    fn trade(&self, mut pieces: Vec<Piece>) -> Vec<Piece> {
        let (rank, count) = (self.rank(), self.count());
        let mut incoming = Vec::from_iter((0..count).map(|_| Piece::default()));
        incoming[rank] = std::mem::take(&mut pieces[rank]);
        for offset in 1..count {
            let (to, from) = ((rank + offset) % count, (rank + count - offset) % count);
            let Piece { lengths, rows, values } = std::mem::take(&mut pieces[to]);
            incoming[from] = Piece {
                lengths: self.send_and_receive(to, &lengths, from),
                rows: self.send_and_receive(to, &rows, from),
                values: self.send_and_receive(to, &values, from),
            };
        }
        incoming
    }
}

impl World {
    /// The median seconds of a reduction and a broadcast of one number, and what each further
    /// number adds.
    pub fn time_messages(&self) -> [f64; 2] {
        let [short, long] = TIMED_LENS.map(|len| {
            let (own, mut total) = (vec![0.0; len], vec![0.0; len]);
            let mut seconds: [f64; TIMINGS] = std::array::from_fn(|_| {
                let began = Instant::now();
                self.reduce(&own, &mut total, &mut || ());
                self.broadcast(&mut total, &mut || ());
                began.elapsed().as_secs_f64()
            });
            seconds.sort_by(f64::total_cmp);
            seconds[TIMINGS / 2]
        });
        [short, (long - short).max(0.0) / TIMED_LENS[1] as f64]
    }
}
