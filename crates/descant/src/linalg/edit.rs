//! Appending and removing a design's columns and rows. The result keeps the design's layout
//! and packing, so nothing is transposed but the new parts.

use super::column::Column;
use super::design::Design;
use super::interface::Layout;
use super::matrix::Matrix;
use super::storage::{Packing, Storage};
use super::transform::Transform;
use crate::parallel::team::Team;

/// The place of a row that is removed.
const REMOVED: u32 = u32::MAX;

/// The edits of a matrix, in the order in which they apply. The shapes must fit.
pub(crate) struct Edit<'a> {
    pub columns: Option<Design>,
    /// The rows that remain, ascending; `None` keeps all.
    pub kept_rows: Option<&'a [u32]>,
    pub rows: Option<Design>,
}

/// Some entries of an edited line.
#[derive(Clone, Copy)]
struct Part<'a> {
    entries: Column<'a>,
    /// Each index's new value, or else `offset` is added to it.
    places: Option<&'a [u32]>,
    offset: usize,
}

impl<'a> Part<'a> {
    fn at(offset: usize, entries: Column<'a>) -> Self {
        Self { entries, places: None, offset }
    }

    fn len(self) -> usize {
        let kept = |places: &[u32]| {
            self.entries.rows().iter().filter(|&&index| places[index as usize] != REMOVED).count()
        };
        self.places.map_or(self.entries.len(), kept)
    }

    #[inline(always)]
    fn for_each(self, mut visit: impl FnMut(usize, f64)) {
        match self.places {
            None => self.entries.entries().for_each(|(index, a)| visit(self.offset + index, a)),
            Some(places) => (self.entries.entries().map(|(index, a)| (places[index], a)))
                .filter(|&(place, _)| place != REMOVED)
                .for_each(|(place, a)| visit(place as usize, a)),
        }
    }
}

impl Design {
    /// The columns or the rows as they are stored, in `f64`. Such arrays are not copied.
    fn lines(&self, team: &dyn Team) -> Matrix {
        let map = self.store.map(self.store.layout(), &Transform::default(), team);
        let copy = || map.gather(&team.tabulate(map.width(), |line| line as u32), None, team);
        map.in_place().map_or_else(copy, |lines| lines.storage.clone().into())
    }

    /// A copy of these columns.
    pub(crate) fn of_columns(&self, columns: &[u32], team: &dyn Team) -> Self {
        let map = self.store.map(Layout::Columns, &Transform::default(), team);
        Self::of_lines(map.gather(columns, None, team).storage, Layout::Columns)
    }

    pub(crate) fn edited(&self, edit: Edit, team: &dyn Team) -> Self {
        let (layout, (old_rows, old_columns)) = (self.store.layout(), self.shape());
        let kept = edit.kept_rows.map_or(old_rows, <[u32]>::len);
        let rows = kept + edit.rows.as_ref().map_or(0, |more| more.shape().0);
        let columns = old_columns + edit.columns.as_ref().map_or(0, |more| more.shape().1);
        let old = self.lines(team);
        let [right, below] = [edit.columns, edit.rows]
            .map(|more| more.map(|more| more.arranged(layout, team).lines(team)));
        let places = edit.kept_rows.filter(|_| layout == Layout::Columns).map(|kept_rows| {
            let place = |row| kept_rows.binary_search(&(row as u32)).map_or(REMOVED, |k| k as u32);
            team.tabulate(old_rows, place)
        });

        let parts = |line: usize| match layout {
            Layout::Columns => {
                let entries = match line.checked_sub(old_columns).zip(right.as_ref()) {
                    Some((column, right)) => right.column(column),
                    None => old.column(line),
                };
                let top = Part { entries, places: places.as_deref(), offset: 0 };
                [Some(top), below.as_ref().map(|below| Part::at(kept, below.column(line)))]
            }
            Layout::Rows if line >= kept => {
                [below.as_ref().map(|below| Part::at(0, below.column(line - kept))), None]
            }
            Layout::Rows => {
                let row = edit.kept_rows.map_or(line, |kept_rows| kept_rows[line] as usize);
                let more = right.as_ref().map(|right| Part::at(old_columns, right.column(row)));
                [Some(Part::at(0, old.column(row))), more]
            }
        };
        let are_ones = [&right, &below].into_iter().flatten().all(Matrix::is_binary);
        let packing = match old.packing() {
            Packing::Binary if !are_ones => Packing::Sparse,
            packing => packing,
        };
        let (height, width) = layout.orient(rows, columns);
        let lengths = team.tabulate_costly(width, old.nonzeros(), |line| match packing {
            Packing::Dense => height,
            _ => parts(line).into_iter().flatten().map(Part::len).sum(),
        });
        let write = |line: usize, indices: &mut [u32], values: &mut [f64]| {
            let parts = parts(line).into_iter().flatten();
            if packing == Packing::Dense {
                values.fill(0.0);
                return parts.for_each(|part| part.for_each(|index, a| values[index] = a));
            }
            let mut written = 0;
            for part in parts {
                part.for_each(|index, a| {
                    indices[written] = index as u32;
                    values.get_mut(written).into_iter().for_each(|value| *value = a);
                    written += 1;
                });
            }
        };
        Self::of_lines(Storage::gather(height, &lengths, packing, team, &write), layout)
    }
}
