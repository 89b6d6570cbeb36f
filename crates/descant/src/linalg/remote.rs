//! A view of a matrix whose rows lie on several ranks. They make its full passes and Gram matrices,
//! and send the leader the columns of a working set.

use std::sync::Arc;

use faer::Mat;

use super::compensated::Compensated;
use super::design::Layout;
use super::matrix::Matrix;
use super::message::{Packed, joined, numbers};
use super::shares::{Question, SharedRows};
use super::transform::Transform;
use crate::parallel::team::Team;

/// Its methods are those of [`Matrix`].
pub(super) struct Remote {
    shares: Arc<SharedRows>,
    transform: Transform,
    /// Whether M's columns are the data's rows.
    is_of_rows: bool,
    number: usize,
}

impl Remote {
    pub(super) fn new(shares: Arc<SharedRows>, layout: Layout, transform: Transform) -> Self {
        let number = {
            let [_, last] = &mut *shares.views.lock();
            *last += 1;
            *last
        };
        Self { shares, transform, is_of_rows: layout == Layout::Rows, number }
    }

    fn ask(
        &self,
        question: Question,
        common: &[f64],
        own: Vec<Vec<f64>>,
        is_summed: bool,
    ) -> Vec<Vec<f64>> {
        let [current, _] = &mut *self.shares.views.lock();
        if std::mem::replace(current, self.number) != self.number {
            let view = [self.transform.to_numbers(), vec![self.is_of_rows.into()]].concat();
            self.shares.summed(Question::SetView, &view, None);
        }
        self.shares.ask(question, common, own, is_summed)
    }

    /// With a number for each of the data's columns, to which every rank adds.
    fn by_column(&self, question: Question, common: &[f64], by_row: Option<&[f64]>) -> Vec<f64> {
        self.ask(question, common, self.shares.cut(by_row), true).remove(0)
    }

    /// With a number for each of the data's rows.
    fn by_row(&self, question: Question, common: &[f64]) -> Vec<f64> {
        self.ask(question, common, self.shares.cut(None), false).concat()
    }

    /// The data's rows, and its columns with the ones.
    fn data_shape(&self) -> (usize, usize) {
        let (rows, columns) = self.shares.shape();
        (rows, columns + usize::from(self.transform.has_ones))
    }

    pub(super) fn height(&self) -> usize {
        if self.is_of_rows { self.data_shape().1 } else { self.data_shape().0 }
    }

    pub(super) fn width(&self) -> usize {
        if self.is_of_rows { self.data_shape().0 } else { self.data_shape().1 }
    }

    pub(super) fn nonzeros(&self) -> usize {
        self.shares.nonzeros() + self.data_shape().0 * usize::from(self.transform.has_ones)
    }

    pub(super) fn length(&self, column: u32) -> usize {
        let (column, (rows, columns)) = (column as usize, self.shares.shape());
        if self.is_of_rows {
            return self.shares.row_lengths[column] as usize + usize::from(self.transform.has_ones);
        }
        let stored =
            Some(column).filter(|&own| own < columns).map(|own| self.transform.stored(own));
        let sparse = stored.filter(|&own| self.transform.place_of_shift(own).is_none());
        sparse.map_or(rows, |own| self.shares.column_lengths[own] as usize)
    }

    pub(super) fn is_dense(&self) -> bool {
        false
    }

    pub(super) fn entry_work(&self) -> f64 {
        1.0
    }

    pub(super) fn times(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        if self.is_of_rows {
            return self.by_column(Question::Times, &[], Some(x));
        }
        let support = team.filter(x.len(), |i| x[i] != 0.0);
        let pairs = Vec::from_iter(support.iter().flat_map(|&i| [i.into(), x[i as usize]]));
        self.by_row(Question::Times, &pairs)
    }

    pub(super) fn correlate(
        &self,
        y: &[f64],
        wanted: impl Fn(usize) -> bool + Sync,
        team: &dyn Team,
    ) -> (Vec<u32>, Vec<f64>) {
        let listed = team.filter(self.width(), |i| self.is_of_rows || wanted(i));
        let products = match self.is_of_rows {
            true => self.by_row(Question::Products, y),
            // An empty list stands for all.
            false if listed.len() == self.width() => {
                self.by_column(Question::Products, &[], Some(y))
            }
            false if listed.is_empty() => Vec::new(),
            false => self.by_column(Question::Products, &numbers(&listed), Some(y)),
        };
        (listed, products)
    }

    pub(super) fn squares(&self, weights: Option<&[f64]>) -> Vec<f64> {
        match self.is_of_rows {
            true => self.by_row(Question::Squares, &[]),
            false => self.by_column(Question::Squares, &[], weights),
        }
    }

    /// The sum of each column's absolute values, where M is the data.
    pub(super) fn masses(&self) -> Vec<f64> {
        self.by_column(Question::Masses, &[], None)
    }

    pub(super) fn select(
        &self,
        columns: &[u32],
        row_factors: Option<&[f64]>,
        team: &dyn Team,
    ) -> Matrix {
        if !self.is_of_rows {
            return self.gather_columns(Question::Select, columns, row_factors, team);
        }
        let place = |row: usize| columns.partition_point(|&own| (own as usize) < row);
        let own = |rows: std::ops::Range<usize>| {
            columns[place(rows.start)..place(rows.end)]
                .iter()
                .map(|&j| (j as usize - rows.start) as f64)
                .collect()
        };
        let common = row_factors.unwrap_or_default();
        let replies =
            self.ask(Question::Select, common, self.shares.ranges().map(own).collect(), false);
        let pieces = Vec::from_iter(
            replies.iter().flat_map(|reply| Packed::new(reply).pieces(0)).map(|own| vec![own]),
        );
        joined(self.height(), &pieces, team)
    }

    /// A copy of some of the data's transformed columns.
    pub(super) fn data_columns(&self, columns: &[u32], team: &dyn Team) -> Matrix {
        self.gather_columns(Question::DataColumns, columns, None, team)
    }

    fn gather_columns(
        &self,
        question: Question,
        columns: &[u32],
        row_factors: Option<&[f64]>,
        team: &dyn Team,
    ) -> Matrix {
        let replies = self.ask(question, &numbers(columns), self.shares.cut(row_factors), false);
        let mut pieces = vec![Vec::new(); columns.len()];
        for (reply, rows) in replies.iter().zip(self.shares.ranges()) {
            pieces
                .iter_mut()
                .zip(Packed::new(reply).pieces(rows.start))
                .for_each(|(all, own)| all.push(own));
        }
        joined(self.data_shape().0, &pieces, team)
    }

    pub(super) fn gram(&self, columns: &[u32], roots: &[f64], team: &dyn Team) -> Option<Mat<f64>> {
        let order = columns.len();
        if self.is_of_rows {
            return self.select(columns, None, team).gram(
                &Vec::from_iter(0..order as u32),
                roots,
                team,
            );
        }
        let cells = self.by_column(Question::Gram, &numbers(columns), Some(roots));
        Some(Mat::from_fn(order, order, |k, l| cells[l * order + k]))
    }

    pub(super) fn data_squares(&self) -> Vec<f64> {
        self.by_column(Question::DataSquares, &[], None)
    }

    pub(super) fn exact_scores(&self, entries: &[(u32, f64)], start: Compensated) -> Vec<f64> {
        let pairs = entries.iter().flat_map(|&(i, x)| [i.into(), x]);
        self.by_row(Question::ExactScores, &Vec::from_iter(start.parts().into_iter().chain(pairs)))
    }
}
