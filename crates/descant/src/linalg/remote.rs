//! A matrix whose rows are distributed over MPI ranks. The ranks compute its full passes and Gram
//! matrices, and send the columns of a working set to the leader.

use std::sync::Arc;

use faer::Mat;

use super::compensated::Compensated;
use super::interface::{Entry, Layout, LinearMap, Store, Wanted};
use super::matrix::Matrix;
use super::message::{Packed, joined, numbers};
use super::shares::{Request, SharedRows};
use super::transform::Transform;
use super::vector::gathered;
use crate::parallel::team::Team;

/// The store of a matrix whose rows the ranks hold.
pub(crate) struct RemoteStore(pub Arc<SharedRows>);

impl Store for RemoteStore {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn nonzeros(&self) -> usize {
        self.0.nonzeros()
    }

    /// Each rank arranges its own rows when a map asks for either layout.
    fn layout(&self) -> Layout {
        Layout::Columns
    }

    fn is_dense(&self) -> bool {
        false
    }

    fn is_borrowed(&self) -> bool {
        true
    }

    fn arranged(self: Arc<Self>, _: Layout, _: &dyn Team) -> Arc<dyn Store> {
        self
    }

    fn map(&self, lines: Layout, transform: &Transform, _: &dyn Team) -> Arc<dyn LinearMap> {
        Arc::new(RemoteMap::new(self.0.clone(), lines, transform.clone()))
    }

    fn column_lengths(&self, _: &dyn Team) -> Vec<u32> {
        self.0.column_lengths.clone()
    }

    fn sums_about(
        &self,
        centres: &[f64],
        weights: Option<&[f64]>,
        _: &Wanted,
        _: &dyn Team,
    ) -> Vec<[f64; 3]> {
        self.0.summed(Request::SumsAbout, centres, weights).as_chunks().0.to_vec()
    }

    /// Every entry's `row` is 0: no caller reads it, so the ranks do not send it.
    fn sample(&self) -> Vec<(Entry, f64)> {
        let entry = |&(column, value, count)| (Entry { row: 0, column, value }, count);
        self.0.sample.iter().map(entry).collect()
    }

    fn exact_scores(&self, x: &[(u32, f64)], start: Compensated, _: &dyn Team) -> Vec<f64> {
        let pairs = x.iter().flat_map(|&(i, x)| [i.into(), x]);
        let message = Vec::from_iter(start.parts().into_iter().chain(pairs));
        self.0.each(Request::ExactScores, &message).concat()
    }
}

/// The [`LinearMap`] of a [`RemoteStore`].
struct RemoteMap {
    shares: Arc<SharedRows>,
    transform: Transform,
    /// Whether M's columns are the data's rows.
    is_transposed: bool,
    /// Identifies this view, so that it is sent to the ranks only if they hold another.
    view_id: usize,
}

impl RemoteMap {
    fn new(shares: Arc<SharedRows>, layout: Layout, transform: Transform) -> Self {
        let view_id = {
            let [_, last] = &mut *shares.views.lock();
            *last += 1;
            *last
        };
        Self { shares, transform, is_transposed: layout == Layout::Rows, view_id }
    }

    /// Sends a request about this view, after installing the view on the ranks if necessary.
    fn ask(
        &self,
        request: Request,
        common: &[f64],
        per_rank: Vec<Vec<f64>>,
        is_summed: bool,
    ) -> Vec<Vec<f64>> {
        let [current, _] = &mut *self.shares.views.lock();
        if std::mem::replace(current, self.view_id) != self.view_id {
            let view = [self.transform.to_numbers(), vec![self.is_transposed.into()]].concat();
            self.shares.summed(Request::SetView, &view, None);
        }
        self.shares.ask(request, common, per_rank, is_summed)
    }

    /// A request whose reply is indexed by data column, and is summed over the ranks.
    fn by_column(&self, request: Request, common: &[f64], by_row: Option<&[f64]>) -> Vec<f64> {
        self.ask(request, common, self.shares.cut(by_row), true).remove(0)
    }

    /// A request whose reply is indexed by data row, and is concatenated over the ranks.
    fn by_row(&self, request: Request, common: &[f64]) -> Vec<f64> {
        self.ask(request, common, self.shares.cut(None), false).concat()
    }

