//! Least-squares semidefinite programs:
//!
//! ```text
//! minimise ½‖X − G‖²  with  X ⪰ 0  and  lower_k ≤ ⟨A_k, X⟩ ≤ upper_k
//! ```
//!
//! The solver minimises the dual, ½‖G + Σ y_k·A_k + S‖² − Σ y_k·b_k, where b_k is lower_k if y_k >
//! 0 and upper_k otherwise (see Fercoq and Richtárik, SIAM Review, section 2.4). S ⪰ 0 is one block
//! and each y_k another, so an epoch costs one eigendecomposition.

mod certificate;
mod cone;
mod constraint;

use std::sync::Arc;

use descant::custom::{Coordinate, CustomProblem, Row};
use descant::{Result, Settings, Solution, SparseMatrix};

use crate::checks::{self, entry_name, require};
use certificate::Dual;
use cone::Cone;
use constraint::Constraint;

/// An eigendecomposition of this order takes many minutes. The packed matrix still fits 32-bit
/// indices.
const MAX_ORDER: usize = 20_000;

/// A matrix G and constraints on X. Matrices are given and returned row by row.
///
/// ```
/// use descant::Settings;
/// use descant_apps::semidefinite::LeastSquares;
///
/// // The trace must be 1, and the negative eigenvalue must go.
/// let mut program = LeastSquares::new(2, vec![3.0, 0.0, 0.0, -1.0]);
/// program.constraint(&[(0, 0, 1.0), (1, 1, 1.0)], 1.0, 1.0);
/// let nearest = program.solve(Settings::default())?;
/// assert!((nearest.matrix[0] - 1.0).abs() < 1e-5 && nearest.matrix[3].abs() < 1e-5);
/// # Ok::<(), descant::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct LeastSquares {
    order: usize,
    target: Vec<f64>,
    constraints: Vec<Constraint<(usize, usize, f64)>>,
}

/// The answer to a [`LeastSquares`] program.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Nearest {
    /// X, which is symmetric and positive semidefinite to rounding.
    pub matrix: Vec<f64>,
    /// ½‖X − G‖².
    pub objective: f64,
    /// A bound on `objective` minus the optimum. Only [`nearest_correlation`] has one, since only
    /// there can X be made exactly feasible.
    pub gap: Option<f64>,
    /// The norm of the constraint violations, each with ‖A_k‖ scaled to 1, over max(‖X‖, ‖G‖).
    pub infeasibility: f64,
    /// The solver's run, with its status and trace.
    pub run: Solution,
}

impl LeastSquares {
    /// An unconstrained program for the `order` × `order` matrix G, which need not be symmetric.
    pub fn new(order: usize, target: impl Into<Vec<f64>>) -> Self {
        Self { order, target: target.into(), constraints: Vec::new() }
    }

    /// Requires `lower ≤ Σ factor·X[row, column] ≤ upper` over these terms. Equal bounds make an
    /// equality, and either may be infinite.
    pub fn constraint(
        &mut self,
        terms: &[(usize, usize, f64)],
        lower: f64,
        upper: f64,
    ) -> &mut Self {
        self.constraints.push(Constraint { terms: terms.to_vec(), lower, upper });
        self
    }

    /// Bounds `X[row, column]`, and by symmetry `X[column, row]`.
    pub fn bound(&mut self, row: usize, column: usize, lower: f64, upper: f64) -> &mut Self {
        self.constraint(&[(row, column, 1.0)], lower, upper)
    }

    /// Solves until both the infeasibility and the relative difference between the objective and
    /// the dual bound are at most the tolerance.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](descant::Error) for a bad size, index, bound or number,
    /// [`Error::NoOptimum`](descant::Error) if the constraints prove to contradict each other, and
    /// those of [`descant::solve`].
    pub fn solve(&self, settings: Settings) -> Result<Nearest> {
        self.solve_as(false, settings)
    }

    fn solve_as(&self, is_correlation: bool, settings: Settings) -> Result<Nearest> {
        self.check()?;
        let cone = Cone { order: self.order };
        let entry = |row, column| self.target[row * self.order + column];
        let constraints: Vec<_> = (1..)
            .zip(&self.constraints)
            .map(|(k, constraint)| constraint.packed(k, self.order))
            .collect::<Result<_>>()?;
        let mut starts = Vec::from_iter(0..=cone.len());
        let mut rows = Vec::from_iter(0..cone.len() as u32);
        let mut values = vec![1.0; cone.len()];
        let mut coordinates = vec![Coordinate::FREE; cone.len()];
        for constraint in &constraints {
            rows.extend(constraint.terms.iter().map(|&(index, _)| index as u32));
            values.extend(constraint.terms.iter().map(|&(_, factor)| factor));
            starts.push(rows.len());
            coordinates.push(constraint.multiplier());
        }
        let matrix = SparseMatrix::new_csc((cone.len(), coordinates.len()), starts, rows, values);
        let target = cone.vector(|row, column| 0.5 * (entry(row, column) + entry(column, row)));
        let skew = cone.vector(|row, column| 0.5 * (entry(row, column) - entry(column, row)));
        let rows = target.iter().map(|g| Row::Squared(-g)).collect();
        let dual = Dual::new(cone, target, &skew, constraints, is_correlation);
        let problem =
            CustomProblem::new(matrix, rows, coordinates).block(0..cone.len(), Arc::new(cone));
        let run = descant::solve(problem.build(dual.clone())?, settings)?;
        let x = run.coefficients();
        Ok(Nearest {
            matrix: cone.matrix(&x),
            objective: run.objective,
            gap: run.gap,
            infeasibility: dual.infeasibility(&x),
            run,
        })
    }

    fn check(&self) -> Result<()> {
        let (order, found) = (self.order, self.target.len());
        check_order(order)?;
        require(found == order * order, || {
            format!("{found} values do not fill a matrix of order {order}")
        })?;
        self.target
            .iter()
            .enumerate()
            .try_for_each(|(k, &g)| checks::number(g, || entry_name(k / order, k % order)))
    }
}

/// Refuses an order that is too large to solve, so that a caller need not allocate it first.
///
/// # Errors
///
/// [`Error::InvalidProblem`](descant::Error) unless `order` is from 1 to 20,000.
pub fn check_order(order: usize) -> Result<()> {
    require((1..=MAX_ORDER).contains(&order), || {
        format!("the order is {order}, but must be 1 to {MAX_ORDER}")
    })
}

/// The positive semidefinite matrix with a unit diagonal that is nearest to G. The result is always
/// feasible, and the run converges when gap ≤ tol·objective.
///
/// # Errors
///
/// As for [`LeastSquares::solve`].
pub fn nearest_correlation(
    order: usize,
    target: impl Into<Vec<f64>>,
    settings: Settings,
) -> Result<Nearest> {
    let mut program = LeastSquares::new(order, target);
    program.check()?;
    (0..order).for_each(|k| _ = program.bound(k, k, 1.0, 1.0));
    program.solve_as(true, settings)
}
