//! M: a design's lines as columns, with centring, scaling and the column of ones implicit.
//!
//! If the lines are the data's columns, each [`Column`] carries its own shift and factor. If they
//! are its rows, the transform acts on the rows of M, and so on the vectors around each pass.

use std::borrow::Cow;
use std::sync::Arc;

use super::column::{Column, Number};
use super::compensated::accurate_sum;
use super::crosswise::Crosswise;
use super::design::{Design, Layout, Precision, in_precision};
use super::gram::GramShape;
use super::matrix::Matrix;
use super::remote::Remote;
use super::storage::{Packing, Storage};
use super::transform::Transform;
use crate::parallel::team::Team;

/// Clones share the data.
#[derive(Clone)]
pub(crate) struct DesignView {
    pub design: Design,
    pub transform: Transform,
    pub(super) lines: Precision<Matrix<f64>, Matrix<f32>>,
    /// If there is one, M is the data's columns though `lines` are its rows.
    pub(super) crosswise: Option<Arc<Crosswise>>,
    /// If there is one, `lines` is empty.
    pub(super) remote: Option<Arc<Remote>>,
}

/// Evaluates `$body` with `$columns` bound to whatever holds M's columns.
macro_rules! in_columns {
    ($view:ident, $columns:ident => $body:expr) => {
        match (&$view.crosswise, &$view.remote) {
            (Some($columns), _) => $body,
            (_, Some($columns)) => $body,
            _ => in_precision!(&$view.lines, $columns => $body),
        }
    };
}

/// Some columns of a matrix.
pub(crate) struct Selection<'a> {
    pub matrix: Cow<'a, Matrix>,
    pub columns: Vec<u32>,
}

impl From<Matrix> for Selection<'_> {
    fn from(matrix: Matrix) -> Self {
        Self { columns: (0..matrix.width() as u32).collect(), matrix: Cow::Owned(matrix) }
    }
}

impl DesignView {
    /// Only a design that lies by columns can be reordered.
    pub(crate) fn new(design: Design, transform: Transform) -> Self {
        assert!(design.layout == Layout::Columns || transform.order.is_none());
        let of_lines =
            if design.layout == Layout::Columns { transform.clone() } else { Transform::default() };
        let lines = match design.lines.clone() {
            Precision::Double(lines) => Precision::Double(Matrix::transformed(lines, &of_lines)),
            Precision::Single(lines) => Precision::Single(Matrix::transformed(lines, &of_lines)),
        };
        Self { design, transform, lines, crosswise: None, remote: None }
    }

    /// With these lines of the data as M's columns. Only borrowed or shared data may lie otherwise.
    pub(crate) fn of_lines(
        layout: Layout,
        design: Design,
        transform: Transform,
        team: &dyn Team,
    ) -> Self {
        if let Some(shares) = design.shares.clone() {
            let remote = Remote::new(shares, layout, transform.clone());
            return Self {
                remote: Some(remote.into()),
                transform,
                ..Self::new(design, Transform::default())
            };
        } else if design.layout == layout {
            return Self::new(design, transform);
        }
        assert!(layout == Layout::Columns);
        let columns = Crosswise::new(design.clone(), transform.clone(), team);
        Self { crosswise: Some(columns.into()), ..Self::new(design, transform) }
    }

    pub(crate) fn is_remote(&self) -> bool {
        self.remote.is_some()
    }

    pub(crate) fn is_crosswise(&self) -> bool {
        self.crosswise.is_some()
    }

    /// Whether the engine needs a copy of any columns that it is to read.
    pub(crate) fn is_read_by_copies(&self) -> bool {
        self.is_crosswise() || self.is_remote() || matches!(self.lines, Precision::Single(_))
    }

    /// The transform, if `lines` does not include it.
    fn row_transform(&self) -> Option<&Transform> {
        let acts_on_rows =
            self.design.layout == Layout::Rows && !self.is_crosswise() && !self.is_remote();
        Some(&self.transform).filter(|t| acts_on_rows && !t.is_identity())
    }

    fn added_rows(&self) -> usize {
        usize::from(self.row_transform().is_some_and(|transform| transform.has_ones))
    }

    pub(crate) fn height(&self) -> usize {
        in_columns!(self, lines => lines.height()) + self.added_rows()
    }

    pub(crate) fn width(&self) -> usize {
        in_columns!(self, lines => lines.width())
    }

    pub(crate) fn nonzeros(&self) -> usize {
        in_columns!(self, lines => lines.nonzeros()) + self.added_rows() * self.width()
    }

