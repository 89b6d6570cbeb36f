//! The communication that ranks need as the owners of rows.

use crate::linalg::pieces::Piece;
use crate::parallel::team::Ranks;

/// Operations that all ranks call together. `meanwhile` is work to do while the message travels.
pub trait Collectives: Ranks {
    /// Sets rank 0's `total` to the sum of all ranks' `own`.
    fn reduce(&self, own: &[f64], total: &mut [f64], meanwhile: &mut dyn FnMut());

    /// Sets every rank's `values` to those of rank 0.
    fn broadcast(&self, values: &mut [f64], meanwhile: &mut dyn FnMut());

    /// Sends `outgoing[k]` to rank k, and returns what each rank has sent to this one.
    fn trade(&self, outgoing: Vec<Piece>) -> Vec<Piece>;
}
