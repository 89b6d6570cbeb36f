//! Relearning spline knots and imputed means from a fold's training rows.

use descant::SparseMatrix;

use super::resolved::Terms;
use super::spline::Spline;
use crate::Schema;
use crate::imputation::{filled, with_gaps};

/// Builds each fold's matrix, for [`Fitter::fold_matrix`](descant::Fitter::fold_matrix), with
/// spline knots and imputed means that do not depend on the held-out rows.
#[derive(Clone, Debug)]
pub struct FoldTerms {
    pub(super) terms: Terms,
    pub(super) schema: Schema,
    /// The rows before expansion, as CSR in the schema's columns.
    pub(super) table: SparseMatrix,
    /// The (row, column) of each number that was missing, ascending.
    pub(super) imputed: Vec<(usize, usize)>,
}

impl FoldTerms {
    /// The matrix of all rows, with the knots and means of those that are `counted`.
    ///
    /// # Errors
    ///
    /// If there is not one flag for each row, or too little memory.
    pub fn matrix(&self, counted: &[bool]) -> descant::Result<SparseMatrix> {
        let build = || {
            if counted.len() != self.table.rows() {
                return Err(crate::Error::usage("a fold has other rows than the table"));
            }
            let refilled =
                (!self.imputed.is_empty()).then(|| self.refilled(counted)).transpose()?;
            let table = refilled.as_ref().unwrap_or(&self.table);
            let (mut terms, starts) = (self.terms.clone(), self.schema.first_columns());
            for (&place, spline) in &mut terms.splines {
                let values = column_values(table, starts[place], |row| counted[row]);
                // A column that is constant in the fold teaches nothing, whatever its knots.
                *spline = Spline::learn(values, spline.columns()).unwrap_or(spline.clone());
            }
            terms.expand(&self.schema, table, 1)
        };
        build().map_err(|error| descant::Error::InvalidProblem(error.to_string()))
    }

    fn refilled(&self, counted: &[bool]) -> crate::Result<SparseMatrix> {
        let uncounted = (0..counted.len()).filter(|&row| !counted[row]).collect();
        let mut schema = self.schema.clone();
        let rows = with_gaps(&self.table, &self.imputed)?;
        filled(rows, self.table.shape(), uncounted, &mut schema)
    }
}

/// A column of a CSR matrix, zeros included, at the rows that are counted.
pub(super) fn column_values(
    matrix: &SparseMatrix,
    column: u32,
    is_counted: impl Fn(usize) -> bool,
) -> Vec<f64> {
    let value = |row: usize| matrix.get(row, column as usize).copied().unwrap_or(0.0);
    (0..matrix.rows()).filter(|&row| is_counted(row)).map(value).collect()
}
