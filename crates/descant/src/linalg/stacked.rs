//! The block-diagonal matrix of a model with several outputs (classes or targets). It has one block
//! of the data for each output, and is never formed.
//!
//! With K outputs and m rows, coordinate i·K + k is column i for output k, so that a column's
//! coordinates are contiguous. Score k·m + j is row j for output k, so that an output's scores are
//! contiguous.

use std::ops::Range;

use faer::Mat;

use super::column::Column;
use super::compensated::Compensated;
use super::downdate::Downdate;
use super::gram::GramShape;
use super::matrix::Matrix;
use super::storage::{Packing, Storage};
use super::transform::Transform;
use super::vector::repeat_each;
use super::view::{DesignView, Selection};
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// A [`DesignView`] repeated for each output. Clones share the data.
#[derive(Clone)]
pub(crate) struct StackedView {
    /// With several outputs, its columns must be the data's columns.
    pub data: DesignView,
    pub outputs: usize,
    /// The transform of `data`, indexed by coordinate instead of by column.
    pub transform: Transform,
}

/// Selected columns of a [`StackedView`], each represented as a data column and an output.
pub(crate) struct StackedColumns<'a> {
    selection: Selection<'a>,
    /// For each coordinate, its place in the selection and its output.
    places: Vec<(u32, u32)>,
    outputs: usize,
}

/// The data's columns that these ascending coordinates belong to.
pub(crate) fn columns_of(coordinates: &[u32], outputs: usize) -> Vec<u32> {
    let mut columns = Vec::from_iter(coordinates.iter().map(|&i| i / outputs as u32));
    columns.dedup();
    columns
}

/// The work of a dense entry for each output. Outputs share its load, down to the cost of its two
/// operations.
pub(crate) fn dense_entry_work(outputs: usize) -> f64 {
    (tuning().dense_entry_work / outputs as f64).max(2.0 / tuning().flops_per_nonzero)
}

impl StackedView {
    pub(crate) fn new(data: DesignView, outputs: usize) -> Self {
        let transform =
            if outputs == 1 { data.transform.clone() } else { data.transform.stacked(outputs) };
        Self { data, outputs, transform }
    }

    pub(crate) fn height(&self) -> usize {
        self.outputs * self.data.height()
    }

    pub(crate) fn width(&self) -> usize {
        self.outputs * self.data.width()
    }

    pub(crate) fn nonzeros(&self) -> usize {
        self.outputs * self.data.nonzeros()
    }

    pub(crate) fn nonzeros_in(&self, coordinates: &[u32], team: &dyn Team) -> usize {
        let count = |chunk: Range<usize>| match self.outputs as u32 {
            1 => self.data.nonzeros_in(&coordinates[chunk]),
            outputs => coordinates[chunk].iter().map(|i| self.data.length(i / outputs)).sum(),
        };
        team.map_chunks(coordinates.len(), count).into_iter().sum()
    }

    /// The engine's cost for one entry, relative to a sparse nonzero. With several outputs the
    /// engine reads a sparse copy.
    pub(crate) fn entry_work(&self) -> f64 {
        match self.outputs {
            1 if self.data.is_dense() => tuning().dense_entry_work,
            1 => 1.0,
            _ => 2.0,
        }
    }

    /// What a full pass pays for an entry of each output.
    pub(crate) fn pass_entry_work(&self) -> f64 {
        match self.data.is_dense() {
            true => dense_entry_work(self.outputs).min(self.data.entry_work()),
            false => self.data.entry_work(),
        }
    }

    /// The number of scores, which in the dual form is the width.
    pub(crate) fn scores(&self) -> usize {
        self.outputs * self.data.design.shape().0
    }

    /// The scores of one output.
    pub(crate) fn scores_of(&self, output: usize) -> Range<usize> {
        output * self.data.height()..(output + 1) * self.data.height()
    }

    pub(crate) fn matvec(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        match self.outputs {
            1 => self.data.matvec(x, team),
            outputs => self.data.matmul(x, outputs, team),
        }
    }