    pub(crate) fn nonzeros_in(&self, columns: &[u32], team: &dyn Team) -> usize {
        let count = |some: &[u32]| -> usize {
            in_columns!(self, lines => some.iter().map(|&i| lines.length(i)).sum())
        };
        team.map_chunks(columns.len(), |chunk| count(&columns[chunk])).into_iter().sum::<usize>()
            + self.added_rows() * columns.len()
    }

    pub(crate) fn is_dense(&self) -> bool {
        in_columns!(self, lines => lines.is_dense())
    }

    pub(crate) fn entry_work(&self) -> f64 {
        in_columns!(self, lines => lines.entry_work())
    }

    pub(crate) fn entry_bytes(&self) -> usize {
        in_precision!(&self.lines, lines => lines.entry_bytes())
    }

    /// M·x.
    pub(crate) fn times(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let mut product = in_columns!(self, lines => lines.times(x, team));
        if let Some(Transform { shifts, factors, has_ones, .. }) = self.row_transform() {
            let total = accurate_sum(x.iter().copied());
            shifts.iter().for_each(|&(row, shift)| product[row as usize] -= shift * total);
            factors
                .as_ref()
                .inspect(|factors| team.update(&mut product, |j, product| *product *= factors[j]));
            product.reserve_exact(self.added_rows());
            product.extend(has_ones.then_some(total));
        }
        product
    }

    /// The columns that `wanted` accepts, and their products with `y`.
    pub(crate) fn correlate(
        &self,
        y: &[f64],
        wanted: impl Fn(usize) -> bool + Sync,
        team: &dyn Team,
    ) -> (Vec<u32>, Vec<f64>) {
        let Some(Transform { shifts, factors, has_ones, .. }) = self.row_transform() else {
            return in_columns!(self, lines => lines.correlate(y, wanted, team));
        };
        let scaled =
            factors.as_ref().map(|factors| team.tabulate(factors.len(), |j| factors[j] * y[j]));
        let (ones, y) =
            (if *has_ones { y[y.len() - 1] } else { 0.0 }, scaled.as_deref().unwrap_or(y));
        let offset =
            ones - accurate_sum(shifts.iter().map(|&(row, shift)| shift * y[row as usize]));
        let (columns, mut products) =
            in_precision!(&self.lines, lines => lines.correlate(y, wanted, team));
        products.iter_mut().for_each(|product| *product += offset);
        (columns, products)
    }

    /// The squared norm of each column.
    pub(crate) fn squares(&self, team: &dyn Team) -> Vec<f64> {
        match (&self.crosswise, &self.remote) {
            (Some(columns), _) => columns.squares(None, team),
            (_, Some(columns)) => columns.squares(None),
            _ => self.column_sums(team, |a| a * a, |_, square| square),
        }
    }

    /// Σ_j weights_j·M_ji² for each column i, where M is the data.
    pub(crate) fn weighted_squares(&self, weights: &[f64], team: &dyn Team) -> Vec<f64> {
        match (&self.crosswise, &self.remote) {
            (Some(columns), _) => columns.squares(Some(weights), team),
            (_, Some(columns)) => columns.squares(Some(weights)),
            _ => {
                in_precision!(&self.lines, lines => lines.map_columns(team, |_, column| column.weighted_square(weights)))
            }
        }
    }

    /// `finish(i, Σ_j |M_ji|)` for each column i, where M is the data and is not read crosswise.
    pub(crate) fn masses<R: Send>(
        &self,
        team: &dyn Team,
        finish: impl Fn(usize, f64) -> R + Sync,
    ) -> Vec<R> {
        let Some(remote) = &self.remote else { return self.column_sums(team, f64::abs, finish) };
        let masses = remote.masses();
        team.tabulate(masses.len(), |i| finish(i, masses[i]))
    }

    /// `finish(i, Σ_j weigh(M_ji))` for each column i, where `weigh(0)` is 0.
    pub(super) fn column_sums<R: Send>(
        &self,
        team: &dyn Team,
        weigh: impl Fn(f64) -> f64 + Sync,
        finish: impl Fn(usize, f64) -> R + Sync,
    ) -> Vec<R> {
        in_precision!(&self.lines, lines => match self.row_transform() {
            None => lines.map_columns(team, |i, column| finish(i, column.sum_of(&weigh))),
            Some(transform) => lines.map_columns(team, |i, line| {
                let mut sum = 0.0;
                for_entries(line, lines.height(), transform, |_, a| sum += weigh(a));
                finish(i, sum)
            }),
        })
    }

