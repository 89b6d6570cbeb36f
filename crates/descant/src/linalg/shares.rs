//! The leader's handle on a matrix whose rows are distributed over MPI ranks, and its requests.
//!
//! Every message is a list of `f64`. A request has a part that is broadcast to all ranks, and a
//! part for each rank, usually its slice of a vector over the rows. The replies are summed or
//! concatenated.

use std::ops::Range;
use std::sync::Arc;

use crate::parallel::lock::Mutex;

/// The channel from the leader to all ranks, itself included. Any thread of the leader may use it.
pub trait Link: Send + Sync {
    /// Sends `common` and `own[r]` to each rank r. Returns the replies in rank order or, if
    /// `is_summed`, one vector that is their sum.
    fn ask(&self, common: Vec<f64>, own: Vec<Vec<f64>>, is_summed: bool) -> Vec<Vec<f64>>;
}

/// The opcode, sent as the last element of the broadcast. Those after `SetView` refer to the view
/// that it last installed.
#[derive(Clone, Copy)]
pub(crate) enum Request {
    Lengths,
    Sample,
    SumsAbout,
    SetView,
    Times,
    Products,
    Squares,
    L1Norms,
    Select,
    Gram,
    ExactScores,
}

impl Request {
    /// Decodes an opcode.
    pub(crate) fn of(number: f64) -> Self {
        use Request::*;
        [
            Lengths,
            Sample,
            SumsAbout,
            SetView,
            Times,
            Products,
            Squares,
            L1Norms,
            Select,
            Gram,
            ExactScores,
        ][number as usize]
    }
}

pub(crate) struct SharedRows {
    link: Arc<dyn Link>,
    /// Rank r holds the rows `cuts[r]..cuts[r + 1]`.
    cuts: Vec<usize>,
    pub(super) column_lengths: Vec<u32>,
    pub(super) row_lengths: Vec<u32>,
    nonzeros: usize,
    /// Sampled entries, as (column, value, number of entries represented).
    pub(super) sample: Vec<(usize, f64, f64)>,
    /// The ids of the view installed on the ranks, and of the newest view. The lock is held
    /// throughout any request about a view.
    pub(super) views: Mutex<[usize; 2]>,
}

impl SharedRows {
    pub(crate) fn new(link: Arc<dyn Link>, cuts: Vec<usize>) -> Self {
        let (column_lengths, row_lengths, sample) = Default::default();
        let empty = Self {
            link,
            cuts,
            column_lengths,
            row_lengths,
            sample,
            nonzeros: 0,
            views: Mutex::default(),
        };
        let to_u32 = |lengths: Vec<f64>| Vec::from_iter(lengths.into_iter().map(|len| len as u32));
        let row_lengths = to_u32(empty.each(Request::Lengths, &[1.0]).concat());
        let column_lengths = to_u32(empty.summed(Request::Lengths, &[0.0], None));
        let sample = empty.each(Request::Sample, &[]).concat();
        Self {
            nonzeros: row_lengths.iter().map(|&len| len as usize).sum(),
            sample: sample.chunks(3).map(|entry| (entry[0] as usize, entry[1], entry[2])).collect(),
            column_lengths,
            row_lengths,
            ..empty
        }
    }

    pub(super) fn shape(&self) -> (usize, usize) {
        (self.row_lengths.len(), self.column_lengths.len())
    }

    pub(super) fn nonzeros(&self) -> usize {
        self.nonzeros
    }

    pub(super) fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.cuts.windows(2).map(|ends| ends[0]..ends[1])
    }

    /// Splits a vector over the rows into one slice for each rank. `None` gives empty slices.
    pub(super) fn cut(&self, by_row: Option<&[f64]>) -> Vec<Vec<f64>> {
        self.ranges().map(|rows| by_row.map_or(Vec::new(), |all| all[rows].to_vec())).collect()
    }

    pub(super) fn ask(
        &self,
        request: Request,
        common: &[f64],
        own: Vec<Vec<f64>>,
        is_summed: bool,
    ) -> Vec<Vec<f64>> {
        self.link.ask([common, &[request as u8 as f64]].concat(), own, is_summed)
    }

    /// Sends a request, and returns the sum of the replies.
    pub(super) fn summed(
        &self,
        request: Request,
        common: &[f64],
        by_row: Option<&[f64]>,
    ) -> Vec<f64> {
        self.ask(request, common, self.cut(by_row), true).remove(0)
    }

    /// Sends a request, and returns each rank's reply.
    pub(super) fn each(&self, request: Request, common: &[f64]) -> Vec<Vec<f64>> {
        self.ask(request, common, self.cut(None), false)
    }
}