    /// Mᵀ·y.
    pub(crate) fn rmatvec(&self, y: &[f64], team: &dyn Team) -> Vec<f64> {
        self.rmatvec_where(y, |_| true, team).1
    }

    /// Part of Mᵀ·y, as (coordinates, products). It covers every coordinate of each data column
    /// that has a `wanted` coordinate.
    pub(crate) fn rmatvec_where(
        &self,
        y: &[f64],
        wanted: impl Fn(usize) -> bool + Sync,
        team: &dyn Team,
    ) -> (Vec<u32>, Vec<f64>) {
        let outputs = self.outputs;
        if outputs == 1 {
            let columns = team.filter(self.width(), wanted);
            let products = self.data.rmatvec(y, &columns, team);
            return (columns, products);
        }
        let columns =
            team.filter(self.data.width(), |i| (i * outputs..(i + 1) * outputs).any(&wanted));
        let coordinate = |k: usize| columns[k / outputs] * outputs as u32 + (k % outputs) as u32;
        let coordinates = team.tabulate(columns.len() * outputs, coordinate);
        (coordinates, self.data.rmatmul(y, &columns, outputs, team))
    }

    pub(crate) fn squares(&self, team: &dyn Team) -> Vec<f64> {
        let squares = self.data.squares(None, team);
        if self.outputs == 1 { squares } else { repeat_each(&squares, self.outputs) }
    }

    pub(crate) fn stacked(&self, coordinates: &[u32], team: &dyn Team) -> StackedColumns<'_> {
        let selection = self.data.read(&columns_of(coordinates, self.outputs), team);
        StackedColumns::new(selection, coordinates, self.outputs)
    }

    pub(crate) fn read(&self, coordinates: &[u32], team: &dyn Team) -> Selection<'_> {
        match self.outputs {
            1 => self.data.read(coordinates, team),
            _ => self.select(coordinates, None, team).into(),
        }
    }

    pub(crate) fn select(
        &self,
        coordinates: &[u32],
        row_factors: Option<&[f64]>,
        team: &dyn Team,
    ) -> Matrix {
        match self.outputs {
            1 => self.data.gather(coordinates, row_factors, team),
            _ => self.stacked(coordinates, team).copy(row_factors, None, team),
        }
    }

    pub(crate) fn data_columns(&self, coordinates: &[u32], team: &dyn Team) -> Matrix {
        match self.outputs {
            1 => self.data.data_columns(coordinates, team),
            _ => self.select(coordinates, None, team),
        }
    }

    /// The cost model of [`gram`](Self::gram). With several outputs, all columns are counted as
    /// sharing their rows, as they do in the product with a downdate.
    pub(crate) fn gram_shape(&self, coordinates: &[u32]) -> GramShape {
        self.data.gram_shape(&Vec::from_iter(coordinates.iter().map(|&i| i / self.outputs as u32)))
    }

    /// The lower triangle of Mᵀ·(D − CᵀC)·M for these coordinates, where D = diag(`sqrt_weights`)²
    /// and C is the `downdate`.
    pub(crate) fn gram(
        &self,
        coordinates: &[u32],
        sqrt_weights: &[f64],
        downdate: Option<&Downdate>,
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let (outputs, order) = (self.outputs as u32, coordinates.len());
        let mut lower = match outputs {
            1 => self.data.gram(coordinates, sqrt_weights, team)?,
            _ => Mat::zeros(order, order),
        };
        for output in (0..outputs).filter(|_| outputs > 1) {
            let places = Vec::from_iter((0..order).filter(|&k| coordinates[k] % outputs == output));
            let columns = Vec::from_iter(places.iter().map(|&k| coordinates[k] / outputs));
            let block =
                self.data.gram(&columns, &sqrt_weights[self.scores_of(output as usize)], team)?;
            for (k, &column) in places.iter().enumerate() {
                (k..places.len()).for_each(|l| lower[(places[l], column)] = block[(l, k)]);
            }
        }
        let Some(downdate) = downdate else { return Some(lower) };
        let in_place = if let Downdate::AcrossOutputs(factors) = downdate {
            let place = |&i: &u32| (i / outputs, self.scores_of((i % outputs) as usize).start);
            let (columns, starts): (Vec<_>, Vec<_>) = coordinates.iter().map(place).unzip();
            self.data.gram_by_output(&columns, factors, &starts, team)
        } else {
            None
        };
        lower -= in_place.or_else(|| {
            let product = self.stacked(coordinates, team).downdated(downdate, team);
            product.full_gram(&vec![1.0; product.height()], team)
        })?;
        Some(lower)
    }

    /// As [`DesignView::exact_scores`] for each output, with one element of `starts` for each.
    pub(crate) fn exact_scores(
        &self,
        entries: &[(u32, f64)],
        starts: impl Iterator<Item = Compensated>,
        team: &dyn Team,
    ) -> Vec<f64> {
        let outputs = self.outputs as u32;
        let of_output = |(output, start): (u32, Compensated)| {
            let selected = entries.iter().filter(|entry| entry.0 % outputs == output);
            let x = Vec::from_iter(selected.map(|&(i, x)| (i / outputs, x)));
            self.data.exact_scores(&x, start, team)
        };
        let each = (0..outputs).zip(starts).map(of_output);
        each.reduce(|mut all, next| {
            all.extend(next);
            all
        })
        .unwrap_or_default()
    }
}

