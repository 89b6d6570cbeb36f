//! The worker side of a matrix distributed by rows: a rank holds a block of rows and serves the
//! leader's requests on it.

use std::sync::Arc;

use crate::error::Result;
use crate::linalg::compensated::Compensated;
use crate::linalg::design::{Design, SparseMatrix};
use crate::linalg::interface::Layout;
use crate::linalg::message::{numbers, packed, packed_empty};
use crate::linalg::remote::RemoteStore;
use crate::linalg::shares::{Link, Request, SharedRows};
use crate::linalg::transform::Transform;
use crate::linalg::view::DesignView;
use crate::parallel::scoped::ScopedThreads;
use crate::parallel::team::Team;
use crate::problem::validation::check_entries;

/// The distributed matrix whose rows `cuts[k]..cuts[k + 1]` are the [`RowShare`] of rank k.
pub fn shared_design(link: Arc<dyn Link>, cuts: Vec<usize>) -> Design {
    Design::of_store(Arc::new(RemoteStore(SharedRows::new(link, cuts).into())))
}

/// One rank's block of rows, which may be empty.
pub struct RowShare {
    /// The view of the block; `None` only while its layout is being changed.
    view: Option<DesignView>,
    rows: usize,
    team: ScopedThreads,
}

impl RowShare {
    /// Takes `matrix` as this rank's block of rows.
    ///
    /// # Errors
    ///
    /// If an entry is out of scale. The error numbers rows from the start of this block.
    pub fn new(matrix: SparseMatrix, threads: usize) -> Result<Self> {
        let (team, rows) = (ScopedThreads::new(Some(threads), matrix.nnz()), matrix.rows());
        // The kernels need at least one row, so an empty block is stored as a row of zeros.
        let matrix = if rows == 0 { SparseMatrix::zero((1, matrix.cols())) } else { matrix };
        let design = Design::of_matrix(matrix, &team)?;
        check_entries(&design, &team)?;
        let view = DesignView::new(design.store.layout(), design, Transform::default(), &team);
        Ok(Self { view: Some(view), rows, team })
    }

    /// Computes the reply to a request received over a [`Link`]. `common` is the broadcast part,
    /// whose last element is the opcode, and `own` is the part sent to this rank alone.
    pub fn answer(&mut self, common: &[f64], own: &[f64]) -> Vec<f64> {
        let (&opcode, common) = common.split_last().expect("a request ends with its opcode");
        let request = Request::of(opcode);
        let rows = self.rows;
        let team: &dyn Team = &self.team;
        if let Request::SetView = request {
            let (&is_row_layout, transform) = common.split_last().expect("a view has its layout");
            let layout = if is_row_layout == 1.0 { Layout::Rows } else { Layout::Columns };
            let design = self.view.take().map(|view| view.design);
            self.view = design.map(|design| {
                DesignView::new(
                    layout,
                    design.arranged(layout, team),
                    Transform::from_numbers(transform),
                    team,
                )
            });
            return Vec::new();
        }
        let view = self.view.as_ref().expect("there is a view between requests");
        let (design, is_row_layout) = (&view.design.store, view.lines == Layout::Rows);
        let by_row =
            if rows == 0 { Some(&[0.0][..]) } else { Some(own).filter(|own| !own.is_empty()) };
        let without_padding = |mut reply: Vec<f64>| {
            reply.truncate(rows);
            reply
        };
        let zero_if_empty =
            |reply: Vec<f64>| if rows == 0 { vec![0.0; reply.len()] } else { reply };
        let indices = |numbers: &[f64]| Vec::from_iter(numbers.iter().map(|&index| index as u32));
        let columns = |matrix| if rows == 0 { packed_empty(common.len()) } else { packed(&matrix) };
        match request {
            Request::SetView => Vec::new(),
            Request::Lengths if common == [1.0] => without_padding(numbers(
                &design.transposed().expect("a rank holds arrays").column_lengths(team),
            )),
            Request::Lengths => numbers(&design.column_lengths(team)),
            Request::Sample => design
                .sample()
                .into_iter()
                .flat_map(|(entry, count)| [entry.column as f64, entry.value, count])
                .collect(),
            Request::SumsAbout => {
                design.sums_about(common, by_row, &|_| true, team).into_flattened()
            }
            Request::Times if is_row_layout => view.matvec(by_row.unwrap_or_default(), team),
            Request::Times => {
                let mut x = vec![0.0; view.width()];
                common.chunks(2).for_each(|pair| x[pair[0] as usize] = pair[1]);
                without_padding(view.matvec(&x, team))
            }
            Request::Products if is_row_layout => {
                without_padding(view.rmatvec(common, &view.all_columns(), team))
            }
            Request::Products => {
                let columns = if common.is_empty() { view.all_columns() } else { indices(common) };
                view.rmatvec(by_row.unwrap_or_default(), &columns, team)
            }
            Request::Squares if is_row_layout => without_padding(view.squares(None, team)),
            Request::Squares => view.squares(by_row, team),
            Request::L1Norms => zero_if_empty(view.column_l1_norms(team).unwrap_or_default()),
            Request::Select if is_row_layout => packed(&view.gather(
                &indices(own),
                Some(common).filter(|all| !all.is_empty()),
                team,
            )),
            Request::Select => columns(view.gather(&indices(common), by_row, team)),
            Request::Gram => {
                let lower = view.gram(&indices(common), by_row.unwrap_or_default(), team);
                lower
                    .iter()
                    .flat_map(|block| (0..block.ncols()).flat_map(|k| block.col_as_slice(k)))
                    .copied()
                    .collect()
            }
            Request::ExactScores => {
                let entries =
                    Vec::from_iter(common[2..].chunks(2).map(|pair| (pair[0] as u32, pair[1])));
                let start = Compensated::default().plus(common[0]).plus(common[1]);
                without_padding(view.exact_scores(&entries, start, team))
            }
        }
    }
}