    /// The first of these ascending columns that has an entry other than 0.
    pub(crate) fn first_with_entries(&self, columns: &[u32], team: &dyn Team) -> Option<u32> {
        let Selection { matrix, columns: places } = self.read(columns, team);
        let has_entries = |k: usize| matrix.column(places[k] as usize).values().any(|a| a != 0.0);
        team.filter(columns.len(), has_entries).first().map(|&k| columns[k as usize])
    }

    /// These columns for the engine's kernels: in place where those can read them, else a copy.
    pub(crate) fn read(&self, columns: &[u32], team: &dyn Team) -> Selection<'_> {
        match (&self.lines, self.row_transform()) {
            (Precision::Double(lines), None) if !self.is_read_by_copies() => {
                Selection { matrix: Cow::Borrowed(lines), columns: columns.to_vec() }
            }
            _ => self.select(columns, None, team).into(),
        }
    }

    /// A compact copy of these columns, with row j multiplied by `row_factors[j]`.
    pub(crate) fn select(
        &self,
        columns: &[u32],
        row_factors: Option<&[f64]>,
        team: &dyn Team,
    ) -> Matrix {
        if let Some(crosswise) = &self.crosswise {
            return crosswise.select(columns, row_factors, team);
        } else if let Some(remote) = &self.remote {
            return remote.select(columns, row_factors, team);
        }
        in_precision!(&self.lines, lines => match self.row_transform() {
            None => lines.select(columns, row_factors, team),
            Some(transform) => select_transformed(lines, transform, columns, row_factors, team),
        })
    }

    pub(crate) fn gram_shape(&self, columns: &[u32]) -> GramShape {
        in_columns!(self, lines => GramShape::new(lines.height(), columns.iter().map(|&i| lines.length(i))))
    }

    /// As [`Matrix::gram`].
    pub(crate) fn gram(
        &self,
        columns: &[u32],
        roots: &[f64],
        team: &dyn Team,
    ) -> Option<faer::Mat<f64>> {
        if self.row_transform().is_none() {
            return in_columns!(self, lines => lines.gram(columns, roots, team));
        }
        let Selection { matrix, columns } = self.read(columns, team);
        matrix.gram(&columns, roots, team)
    }
}

/// Visits the entries of a data row of `width` columns once it is transformed, in order.
#[inline(always)]
fn for_entries<V: Number>(
    line: Column<V>,
    width: usize,
    transform: &Transform,
    mut visit: impl FnMut(usize, f64),
) {
    let mut emit = |column: usize, a: f64| visit(column, a * transform.factor(column));
    let mut shifts =
        transform.shifts.iter().map(|&(column, shift)| (column as usize, shift)).peekable();
    if line.is_dense() && shifts.len() == width {
        line.values().zip(&mut shifts).for_each(|(a, (column, shift))| emit(column, a - shift));
    } else {
        for (column, a) in line.entries() {
            while let Some((missing, shift)) = shifts.next_if(|next| next.0 < column) {
                emit(missing, -shift);
            }
            emit(column, a - shifts.next_if(|next| next.0 == column).map_or(0.0, |next| next.1));
        }
    }
    shifts.for_each(|(missing, shift)| emit(missing, -shift));
    if transform.has_ones {
        visit(width, 1.0);
    }
}

fn select_transformed<V: Number>(
    lines: &Matrix<V>,
    transform: &Transform,
    columns: &[u32],
    row_factors: Option<&[f64]>,
    team: &dyn Team,
) -> Matrix {
    let (width, ones) = (lines.height(), usize::from(transform.has_ones));
    let line = |k: usize| lines.column(columns[k] as usize);
    let length = |k: usize| {
        let is_missing = |shift: &&(u32, f64)| line(k).rows().binary_search(&shift.0).is_err();
        let missing =
            if line(k).is_dense() { 0 } else { transform.shifts.iter().filter(is_missing).count() };
        line(k).len() + missing + ones
    };
    let packing = if lines.is_dense() { Packing::Dense } else { Packing::Sparse };
    let write = |k: usize, rows: &mut [u32], values: &mut [f64]| {
        let mut place = 0;
        for_entries(line(k), width, transform, |row, a| {
            values[place] = a * row_factors.map_or(1.0, |factors| factors[row]);
            rows.get_mut(place).into_iter().for_each(|slot| *slot = row as u32);
            place += 1;
        });
    };
    Storage::gather(width + ones, &team.tabulate(columns.len(), length), packing, team, &write)
        .into()
}
