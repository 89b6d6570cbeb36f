//! One copy of the data for each output of a model, such as a class or a target, and none stored.
//!
//! With K outputs and m rows, coordinate i·K + k is column i for output k, so that a column's
//! coordinates are neighbours. Score k·m + j is row j for output k, so that a coordinate's are.

use std::ops::Range;

use faer::Mat;

use super::column::Column;
use super::compensated::Compensated;
use super::design::{Precision, in_precision};
use super::downdate::Downdate;
use super::gram::GramShape;
use super::matrix::Matrix;
use super::multivector::VECTORS_PER_PASS;
use super::storage::{Packing, Storage};
use super::transform::Transform;
use super::vector::repeat_each;
use super::view::{DesignView, Selection};
use crate::parallel::team::Team;

/// Its methods are those of [`DesignView`]. Clones share the data.
#[derive(Clone)]
pub(crate) struct StackedView {
    /// With several outputs, its columns must be the data's columns.
    pub data: DesignView,
    pub outputs: usize,
    /// By coordinate.
    pub transform: Transform,
}

/// Some coordinates, as columns of one matrix that each serve an output.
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
        match self.outputs as u32 {
            1 => self.data.nonzeros_in(coordinates, team),
            outputs => {
                let columns = team.tabulate(coordinates.len(), |k| coordinates[k] / outputs);
                self.data.nonzeros_in(&columns, team)
            }
        }
    }

    /// What the engine pays for an entry. With several outputs it reads a sparse copy.
    pub(crate) fn entry_work(&self) -> f64 {
        if self.outputs == 1 { self.data.entry_work() } else { 2.0 }
    }

    /// The scores of one output.
    pub(crate) fn scores_of(&self, output: usize) -> Range<usize> {
        output * self.data.height()..(output + 1) * self.data.height()
    }

    pub(crate) fn times(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        if self.outputs == 1 {
            return self.data.times(x, team);
        } else if let Some(crosswise) = &self.data.crosswise {
            return crosswise.stacked_times(x, self.outputs, team);
        } else if self.data.is_remote() {
            let of = |k: usize| team.tabulate(self.data.width(), |i| x[i * self.outputs + k]);
            return (0..self.outputs).flat_map(|k| self.data.times(&of(k), team)).collect();
        }
        let support = team.filter(x.len(), |i| x[i] != 0.0);
        // A pass for several outputs costs about as much as two passes for one.
        let together = 2 * self.outputs.div_ceil(VECTORS_PER_PASS) * self.data.width();
        if support.len() > together.min(x.len() / 2) {
            let item = |i: usize, output: usize| x[i * self.outputs + output];
            return in_precision!(&self.data.lines, lines => lines.times_each(&item, self.outputs, team));
        }
        let mut supports = vec![(Vec::new(), Vec::new()); self.outputs];
        for i in support {
            let (columns, values) = &mut supports[i as usize % self.outputs];
            columns.push(i / self.outputs as u32);
            values.push(x[i as usize]);
        }
        let mut product = team.tabulate(self.height(), |_| 0.0);
        for (sums, (columns, values)) in product.chunks_mut(self.data.height()).zip(&supports) {
            in_precision!(&self.data.lines, lines => lines.add_columns(columns, &|k| values[k], sums, team));
        }
        product
    }

    /// The coordinates of each column of which `wanted` accepts one, and their products with `y`.
    pub(crate) fn correlate(
        &self,
        y: &[f64],
        wanted: impl Fn(usize) -> bool + Sync,
        team: &dyn Team,
    ) -> (Vec<u32>, Vec<f64>) {
        let outputs = self.outputs;
        if outputs == 1 {
            return self.data.correlate(y, wanted, team);
        } else if let Some(crosswise) = &self.data.crosswise {
            let all = team.tabulate(self.width(), |i| i as u32);
            return (all, crosswise.stacked_products(y, outputs, team));
        }
        let columns =
            team.filter(self.data.width(), |i| (i * outputs..(i + 1) * outputs).any(&wanted));
        let rows = self.data.height();
        let item = |j: usize, output: usize| y[output * rows + j];
        let products = if self.data.is_remote() {
            let is_listed = |i: usize| columns.binary_search(&(i as u32)).is_ok();
            let each = Vec::from_iter(
                y.chunks(rows).map(|own| self.data.correlate(own, is_listed, team).1),
            );
            team.tabulate(columns.len() * outputs, |k| each[k % outputs][k / outputs])
        } else {
            in_precision!(&self.data.lines, lines => lines.products_with_each(&item, Some(&columns), outputs, team))
        };
        let mut coordinates = Vec::with_capacity(products.len());
        columns
            .iter()
            .for_each(|&i| coordinates.extend(i * outputs as u32..(i + 1) * outputs as u32));
        (coordinates, products)
    }

    pub(crate) fn squares(&self, team: &dyn Team) -> Vec<f64> {
        let squares = self.data.squares(team);
        if self.outputs == 1 { squares } else { repeat_each(&squares, self.outputs) }
    }

    pub(crate) fn masses<R: Send>(
        &self,
        team: &dyn Team,
        finish: impl Fn(usize, f64) -> R + Sync,
    ) -> Vec<R> {
        if self.outputs == 1 {
            return self.data.masses(team, finish);
        }
        let sums = self.data.masses(team, |_, sum| sum);
        team.tabulate(self.width(), |i| finish(i, sums[i / self.outputs]))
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
            1 => self.data.select(coordinates, row_factors, team),
            _ => self.stacked(coordinates, team).copy(row_factors, None, team),
        }
    }

    pub(crate) fn data_columns(&self, coordinates: &[u32], team: &dyn Team) -> Matrix {
        match self.outputs {
            1 => self.data.data_columns(coordinates, team),
            _ => self.select(coordinates, None, team),
        }
    }

    /// With several outputs it is that of their columns side by side, as a downdate has them.
    pub(crate) fn gram_shape(&self, coordinates: &[u32]) -> GramShape {
        self.data.gram_shape(&Vec::from_iter(coordinates.iter().map(|&i| i / self.outputs as u32)))
    }

    /// The lower triangle of Mᵀ·(D − CᵀC)·M for these coordinates, where `roots` are those of D.
    pub(crate) fn gram(
        &self,
        coordinates: &[u32],
        roots: &[f64],
        downdate: Option<&Downdate>,
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let (outputs, order) = (self.outputs as u32, coordinates.len());
        let mut lower = match outputs {
            1 => self.data.gram(coordinates, roots, team)?,
            _ => Mat::zeros(order, order),
        };
        for output in (0..outputs).filter(|_| outputs > 1) {
            let places = Vec::from_iter((0..order).filter(|&k| coordinates[k] % outputs == output));
            let columns = Vec::from_iter(places.iter().map(|&k| coordinates[k] / outputs));
            let block = self.data.gram(&columns, &roots[self.scores_of(output as usize)], team)?;
            for (k, &column) in places.iter().enumerate() {
                (k..places.len()).for_each(|l| lower[(places[l], column)] = block[(l, k)]);
            }
        }
        let dense = self.data.crosswise.as_ref().filter(|crosswise| crosswise.is_dense());
        if let (Some(Downdate::AcrossOutputs(factors)), Some(crosswise)) = (downdate, dense) {
            let place = |&i: &u32| (i / outputs, self.scores_of((i % outputs) as usize).start);
            let (columns, starts): (Vec<_>, Vec<_>) = coordinates.iter().map(place).unzip();
            lower -= crosswise.dense_gram(&columns, factors, Some(&starts), team)?;
        } else if let Some(downdate) = downdate {
            let product = self.stacked(coordinates, team).downdated(downdate, team);
            lower -= product.gram(
                &Vec::from_iter(0..order as u32),
                &vec![1.0; product.height()],
                team,
            )?;
        }
        Some(lower)
    }

    /// `starts` has one for each output.
    pub(crate) fn exact_scores(
        &self,
        entries: &[(u32, f64)],
        starts: impl Iterator<Item = Compensated>,
        team: &dyn Team,
    ) -> Vec<f64> {
        let outputs = self.outputs as u32;
        let of_output = |(output, start): (u32, Compensated)| {
            let own = entries.iter().filter(|entry| entry.0 % outputs == output);
            self.data.exact_scores(
                &Vec::from_iter(own.map(|&(i, x)| (i / outputs, x))),
                start,
                team,
            )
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
    /// `selection` has the [columns of](columns_of) the coordinates.
    pub(crate) fn new(selection: Selection<'a>, coordinates: &[u32], outputs: usize) -> Self {
        let count = outputs as u32;
        let runs = (0..).zip(coordinates.chunk_by(|a, b| a / count == b / count));
        let places = runs.flat_map(|(place, run)| run.iter().map(move |i| (place, i % count)));
        Self { selection, places: places.collect(), outputs }
    }

    fn packing(&self) -> Packing {
        if self.selection.matrix.is_dense() { Packing::Dense } else { Packing::Sparse }
    }

    /// The column of a coordinate, and its first score.
    fn column(&self, k: usize) -> (Column<'_>, usize) {
        let (Selection { matrix, columns }, (place, output)) = (&self.selection, self.places[k]);
        (matrix.column(columns[place as usize] as usize), output as usize * matrix.height())
    }

    /// M with its rows multiplied by the factors, above C·M.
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
            let (rows, values) = (
                rows.split_at_mut(rows.len().min(column.len())),
                values.split_at_mut(column.len()),
            );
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
