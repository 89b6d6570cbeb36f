//! The solver's matrix interface, for data whose rows lie on all ranks.

use std::sync::Arc;

use descant::Layout;
use descant::ranks::{
    BasisRow, BlockSolver, Blocked, ColumnFacts, Compensated, Entry, LinearMap, Mat, Matrix,
    Network, Piece, RowData, RowOwners, Steps, Store, Team, Transform, Wanted,
};

use crate::cluster::Cluster;
use crate::rank::Rank;
use crate::request::{Pass, Request, Vector, View};

#[derive(Clone)]
pub struct RemoteStore(pub Arc<Cluster>);

/// Computes rank 0's part of the pass that `request` holds.
fn own_pass(own: &Rank, request: &Request, vector: Option<&[f64]>, team: &dyn Team) -> Vec<f64> {
    let Request::Pass(pass) = request else { unreachable!("only passes are given") };
    own.pass(pass, vector, team)
}

impl RemoteStore {
    /// Runs a pass whose result does not depend on the current view.
    fn pass(&self, pass: Pass, vector: Option<&[f64]>, team: &dyn Team) -> Vec<f64> {
        let request = Request::Pass(pass);
        self.0.ask(&request, |own| own_pass(own, &request, vector, team))
    }
}

impl Store for RemoteStore {
    fn shape(&self) -> (usize, usize) {
        (self.0.survey.row_lengths.len(), self.0.survey.column_lengths.len())
    }

    fn nonzeros(&self) -> usize {
        self.0.nonzeros
    }

    /// A nominal layout: each rank arranges its own rows in whichever one a map asks for.
    fn layout(&self) -> Layout {
        Layout::Columns
    }

    fn is_dense(&self) -> bool {
        false
    }

    fn is_borrowed(&self) -> bool {
        true
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn arranged(self: Arc<Self>, layout: Layout, team: &dyn Team) -> Arc<dyn Store> {
        self.0.arrange(layout, team);
        self
    }

    fn map(&self, lines: Layout, transform: &Transform, _: &dyn Team) -> Arc<dyn LinearMap> {
        Arc::new(RemoteMap {
            store: self.clone(),
            view: View::new(lines, transform),
            view_id: self.0.new_id(),
            transform: transform.clone(),
        })
    }

    fn column_lengths(&self, _: &dyn Team) -> Vec<u32> {
        self.0.survey.column_lengths.clone()
    }

    fn sums_about(
        &self,
        centres: &[f64],
        weights: Option<&[f64]>,
        _: &Wanted,
        team: &dyn Team,
    ) -> Vec<[f64; 3]> {
        self.pass(Pass::SumsAbout { centres: centres.into() }, weights, team).as_chunks().0.to_vec()
    }

    /// Every entry's `row` is 0: no caller reads it, so the ranks do not send it.
    fn sample(&self) -> Vec<(Entry, f64)> {
        let entry = |&(column, value, count)| (Entry { row: 0, column, value }, count);
        self.0.survey.sample.iter().map(entry).collect()
    }

    fn exact_scores(&self, x: &[(u32, f64)], start: Compensated, team: &dyn Team) -> Vec<f64> {
        self.pass(Pass::ExactScores { x: x.into(), start: start.parts() }, None, team)
    }
}

/// The [`LinearMap`] of a [`RemoteStore`].
struct RemoteMap {
    store: RemoteStore,
    view: View,
    /// Names the view, so that it is sent to the ranks only if they have another.
    view_id: u64,
    /// `view.transform()`, cached because `length` reads it for every column.
    transform: Transform,
}

impl RemoteMap {
    fn cluster(&self) -> &Cluster {
        &self.store.0
    }

    fn ask<T>(
        &self,
        request: &Request,
        team: &dyn Team,
        own_part: impl FnOnce(&mut Rank) -> T,
    ) -> T {
        self.cluster().ask_about((self.view_id, &self.view), request, team, own_part)
    }

    fn pass(&self, pass: Pass, vector: Option<&[f64]>, team: &dyn Team) -> Vec<f64> {
        let request = Request::Pass(pass);
        self.ask(&request, team, |own| own_pass(own, &request, vector, team))
    }

    /// The numbers of data rows and data columns, counting the column of ones.
    fn data_shape(&self) -> (usize, usize) {
        let (rows, columns) = self.store.shape();
        (rows, columns + usize::from(self.transform.has_ones))
    }

    /// Which rank owns which rows of M. In the dual those are the data's columns, which are cut
    /// into ranges with about as many entries each.
    fn owner_cuts(&self) -> Vec<usize> {
        let Cluster { cuts, survey, nonzeros, .. } = self.cluster();
        if !self.view.is_dual {
            return cuts.clone();
        }
        let (ranks, mut owner_cuts, mut total) = (cuts.len() - 1, vec![0], 0);
        for (column, &len) in survey.column_lengths.iter().enumerate() {
            if owner_cuts.len() < ranks && total * ranks >= owner_cuts.len() * nonzeros {
                owner_cuts.push(column);
            }
            total += len as usize;
        }
        owner_cuts.resize(ranks + 1, self.height());
        owner_cuts
    }
}

impl LinearMap for RemoteMap {
    fn height(&self) -> usize {
        if self.view.is_dual { self.data_shape().1 } else { self.data_shape().0 }
    }

    fn width(&self) -> usize {
        if self.view.is_dual { self.data_shape().0 } else { self.data_shape().1 }
    }

