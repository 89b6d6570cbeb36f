//! What streaming a data file into a model's columns produces.

use descant::SparseMatrix;

use crate::{LineCount, SideColumn, Targets};

/// Some consecutive rows of a file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Batch {
    /// The rows in the model's columns. The matrix may be narrower or wider than the model.
    pub matrix: SparseMatrix,
    /// The targets, if the file has them. Rows whose target is missing come in batches of their
    /// own.
    pub targets: Option<Targets>,
    /// The side columns that the options name, and those of the model's that predicting or scoring
    /// needs, such as offsets and events, if the table has them.
    pub side_columns: Vec<SideColumn>,
    /// The columns that [`ReadOptions::keep`](crate::ReadOptions::keep) names, in its order.
    pub kept_columns: Vec<KeptColumn>,
}

/// The text of one of a table's columns.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeptColumn {
    /// The column's name, or its number if it has none.
    pub name: String,
    /// One cell for each row of the batch.
    pub cells: Vec<String>,
}

/// How a file's columns differed from the model's.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mismatch {
    /// The model's columns that a table lacked. They were taken as 0, or as the model's means.
    pub missing: Vec<String>,
    /// A table's columns that the model lacks. They were not read.
    pub unknown: Vec<String>,
    /// How many columns a file other than a table had beyond the model's last.
    pub excess: usize,
    /// How many rows had a level that the model lacks. Such a level is encoded as all zeros.
    pub rows_with_new_levels: usize,
    /// The first few such levels, as `column=level`.
    pub new_levels: Vec<String>,
    /// How the lines of a text table were classified.
    #[doc(hidden)]
    pub lines: Vec<LineCount>,
}

impl Mismatch {
    /// Of the levels that the model lacks, this many are reported.
    pub(crate) const SHOWN_LEVELS: usize = 10;
}

impl Batch {
    pub(crate) fn of(matrix: SparseMatrix, targets: Option<Targets>) -> Self {
        Self { matrix, targets, side_columns: Vec::new(), kept_columns: Vec::new() }
    }
}
