//! The matrix M of the primal or dual form, together with the data and the transform that define
//! it.

use std::borrow::Cow;
use std::ops::Deref;
use std::sync::Arc;

use super::compensated::Compensated;
use super::design::Design;
use super::interface::{Layout, LinearMap};
use super::matrix::Matrix;
use super::storage::Storage;
use super::transform::Transform;
use crate::parallel::team::Team;

/// Dereferences to M. Clones share the data.
#[derive(Clone)]
pub(crate) struct DesignView {
    pub design: Design,
    pub transform: Transform,
    /// `Columns` if M is the transformed data (primal form), and `Rows` if M is its transpose (dual
    /// form).
    pub lines: Layout,
    map: Arc<dyn LinearMap>,
}

/// The columns `columns` of `matrix`, which is either borrowed in place or a gathered copy.
pub(crate) struct Selection<'a> {
    pub matrix: Cow<'a, Matrix>,
    pub columns: Vec<u32>,
}

impl From<Matrix> for Selection<'_> {
    fn from(matrix: Matrix) -> Self {
        Self { columns: matrix.all_columns(), matrix: Cow::Owned(matrix) }
    }
}

impl Deref for DesignView {
    type Target = dyn LinearMap;

    fn deref(&self) -> &Self::Target {
        &*self.map
    }
}

impl DesignView {
    pub(crate) fn new(
        lines: Layout,
        design: Design,
        transform: Transform,
        team: &dyn Team,
    ) -> Self {
        Self { map: design.store.map(lines, &transform, team), design, transform, lines }
    }

    /// The index of every column of M.
    pub(crate) fn all_columns(&self) -> Vec<u32> {
        (0..self.width() as u32).collect()
    }

    /// The first of these columns that has an entry other than 0.
    pub(crate) fn first_with_entries(&self, columns: &[u32], team: &dyn Team) -> Option<u32> {
        let Selection { matrix, columns: places } = self.read(columns, team);
        let has_entries = |k: usize| matrix.column(places[k] as usize).values().any(|a| a != 0.0);
        team.filter(columns.len(), has_entries).first().map(|&k| columns[k as usize])
    }

    /// These columns for the engine's kernels: in place where possible, and otherwise a copy.
    pub(crate) fn read(&self, columns: &[u32], team: &dyn Team) -> Selection<'_> {
        match self.in_place() {
            Some(matrix) => Selection { matrix: Cow::Borrowed(matrix), columns: columns.to_vec() },
            None => self.gather(columns, None, team).into(),
        }
    }

    /// The transformed data itself: M in the primal form, and Mᵀ in the dual.
    pub(crate) fn primal(&self, team: &dyn Team) -> Self {
        match self.lines {
            Layout::Columns => self.clone(),
            Layout::Rows => {
                Self::new(Layout::Columns, self.design.clone(), self.transform.clone(), team)
            }
        }
    }

    /// All of the transformed data's columns, in either form.
    pub(crate) fn all_data_columns(&self, team: &dyn Team) -> Matrix {
        let lines = self.read(&self.all_columns(), team).matrix.into_owned();
        if self.lines == Layout::Columns { lines } else { lines.transposed(team) }
    }

    /// A copy of some of the transformed data's columns, in either form.
    pub(crate) fn data_columns(&self, columns: &[u32], team: &dyn Team) -> Matrix {
        let (rows, stored) = self.design.shape();
        match columns.first() {
            Some(&first) if (first as usize) < stored => {
                self.primal(team).gather(columns, None, team)
            }
            // The intercept's column, which is usually all that is wanted, needs no pass.
            _ => Storage::dense(rows, columns.len(), vec![1.0; rows * columns.len()].into()).into(),
        }
    }

    /// `start` + A·x on the untransformed data, as if computed in twice the precision. The index
    /// after A's last column stands for a column of ones.
    pub(crate) fn exact_scores(
        &self,
        x: &[(u32, f64)],
        start: Compensated,
        team: &dyn Team,
    ) -> Vec<f64> {
        let (x, start) = match x.split_last() {
            Some((&(i, c), stored)) if i as usize == self.design.shape().1 => {
                (stored, start.plus(c))
            }
            _ => (x, start),
        };
        self.design.store.exact_scores(x, start, team)
    }
}
