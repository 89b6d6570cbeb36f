//! A matrix whose rows lie on several ranks, and the questions that its leader puts to them.
//!
//! Every message is a list of numbers. A question has a part for all, and for each rank its own
//! rows' part of a vector. The replies are added up, or put side by side.

use std::ops::Range;
use std::sync::Arc;

use crate::parallel::lock::Mutex;

/// The way from the leader, on any of its threads, to all ranks, itself included.
pub trait Link: Send + Sync {
    /// Gives rank r `common` and `own[r]`. Returns the ranks' replies in turn, or their sum alone.
    fn ask(&self, common: Vec<f64>, own: Vec<Vec<f64>>, is_summed: bool) -> Vec<Vec<f64>>;
}

/// It is the last number of the part for all. All but the first three are about the view last set.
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
    /// Where each rank's rows begin, and where the last one's end.
    cuts: Vec<usize>,
    pub(super) column_lengths: Vec<u32>,
    pub(super) row_lengths: Vec<u32>,
    nonzeros: usize,
    /// Some entries' columns and values, each with how many it stands for.
    pub(super) sample: Vec<(usize, f64, f64)>,
    /// The number of the view that the ranks have, and of the last that was made. Whoever asks
    /// about a view holds this.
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
        let whole = |lengths: Vec<f64>| Vec::from_iter(lengths.into_iter().map(|len| len as u32));
        let row_lengths = whole(empty.each(Request::Lengths, &[1.0]).concat());
        let column_lengths = whole(empty.summed(Request::Lengths, &[0.0], None));
        let sample = empty.each(Request::Sample, &[]).concat();
        Self {
            nonzeros: row_lengths.iter().map(|&len| len as usize).sum(),
            sample: sample.chunks(3).map(|own| (own[0] as usize, own[1], own[2])).collect(),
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
        self.cuts.windows(2).map(|own| own[0]..own[1])
    }

    /// A vector with a number for each row, cut into the ranks' parts.
    pub(super) fn cut(&self, by_row: Option<&[f64]>) -> Vec<Vec<f64>> {
        self.ranges().map(|rows| by_row.map_or(Vec::new(), |all| all[rows].to_vec())).collect()
    }

    pub(super) fn ask(
        &self,
        question: Request,
        common: &[f64],
        own: Vec<Vec<f64>>,
        is_summed: bool,
    ) -> Vec<Vec<f64>> {
        self.link.ask([common, &[question as u8 as f64]].concat(), own, is_summed)
    }

    pub(super) fn summed(
        &self,
        question: Request,
        common: &[f64],
        by_row: Option<&[f64]>,
    ) -> Vec<f64> {
        self.ask(question, common, self.cut(by_row), true).remove(0)
    }

    pub(super) fn each(&self, question: Request, common: &[f64]) -> Vec<Vec<f64>> {
        self.ask(question, common, self.cut(None), false)
    }
}