    /// The numbers of data rows and data columns, counting the column of ones.
    fn data_shape(&self) -> (usize, usize) {
        let (rows, columns) = self.shares.shape();
        (rows, columns + usize::from(self.transform.has_ones))
    }
}

impl LinearMap for RemoteMap {
    fn height(&self) -> usize {
        if self.is_transposed { self.data_shape().1 } else { self.data_shape().0 }
    }

    fn width(&self) -> usize {
        if self.is_transposed { self.data_shape().0 } else { self.data_shape().1 }
    }

    fn nonzeros(&self) -> usize {
        self.shares.nonzeros() + self.data_shape().0 * usize::from(self.transform.has_ones)
    }

    fn length(&self, column: u32) -> usize {
        let (column, (rows, columns)) = (column as usize, self.shares.shape());
        if self.is_transposed {
            return self.shares.row_lengths[column] as usize + usize::from(self.transform.has_ones);
        }
        let stored = Some(column).filter(|&i| i < columns).map(|i| self.transform.stored(i));
        let sparse = stored.filter(|&i| self.transform.place_of_shift(i).is_none());
        sparse.map_or(rows, |i| self.shares.column_lengths[i] as usize)
    }

    fn is_dense(&self) -> bool {
        false
    }

    fn entry_bytes(&self) -> usize {
        size_of::<u32>() + size_of::<f64>()
    }

    fn matvec(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        if self.is_transposed {
            return self.by_column(Request::Times, &[], Some(x));
        }
        let support = team.filter(x.len(), |i| x[i] != 0.0);
        let pairs = Vec::from_iter(support.iter().flat_map(|&i| [i.into(), x[i as usize]]));
        self.by_row(Request::Times, &pairs)
    }

    fn rmatvec(&self, y: &[f64], columns: &[u32], team: &dyn Team) -> Vec<f64> {
        match self.is_transposed {
            true => gathered(&self.by_row(Request::Products, y), columns, team),
            // An empty list stands for all columns.
            false if columns.len() == self.width() => {
                self.by_column(Request::Products, &[], Some(y))
            }
            false if columns.is_empty() => Vec::new(),
            false => self.by_column(Request::Products, &numbers(columns), Some(y)),
        }
    }

    fn squares(&self, weights: Option<&[f64]>, _: &dyn Team) -> Vec<f64> {
        match self.is_transposed {
            true => self.by_row(Request::Squares, &[]),
            false => self.by_column(Request::Squares, &[], weights),
        }
    }

    fn column_l1_norms(&self, _: &dyn Team) -> Option<Vec<f64>> {
        (!self.is_transposed).then(|| self.by_column(Request::L1Norms, &[], None))
    }

    fn gather(&self, columns: &[u32], row_factors: Option<&[f64]>, team: &dyn Team) -> Matrix {
        if !self.is_transposed {
            let factors = self.shares.cut(row_factors);
            let replies = self.ask(Request::Select, &numbers(columns), factors, false);
            let mut pieces = vec![Vec::new(); columns.len()];
            for (reply, rows) in replies.iter().zip(self.shares.ranges()) {
                let pairs = pieces.iter_mut().zip(Packed::new(reply).pieces(rows.start));
                pairs.for_each(|(column, piece)| column.push(piece));
            }
            return joined(self.height(), &pieces, team);
        }
        let place = |row: usize| columns.partition_point(|&i| (i as usize) < row);
        let local_rows = |rows: std::ops::Range<usize>| {
            columns[place(rows.start)..place(rows.end)]
                .iter()
                .map(|&j| (j as usize - rows.start) as f64)
                .collect()
        };
        let common = row_factors.unwrap_or_default();
        let per_rank = self.shares.ranges().map(local_rows).collect();
        let replies = self.ask(Request::Select, common, per_rank, false);
        let pieces = Vec::from_iter(
            replies.iter().flat_map(|reply| Packed::new(reply).pieces(0)).map(|piece| vec![piece]),
        );
        joined(self.height(), &pieces, team)
    }

    fn gram(&self, columns: &[u32], sqrt_weights: &[f64], team: &dyn Team) -> Option<Mat<f64>> {
        if self.is_transposed {
            return self.gather(columns, None, team).full_gram(sqrt_weights, team);
        }
        let order = columns.len();
        let cells = self.by_column(Request::Gram, &numbers(columns), Some(sqrt_weights));
        Some(Mat::from_fn(order, order, |k, l| cells[l * order + k]))
    }
}
