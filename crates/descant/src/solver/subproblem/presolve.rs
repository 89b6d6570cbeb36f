//! Presolve for a quadratic subproblem: removing the rows that couple no coordinates.
//!
//! A row with no nonzero in the working set is dropped. A row with one is a quadratic in that
//! coordinate alone, and is folded into its separable term. In the dual of text data this removes
//! most rows, and the remaining residuals fit in the cache.

use std::borrow::Cow;

use crate::engine::row_models::RowModels;
use crate::engine::subproblem::{Subproblem, TermList};
use crate::linalg::matrix::Matrix;
use crate::linalg::row_subset::RowSubset;
use crate::parallel::team::Team;
use crate::problem::penalty::term::Term;

/// Some columns of a matrix whose rows all have the same curvature.
pub(crate) struct Quadratic<'m, 'a> {
    pub matrix: &'m Matrix,
    pub columns: Vec<u32>,
    pub start: Vec<f64>,
    pub linear: Vec<f64>,
    pub terms: Vec<Term<'a>>,
    pub curvature: f64,
}

impl<'a> Quadratic<'_, 'a> {
    pub(crate) fn presolved(self, team: &dyn Team) -> Subproblem<'a> {
        let Self { matrix, columns, start, linear, mut terms, curvature } = self;
        let least_degree = if terms.iter().all(|term| term.elastic().is_some()) { 2 } else { 1 };
        let shared_rows = RowSubset::touched(matrix, &columns, least_degree, team);
        let (matrix, dropped) = matrix.select_rows(&columns, &shared_rows, team);
        team.update(&mut terms, |k, term| {
            if let Term::Elastic(elastic) = term {
                *elastic = elastic.with_proximal_term(curvature * dropped[k], start[k]);
            }
        });
        Subproblem {
            lipschitz: matrix.map_columns(team, |_, column| curvature * column.square()),
            nonzeros: matrix.nonzeros(),
            matrix: Cow::Owned(matrix),
            columns: (0..columns.len() as u32).collect(),
            terms: TermList::each(terms),
            rows: RowModels::Quadratic { curvature },
            blocks: None,
            remote: None,
            sigma_primes: Vec::new(),
            start,
            linear,
        }
    }
}