    fn nonzeros(&self) -> usize {
        self.store.nonzeros() + self.data_shape().0 * usize::from(self.transform.has_ones)
    }

    fn length(&self, column: u32) -> usize {
        let (survey, transform) = (&self.cluster().survey, &self.transform);
        let (column, (rows, columns)) = (column as usize, self.store.shape());
        if self.view.is_dual {
            return survey.row_lengths[column] as usize + usize::from(transform.has_ones);
        }
        let stored = Some(column).filter(|&i| i < columns).map(|i| transform.stored(i));
        let sparse = stored.filter(|&i| transform.place_of_shift(i).is_none());
        sparse.map_or(rows, |i| survey.column_lengths[i] as usize)
    }

    fn is_dense(&self) -> bool {
        false
    }

    fn entry_bytes(&self) -> usize {
        size_of::<u32>() + size_of::<f64>()
    }

    fn matvec(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        match self.view.is_dual {
            true => self.pass(Pass::Products { columns: None }, Some(x), team),
            false => self.pass(Pass::Scores { x: Vector::of(x) }, None, team),
        }
    }

    fn rmatvec(&self, y: &[f64], columns: &[u32], team: &dyn Team) -> Vec<f64> {
        if self.view.is_dual {
            let all = self.pass(Pass::Scores { x: Vector::of(y) }, None, team);
            return columns.iter().map(|&j| all[j as usize]).collect();
        }
        let columns = (columns.len() < self.width()).then(|| columns.into());
        self.pass(Pass::Products { columns }, Some(y), team)
    }

    fn squares(&self, weights: Option<&[f64]>, team: &dyn Team) -> Vec<f64> {
        self.pass(Pass::Squares, weights, team)
    }

    fn column_l1_norms(&self, team: &dyn Team) -> Option<Vec<f64>> {
        (!self.view.is_dual).then(|| self.pass(Pass::L1Norms, None, team))
    }

    fn gather(&self, columns: &[u32], row_factors: Option<&[f64]>, team: &dyn Team) -> Matrix {
        let request = Request::Select { columns: columns.into() };
        let pieces = self.ask(&request, team, |own| own.select(columns, row_factors, team));
        match self.view.is_dual {
            true => Piece::side_by_side(&pieces, self.height(), team),
            false => Piece::stacked(&pieces, &self.cluster().cuts, team),
        }
    }

    fn row_owners(&self) -> Option<&dyn RowOwners> {
        self.cluster().network.map(|_| self as &dyn RowOwners)
    }

    fn gram(&self, columns: &[u32], sqrt_weights: &[f64], team: &dyn Team) -> Option<Mat<f64>> {
        if self.view.is_dual {
            return self.gather(columns, None, team).full_gram(sqrt_weights, team);
        }
        let order = columns.len();
        let cells = self.pass(Pass::Gram { columns: columns.into() }, Some(sqrt_weights), team);
        (!team.stop_flag()()).then(|| Mat::from_fn(order, order, |k, l| cells[l * order + k]))
    }
}

impl RowOwners for RemoteMap {
    fn network(&self) -> Network {
        self.cluster().network.expect("only a map with a network offers its owners")
    }

    fn lease(&self, rows: RowData, basis: Option<&[BasisRow]>, team: &dyn Team) -> u64 {
        let (lease, cuts) = (self.cluster().new_id(), self.owner_cuts());
        let request = Request::Lease { lease, cuts: (&cuts).into() };
        self.ask(&request, team, |own| own.lease(lease, &cuts, &rows, basis, team));
        lease
    }

    fn add_blocks(&self, lease: u64, blocks: Blocked, team: &dyn Team) -> ColumnFacts {
        let Blocked { columns, starts, nonzeros } = blocks;
        let request =
            Request::AddBlocks { lease, columns: columns.into(), starts: starts.into(), nonzeros };
        self.ask(&request, team, |own| own.add_blocks(lease, &blocks, team))
    }

    fn clear(&self, lease: u64) {
        self.cluster().ask(&Request::Clear { lease }, |own| own.clear(lease));
    }

    fn set_rows(&self, lease: u64, rows: RowData, team: &dyn Team) -> f64 {
        self.cluster().ask(&Request::SetRows { lease }, |own| own.set_rows(lease, &rows, team))
    }

    fn stored_squares(&self, lease: u64, team: &dyn Team) -> Vec<f64> {
        self.store.pass(Pass::StoredSquares { lease }, None, team)
    }

    fn begin(&self, lease: u64, residuals: &[f64], has_momentum: bool, team: &dyn Team) {
        let request = Request::Begin { lease, has_momentum };
        self.cluster().ask(&request, |own| own.begin(lease, residuals, has_momentum, team));
    }

    fn run(&self, lease: u64, steps: Steps, solve: &mut BlockSolver, team: &dyn Team) -> usize {
        let request = Request::Run { lease, draws: steps.draws.into(), is_lagged: steps.is_lagged };
        self.cluster().ask(&request, |own| own.run(lease, steps, solve, team))
    }

    fn residuals(&self, lease: u64, alpha: f64, team: &dyn Team) -> Vec<f64> {
        self.store.pass(Pass::Residuals { lease, alpha }, None, team)
    }

    fn release(&self, lease: u64) {
        self.cluster().ask(&Request::Release { lease }, |own| own.release(lease));
    }
}