impl<'a> StackedColumns<'a> {
    /// `selection` must hold the data columns that [`columns_of`] gives for `coordinates`.
    pub(crate) fn new(selection: Selection<'a>, coordinates: &[u32], outputs: usize) -> Self {
        let count = outputs as u32;
        let runs = (0..).zip(coordinates.chunk_by(|a, b| a / count == b / count));
        let places = runs.flat_map(|(place, run)| run.iter().map(move |i| (place, i % count)));
        Self { selection, places: places.collect(), outputs }
    }

    fn packing(&self) -> Packing {
        if self.selection.matrix.is_dense() { Packing::Dense } else { Packing::Sparse }
    }

    /// The data column of the k-th coordinate, and the index of its output's first score.
    fn column(&self, k: usize) -> (Column<'_>, usize) {
        let (Selection { matrix, columns }, (place, output)) = (&self.selection, self.places[k]);
        (matrix.column(columns[place as usize] as usize), output as usize * matrix.height())
    }

    /// The matrix diag(`row_factors`)·M, with C·M stacked below it if there is a `downdate` C.
    pub(crate) fn copy(
        &self,
        row_factors: Option<&[f64]>,
        downdate: Option<&Downdate>,
        team: &dyn Team,
    ) -> Matrix {
        let rows = self.selection.matrix.height();
        let (scores, added) = (self.outputs * rows, downdate.map_or(0, |c| c.height(rows)));
        let lengths = team.tabulate(self.places.len(), |k| {
            let len = self.column(k).0.len();
            len + downdate.map_or(0, |downdate| downdate.height(len))
        });
        let write = |k: usize, rows: &mut [u32], values: &mut [f64]| {
            let (column, first) = self.column(k);
            let rows = rows.split_at_mut(rows.len().min(column.len()));
            let values = values.split_at_mut(column.len());
            column.write_entries(row_factors.map(|all| &all[first..]), first, rows.0, values.0);
            if let Some(downdate) = downdate {
                downdate.write_product(column, first, scores, rows.1, values.1);
            }
        };
        let packing = if self.outputs == 1 { self.packing() } else { Packing::Sparse };
        Storage::gather(scores + added, &lengths, packing, team, &write).into()
    }

    /// C·M.
    fn downdated(&self, downdate: &Downdate, team: &dyn Team) -> Matrix {
        let height = downdate.height(self.selection.matrix.height());
        let lengths = team.tabulate(self.places.len(), |k| downdate.height(self.column(k).0.len()));
        let write = |k: usize, rows: &mut [u32], values: &mut [f64]| {
            let (column, first) = self.column(k);
            downdate.write_product(column, first, 0, rows, values);
        };
        Storage::gather(height, &lengths, self.packing(), team, &write).into()
    }
}
