//! The collectives of a step with owned rows, and the measurement of their speed.

use std::time::Instant;

use descant::ranks::{Collectives, Piece};
use mpi::collective::SystemOperation;
use mpi::traits::{Communicator, Root};

use super::{World, comm};

/// The lengths of the two messages that are timed, and how often each is.
const TIMED_LENS: [usize; 2] = [1, 1 << 13];
const TIMINGS: usize = 7;

impl Collectives for World {
    fn reduce(&self, own: &[f64], total: &mut [f64], meanwhile: &mut dyn FnMut()) {
        let (comm, sum) = (comm(), SystemOperation::sum());
        let root = comm.process_at_rank(0);
        self.note_received(if self.is_root() { size_of_val(own) } else { 0 });
        mpi::request::scope(|scope| {
            let request = match self.is_root() {
                true => root.immediate_reduce_into_root(scope, own, total, sum),
                false => root.immediate_reduce_into(scope, own, sum),
            };
            meanwhile();
            request.wait();
        });
    }

    fn broadcast(&self, values: &mut [f64], meanwhile: &mut dyn FnMut()) {
        let comm = comm();
        self.note_received(if self.is_root() { 0 } else { size_of_val(values) });
        mpi::request::scope(|scope| {
            let request = comm.process_at_rank(0).immediate_broadcast_into(scope, values);
            meanwhile();
            request.wait();
        });
    }

    fn trade(&self, outgoing: Vec<Piece>) -> Vec<Piece> {
        let lengths = self.trade_lists(outgoing.iter().map(|piece| &piece.lengths[..]));
        let rows = self.trade_lists(outgoing.iter().map(|piece| &piece.rows[..]));
        let values = self.trade_lists(outgoing.iter().map(|piece| &piece.values[..]));
        let piece = |((lengths, rows), values)| Piece { lengths, rows, values };
        lengths.into_iter().zip(rows).zip(values).map(piece).collect()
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
