//! A quadratic model without the rows that couple nothing.
//!
//! A row that no coordinate touches is dropped. One that a single coordinate touches is a quadratic
//! in that coordinate alone, and moves into its term. In the dual of text data most rows are such,
//! and the residuals that remain fit the cache.

use std::borrow::Cow;

use crate::engine::{Model, Rows, Terms};
use crate::problem::functions::Term;
use crate::problem::matrix::Matrix;
use crate::problem::team::Team;

/// Some columns of a matrix whose rows all have the same curvature.
pub(super) struct Part<'m, 'a> {
    pub matrix: &'m Matrix,
    pub columns: Vec<u32>,
    pub start: Vec<f64>,
    pub linear: Vec<f64>,
    pub terms: Vec<Term<'a>>,
    pub curvature: f64,
}

impl<'a> Part<'_, 'a> {
    pub(super) fn compacted(self, team: &dyn Team) -> Model<'a> {
        let Self { matrix, columns, start, linear, mut terms, curvature } = self;
        let least_degree = if terms.iter().all(|term| term.elastic().is_some()) { 2 } else { 1 };
        let (matrix, dropped) = matrix.select_shared_rows(&columns, least_degree, team);
        for ((term, square), &start) in terms.iter_mut().zip(dropped).zip(&start) {
            if let Term::Elastic(elastic) = term {
                *elastic = elastic.tethered(curvature * square, start);
            }
        }
        Model {
            lipschitz: matrix.map_columns(team, |_, column| curvature * column.square()),
            matrix: Cow::Owned(matrix),
            columns: (0..columns.len() as u32).collect(),
            terms: Terms::each(terms),
            rows: Rows::Quadratic { curvature },
            blocks: None,
            echoes: Vec::new(),
            start,
            linear,
        }
    }
}
