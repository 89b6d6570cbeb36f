//! Stating a custom problem, and checking it once.

use std::ops::Range;
use std::sync::Arc;

use super::certifier::Certifier;
use super::objective::CustomObjective;
use super::parts::{ConvexSet, Coordinate, Row};
use crate::error::{Result, require};
use crate::linalg::design::SparseMatrix;
use crate::problem::elastic::Elastic;
use crate::problem::range::check_number;
use crate::problem::statement::Problem;

/// Any problem that can be written as
///
/// ```text
/// minimise  Σ_j row_j((M·p)_j) + Σ_i coordinate_i(p_i),   with some blocks of p in convex sets
/// ```
///
/// Its [`Certifier`] turns each point p into the answer that is wanted, and says how good that is.
/// The result is a [`Problem`] like any other, but it takes no start and has no dual form.
///
/// ```
/// use descant::custom::{Certifier, Coordinate, CustomProblem, Point, Row, Verdict};
/// use descant::{Settings, SparseMatrix};
///
/// /// The point of the unit square nearest to (3, 0.5).
/// struct Nearest;
///
/// impl Certifier for Nearest {
///     fn certify(&self, point: &Point) -> Verdict {
///         let objective = point.slopes.iter().map(|slope| slope * slope / 2.0).sum::<f64>();
///         // What the tangent plane could still gain within the square.
///         let pairs = point.gradient.iter().zip(point.values);
///         let gap = pairs.map(|(g, p)| g * p - g.min(0.0)).sum();
///         Verdict::bounded(point.values.to_vec(), objective, gap)
///     }
/// }
///
/// let rows = vec![Row::Squared(3.0), Row::Squared(0.5)];
/// let sides = vec![Coordinate::FREE.within(0.0, 1.0); 2];
/// let problem = CustomProblem::new(SparseMatrix::eye(2), rows, sides).build(Nearest)?;
/// assert_eq!(descant::solve(problem, Settings::default())?.coefficients(), [1.0, 0.5]);
/// # Ok::<(), descant::Error>(())
/// ```
#[must_use]
pub struct CustomProblem {
    matrix: SparseMatrix,
    rows: Vec<Row>,
    coordinates: Vec<Coordinate>,
    sets: Vec<(Range<usize>, Arc<dyn ConvexSet>)>,
}

impl CustomProblem {
    /// A problem with one function for each row and each column of M. CSC order saves a transpose.
    pub fn new(matrix: SparseMatrix, rows: Vec<Row>, coordinates: Vec<Coordinate>) -> Self {
        Self { matrix, rows, coordinates, sets: Vec::new() }
    }

    /// Keeps these coordinates in a set, and updates them as one block. They must have no bounds or
    /// kink of their own.
    pub fn block(mut self, coordinates: Range<usize>, set: Arc<dyn ConvexSet>) -> Self {
        self.sets.push((coordinates, set));
        self
    }

    /// Checks the problem. Messages count rows and coordinates from 1.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](crate::Error) or [`Error::Scale`](crate::Error), naming the first
    /// fault.
    pub fn build(self, certifier: impl Certifier + 'static) -> Result<Problem> {
        let Self { matrix, rows, coordinates, mut sets } = self;
        let targets: Vec<f64> = rows.iter().map(|row| row.conjugate().linear).collect();
        let mut problem = Problem::builder(matrix, targets).build()?;
        let (found, columns) = (coordinates.len(), problem.columns());
        require!(
            found == columns,
            InvalidProblem,
            "there are {found} coordinates for {columns} columns"
        );
        let terms: Vec<Elastic> = coordinates.into_iter().map(|coordinate| coordinate.0).collect();
        for (number, term) in (1_usize..).zip(&terms) {
            check_number(term.linear, f64::MIN, || format!("the cost of coordinate {number}"))?;
            check_number(term.l1, 0.0, || format!("the kink of coordinate {number}"))?;
            let has_room =
                term.lower <= term.upper && term.lower < f64::MAX && term.upper > f64::MIN;
            require!(
                has_room,
                InvalidProblem,
                "the bounds of coordinate {number} leave it no value"
            );
        }
        sets.sort_by_key(|(block, _)| block.start);
        let mut end = 0;
        for (block, _) in &sets {
            let is_smooth = |term: &Elastic| Elastic { linear: 0.0, ..*term } == Elastic::ZERO;
            let members =
                terms.get(block.clone()).filter(|_| end <= block.start && !block.is_empty());
            require!(
                members.is_some_and(|members| members.iter().all(is_smooth)),
                InvalidProblem,
                "the block {block:?} is empty, out of range, overlaps another, or has bounds or a kink"
            );
            end = block.end;
        }
        let custom = CustomObjective { rows, terms, sets, certifier: Box::new(certifier) };
        problem.objective.custom = Some(Arc::new(custom));
        problem.specification = None;
        Ok(problem)
    }
}
