//! A rank that holds some rows of a matrix, and answers its leader's questions about them.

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

/// The matrix whose rows, from each cut to the next, the linked ranks hold as [`RowShare`]s.
pub fn shared_design(link: Arc<dyn Link>, cuts: Vec<usize>) -> Design {
    Design::of_store(Arc::new(RemoteStore(SharedRows::new(link, cuts).into())))
}

/// One rank's rows, of which it may have none.
pub struct RowShare {
    /// `None` only while it is being rearranged.
    view: Option<DesignView>,
    rows: usize,
    team: ScopedThreads,
}

impl RowShare {
    /// # Errors
    ///
    /// If an entry is out of scale. Rows count from the first of these.
    pub fn new(matrix: SparseMatrix, threads: usize) -> Result<Self> {
        let (team, rows) = (ScopedThreads::new(Some(threads), matrix.nnz()), matrix.rows());
        // A row of zeros, which counts for nothing, spares the kernels a matrix without rows.
        let matrix = if rows == 0 { SparseMatrix::zero((1, matrix.cols())) } else { matrix };
        let design = Design::of_matrix(matrix, &team)?;
        check_entries(&design, &team)?;
        let view = DesignView::new(design.store.layout(), design, Transform::default(), &team);
        Ok(Self { view: Some(view), rows, team })
    }

    /// The reply to what a [`Link`] has brought.
    pub fn answer(&mut self, common: &[f64], own: &[f64]) -> Vec<f64> {
        let (&question, common) = common.split_last().expect("a question has its number");
        let (question, rows, team): (_, _, &dyn Team) =
            (Request::of(question), self.rows, &self.team);
        if let Request::SetView = question {
            let (&is_of_rows, transform) = common.split_last().expect("a view has its layout");
            let layout = if is_of_rows == 1.0 { Layout::Rows } else { Layout::Columns };
            let design = self.view.take().map(|view| view.design);
            self.view = design.map(|own| {
                DesignView::new(
                    layout,
                    own.arranged(layout, team),
                    Transform::from_numbers(transform),
                    team,
                )
            });
            return Vec::new();
        }
        let view = self.view.as_ref().expect("there is a view between questions");
        let (design, is_of_rows) = (&view.design.store, view.lines == Layout::Rows);
        let by_row =
            if rows == 0 { Some(&[0.0][..]) } else { Some(own).filter(|own| !own.is_empty()) };
        let of_rows = |mut reply: Vec<f64>| {
            reply.truncate(rows);
            reply
        };
        let counted = |reply: Vec<f64>| if rows == 0 { vec![0.0; reply.len()] } else { reply };
        let places = |numbers: &[f64]| Vec::from_iter(numbers.iter().map(|&place| place as u32));
        let columns = |matrix| if rows == 0 { packed_empty(common.len()) } else { packed(&matrix) };
        match question {
            Request::SetView => Vec::new(),
            Request::Lengths if common == [1.0] => of_rows(numbers(
                &design.transposed().expect("a rank holds arrays").column_lengths(team),
            )),
            Request::Lengths => numbers(&design.column_lengths(team)),
            Request::Sample => design
                .sample()
                .into_iter()
                .flat_map(|(own, count)| [own.column as f64, own.value, count])
                .collect(),
            Request::SumsAbout => {
                design.sums_about(common, by_row, &|_| true, team).into_flattened()
            }
            Request::Times if is_of_rows => view.matvec(by_row.unwrap_or_default(), team),
            Request::Times => {
                let mut x = vec![0.0; view.width()];
                common.chunks(2).for_each(|pair| x[pair[0] as usize] = pair[1]);
                of_rows(view.matvec(&x, team))
            }
            Request::Products if is_of_rows => {
                of_rows(view.rmatvec(common, &view.all_columns(), team))
            }
            Request::Products => {
                let columns = if common.is_empty() { view.all_columns() } else { places(common) };
                view.rmatvec(by_row.unwrap_or_default(), &columns, team)
            }
            Request::Squares if is_of_rows => of_rows(view.squares(None, team)),
            Request::Squares => view.squares(by_row, team),
            Request::L1Norms => counted(view.column_l1_norms(team).unwrap_or_default()),
            Request::Select if is_of_rows => {
                packed(&view.gather(&places(own), Some(common).filter(|own| !own.is_empty()), team))
            }
            Request::Select => columns(view.gather(&places(common), by_row, team)),
            Request::Gram => {
                let lower = view.gram(&places(common), by_row.unwrap_or_default(), team);
                lower
                    .iter()
                    .flat_map(|own| (0..own.ncols()).flat_map(|k| own.col_as_slice(k)))
                    .copied()
                    .collect()
            }
            Request::ExactScores => {
                let entries =
                    Vec::from_iter(common[2..].chunks(2).map(|pair| (pair[0] as u32, pair[1])));
                let start = Compensated::default().plus(common[0]).plus(common[1]);
                of_rows(view.exact_scores(&entries, start, team))
            }
        }
    }
}
