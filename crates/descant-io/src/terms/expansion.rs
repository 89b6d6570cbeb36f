//! From rows in a schema's columns to rows in a model's.

use std::ops::Range;

use descant::SparseMatrix;
use sprs::CompressedStorage;

use super::resolved::Terms;
use super::spline::Spline;
use crate::sparse::{SparseRows, balanced_cuts};
use crate::{Error, Result, Schema, parallel};

/// A thread takes rows of about this many entries at a time: far more work than starting it.
const PART_ENTRIES: usize = 1 << 18;

/// What becomes of one feature's columns.
struct Source<'a> {
    /// The feature's columns in the schema's matrix.
    columns: Range<u32>,
    reference: Option<u32>,
    spline: Option<&'a Spline>,
}

impl Terms {
    /// The model's columns for the rows of `matrix`, which must be CSR. Columns beyond the schema's
    /// are dropped.
    pub(crate) fn expand(
        &self,
        schema: &Schema,
        matrix: &SparseMatrix,
        threads: usize,
    ) -> Result<SparseMatrix> {
        let source = |(place, first): (usize, u32)| Source {
            columns: first..first + schema.features[place].width() as u32,
            reference: self.references.get(&place).copied(),
            spline: self.splines.get(&place),
        };
        let sources = Vec::from_iter(schema.first_columns().into_iter().enumerate().map(source));
        let widths = Vec::from_iter(self.widths(schema).into_iter().map(|width| width as u32));
        let expand = |rows: Range<usize>| {
            let (mut expanded, mut entries, mut ends) = (SparseRows::default(), vec![], vec![]);
            for row in rows.filter_map(|row| matrix.outer_view(row)) {
                load_features(&sources, row.indices(), row.data(), &mut entries, &mut ends);
                self.push_row(&widths, &entries, &ends, &mut expanded)?;
            }
            Ok(expanded)
        };
        let cuts =
            balanced_cuts(&matrix.proper_indptr(), matrix.nnz().div_ceil(PART_ENTRIES).max(1));
        let parts = cuts.windows(2).map(|pair| pair[0]..pair[1]).collect();
        let mut all = SparseRows::default();
        for part in parallel::map(threads, parts, expand) {
            part.and_then(|part| all.append(&part))?;
        }
        all.into_matrix(
            CompressedStorage::CSR,
            (matrix.rows(), widths.iter().sum::<u32>() as usize),
        )
    }

    /// Appends a row whose features have the entries that [`load_features`] gives.
    fn push_row(
        &self,
        widths: &[u32],
        entries: &[(u32, f64)],
        ends: &[usize],
        rows: &mut SparseRows,
    ) -> Result<()> {
        let of_feature = |place: usize| &entries[ends[place]..ends[place + 1]];
        let (features, interactions) = widths.split_at(ends.len() - 1);
        let mut start = 0;
        for (place, width) in features.iter().enumerate() {
            of_feature(place).iter().try_for_each(|&(column, a)| rows.push(start + column, a))?;
            start += width;
        }
        for (&[first, second], width) in self.interactions.iter().zip(interactions) {
            for &(i, a) in of_feature(first) {
                for &(k, b) in of_feature(second).iter().filter(|entry| a * entry.1 != 0.0) {
                    if !(a * b).is_finite() {
                        return Err(Error::content(format!("the product {a:e} × {b:e} overflows")));
                    }
                    rows.push(start + i * widths[second] + k, a * b)?;
                }
            }
            start += width;
        }
        rows.end_row()
    }
}

/// Fills `entries` with each feature's part of one row, counted from the feature's first column in
/// the model. Those of feature k are from `ends[k]` up to `ends[k + 1]`.
fn load_features(
    sources: &[Source],
    columns: &[u32],
    values: &[f64],
    entries: &mut Vec<(u32, f64)>,
    ends: &mut Vec<usize>,
) {
    let mut stored = columns.iter().zip(values).peekable();
    entries.clear();
    ends.clear();
    ends.push(0);
    for Source { columns, reference, spline } in sources {
        let own = std::iter::from_fn(|| stored.next_if(|entry| *entry.0 < columns.end));
        let own = own.map(|(column, &value)| (column - columns.start, value));
        match (spline, *reference) {
            (Some(spline), _) => entries.extend(spline.entries(own.last().map_or(0.0, |x| x.1))),
            (_, Some(reference)) => entries.extend(
                own.filter(|entry| entry.0 != reference)
                    .map(|(level, value)| (level - u32::from(level > reference), value)),
            ),
            _ => entries.extend(own),
        }
        ends.push(entries.len());
    }
}
