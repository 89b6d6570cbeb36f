//! Mean imputation of missing entries, recomputed on each fold's training rows.

use crate::error::{Result, require};
use crate::linalg::design::{Design, SparseMatrix};
use crate::linalg::interface::Layout;
use crate::linalg::transform::Transform;
use crate::linalg::view::DesignView;
use crate::parallel::ranges::prefix_sums;
use crate::parallel::team::Team;

/// For each column, the rows where it was missing, ascending.
pub(super) struct MissingEntries(Vec<Vec<u32>>);

impl MissingEntries {
    /// Groups `(row, column)` entries by column. Returns `None` if there are none.
    pub(super) fn new(entries: &[(usize, usize)], shape: (usize, usize)) -> Result<Option<Self>> {
        if entries.is_empty() {
            return Ok(None);
        }
        let mut missing = vec![Vec::new(); shape.1];
        for &(row, column) in entries {
            require!(
                row < shape.0 && column < shape.1,
                InvalidSettings,
                "an imputed entry lies outside the matrix of {} by {}",
                shape.0,
                shape.1
            );
            missing[column].push(row as u32);
        }
        for rows in &mut missing {
            rows.sort_unstable();
            rows.dedup();
        }
        Ok(Some(Self(missing)))
    }

    /// Copies `design`, setting each missing entry to the unweighted mean of its column's known
    /// entries in the rows where `counted` is true.
    pub(super) fn refilled(
        &self,
        design: &Design,
        counted: &[bool],
        team: &dyn Team,
    ) -> Result<Design> {
        let view = DesignView::new(Layout::Columns, design.clone(), Transform::default(), team);
        let matrix = view.all_data_columns(team);
        let counted_rows = counted.iter().filter(|&&is_counted| is_counted).count();
        let columns = matrix.map_columns(team, |i, column| {
            let missing = &self.0[i];
            let is_known = |&(row, a): &(usize, f64)| {
                a != 0.0 && missing.binary_search(&(row as u32)).is_err()
            };
            let mut entries = Vec::from_iter(column.entries().filter(is_known));
            let sum: f64 =
                entries.iter().filter(|entry| counted[entry.0]).map(|entry| entry.1).sum();
            let known = counted_rows - missing.iter().filter(|&&row| counted[row as usize]).count();
            entries.extend(missing.iter().map(|&row| (row as usize, sum / known.max(1) as f64)));
            entries.sort_by_key(|entry| entry.0);
            entries
        });
        let starts = prefix_sums(columns.iter().map(Vec::len));
        let (rows, values) = columns.into_iter().flatten().map(|(row, a)| (row as u32, a)).unzip();
        Design::of_matrix(SparseMatrix::new_csc(design.shape(), starts, rows, values), team)
    }
}
