//! The requests that rank 0 broadcasts. A vector over the rows is not part of one: each rank is
//! sent its own range of that afterwards.

use std::borrow::Cow;
use std::sync::Arc;

use descant::Layout;
use descant::ranks::Transform;
use serde::{Deserialize, Serialize};

/// What all ranks do next. A lease names a working set that they hold.
#[derive(Serialize, Deserialize)]
pub enum Request<'a> {
    /// Count the entries of each row and column, sample them, and time the network.
    Survey,
    SetView(View),
    Pass(Pass<'a>),
    /// Send rank 0 these columns of M.
    Select {
        columns: Cow<'a, [u32]>,
    },
    /// Open a lease, in which rank k owns M's rows `cuts[k]..cuts[k + 1]`.
    Lease {
        lease: u64,
        cuts: Cow<'a, [usize]>,
    },
    /// Build the tiles of these blocks, whose fields are those of a `Blocked`.
    AddBlocks {
        lease: u64,
        columns: Cow<'a, [u32]>,
        starts: Cow<'a, [u32]>,
        nonzeros: usize,
    },
    /// Free all blocks.
    Clear {
        lease: u64,
    },
    /// Replace the lease's `RowData`, which rank 0 then scatters.
    SetRows {
        lease: u64,
    },
    /// Begin a phase.
    Begin {
        lease: u64,
        has_momentum: bool,
    },
    /// Take these steps.
    Run {
        lease: u64,
        draws: Cow<'a, [(u32, f64)]>,
        is_lagged: bool,
    },
    Release {
        lease: u64,
    },
    /// Send rank 0 the figures for its report.
    Stats,
    End,
}

/// A request whose reply is a vector. A is the data, and M the matrix of the current view.
#[derive(Serialize, Deserialize)]
pub enum Pass<'a> {
    /// Each column's weighted sums about its centre.
    SumsAbout { centres: Cow<'a, [f64]> },
    /// A·x for a sparse x, in twice the precision.
    ExactScores { x: Cow<'a, [(u32, f64)]>, start: [f64; 2] },
    /// The transformed data times x.
    Scores { x: Vector<'a> },
    /// The products of a vector over the rows with these columns of the transformed data, or with
    /// all.
    Products { columns: Option<Cow<'a, [u32]>> },
    /// The squared norms of all M's columns.
    Squares,
    /// The weighted squared norms of a lease's columns.
    StoredSquares { lease: u64 },
    /// The l1 norms of all M's columns, in the primal only.
    L1Norms,
    /// The weighted Gram matrix of these columns of M, in the primal only.
    Gram { columns: Cow<'a, [u32]> },
    /// A held set's Az + α·Au.
    Residuals { lease: u64, alpha: f64 },
}

/// A vector over the data's columns.
#[derive(Serialize, Deserialize)]
pub enum Vector<'a> {
    Dense(Cow<'a, [f64]>),
    Sparse { len: usize, entries: Vec<(u32, f64)> },
}

impl<'a> Vector<'a> {
    /// x as a dense or a sparse vector, whichever is the shorter message.
    pub fn of(x: &'a [f64]) -> Self {
        let nonzeros = || (0..).zip(x.iter().copied()).filter(|&(_, x)| x != 0.0);
        match 2 * nonzeros().count() < x.len() {
            true => Self::Sparse { len: x.len(), entries: nonzeros().collect() },
            false => Self::Dense(x.into()),
        }
    }

    pub fn dense(&self) -> Cow<'_, [f64]> {
        match self {
            Self::Dense(x) => Cow::Borrowed(x),
            Self::Sparse { len, entries } => {
                let mut x = vec![0.0; *len];
                entries.iter().for_each(|&(i, value)| x[i as usize] = value);
                x.into()
            }
        }
    }
}

/// How M is made from the data: a [`Transform`], and a transpose in the dual.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct View {
    pub is_dual: bool,
    order: Option<Arc<[u32]>>,
    shifts: Arc<[(u32, f64)]>,
    factors: Option<Arc<[f64]>>,
    has_ones: bool,
}

impl View {
    pub fn new(lines: Layout, transform: &Transform) -> Self {
        let Transform { order, shifts, factors, has_ones } = transform.clone();
        Self { is_dual: lines == Layout::Rows, order, shifts, factors, has_ones }
    }

    pub fn lines(&self) -> Layout {
        if self.is_dual { Layout::Rows } else { Layout::Columns }
    }

    pub fn transform(&self) -> Transform {
        let Self { order, shifts, factors, has_ones, .. } = self.clone();
        Transform { order, shifts, factors, has_ones }
    }
}
