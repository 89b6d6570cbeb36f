//! Packing and covering linear programs, for a matrix with no negative entry.
//!
//! ```text
//! packing:   maximise 1·x  with  Ax ≤ 1, x ≥ 0
//! covering:  minimise 1·x  with  Ax ≥ 1, x ≥ 0
//! ```
//!
//! Each is the dual of the other on Aᵀ (Fercoq and Richtárik, SIAM Review, section 2.3). The solver
//! enforces the constraints by the method of multipliers. Its primal point and its multipliers are
//! then made exactly feasible, so the optimum lies between their sums.

mod repair;

use descant::custom::{Certifier, Coordinate, CustomProblem, Point, Row, Verdict};
use descant::{Error, Result, Settings, Solution, SparseMatrix};

use crate::checks::{self, entry_name, require};
use repair::Constraints;

/// A feasible point of a program, and one of its dual.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bracket {
    /// The primal point, one value per column. It satisfies every constraint despite rounding.
    pub x: Vec<f64>,
    /// The dual point, one value per row. It is feasible for the dual program on Aᵀ.
    pub dual: Vec<f64>,
    /// The sum of `x`.
    pub objective: f64,
    /// The duality gap |Σ`x` − Σ`dual`|, which bounds the distance of `objective` from the optimum.
    pub gap: f64,
    /// The solver's run. The solver minimises, so for packing its objectives are negated.
    pub run: Solution,
}

/// Maximises 1·x with Ax ≤ 1 and x ≥ 0, until gap ≤ tol·objective.
///
/// ```
/// use descant::{Settings, SparseMatrix};
///
/// // Any two of three items share a bin, so half of each fits.
/// let bins = SparseMatrix::new((3, 3), vec![0, 2, 4, 6], vec![0, 1, 1, 2, 0, 2], vec![1.0; 6]);
/// let packed = descant_apps::programs::packing(bins, Settings::default())?;
/// assert!(packed.objective <= 1.5 && 1.5 <= packed.objective + packed.gap);
/// # Ok::<(), descant::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::InvalidProblem`] for a negative entry, [`Error::NoOptimum`] for an empty column, which
/// makes the program unbounded, and those of [`descant::solve`].
pub fn packing(matrix: SparseMatrix, settings: Settings) -> Result<Bracket> {
    Program::new(matrix, true)?.solve(settings)
}

/// Minimises 1·x with Ax ≥ 1 and x ≥ 0, until gap ≤ tol·objective.
///
/// # Errors
///
/// [`Error::InvalidProblem`] for a negative entry, [`Error::NoOptimum`] for an empty row, which
/// makes the program infeasible, and those of [`descant::solve`].
pub fn covering(matrix: SparseMatrix, settings: Settings) -> Result<Bracket> {
    Program::new(matrix, false)?.solve(settings)
}

struct Program {
    is_packing: bool,
    by_columns: SparseMatrix,
    by_rows: SparseMatrix,
    /// The scale of the objective, chosen so that the multipliers average about 1.
    cost: f64,
}

impl Program {
    fn new(matrix: SparseMatrix, is_packing: bool) -> Result<Self> {
        checks::matrix(&matrix)?;
        for (&a, (row, column)) in &matrix {
            let name = || entry_name(row as usize, column as usize);
            require(a >= 0.0, || format!("{} is {a}, but must not be negative", name()))?;
        }
        let mut program =
            Self { is_packing, by_columns: matrix.to_csc(), by_rows: matrix.into_csr(), cost: 1.0 };
        let (lines, fault) = match is_packing {
            true => (&program.by_columns, "unbounded: nothing limits column"),
            false => (&program.by_rows, "infeasible: nothing covers row"),
        };
        if let Some(index) =
            lines.outer_iterator().position(|line| line.data().iter().all(|&a| a == 0.0))
        {
            return Err(Error::NoOptimum(format!("the program is {fault} {}", index + 1)));
        }
        let (rows, columns) = program.by_rows.shape();
        let (x, dual) = program.make_feasible(vec![1.0; columns], vec![1.0; rows]);
        let [primal_sum, dual_sum] = [x, dual].map(|values| values.iter().sum::<f64>());
        program.cost = rows as f64 / (primal_sum.sqrt() * dual_sum.sqrt());
        Ok(program)
    }

    /// Makes `x` and `dual` exactly feasible for the program and its dual.
    fn make_feasible(&self, x: Vec<f64>, dual: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
        let of_primal = Constraints { of_variable: &self.by_columns, of_constraint: &self.by_rows };
        let of_dual = Constraints { of_variable: &self.by_rows, of_constraint: &self.by_columns };
        if self.is_packing {
            (of_primal.pack(x), of_dual.cover(dual))
        } else {
            (of_primal.cover(x), of_dual.pack(dual))
        }
    }

    fn solve(self, settings: Settings) -> Result<Bracket> {
        let (rows, columns) = self.by_rows.shape();
        let (row, sign) =
            if self.is_packing { (Row::AtMost(1.0), -1.0) } else { (Row::AtLeast(1.0), 1.0) };
        let variable = Coordinate::FREE.cost(sign * self.cost).within(0.0, f64::INFINITY);
        let problem =
            CustomProblem::new(self.by_columns.clone(), vec![row; rows], vec![variable; columns]);
        let run = descant::solve(problem.build(self)?, settings)?;
        Ok(Bracket {
            x: run.coefficients(),
            dual: run.predictor().multipliers().unwrap_or_default().to_vec(),
            objective: sign * run.objective,
            gap: run.gap.unwrap_or(f64::INFINITY),
            run,
        })
    }
}

impl Certifier for Program {
    fn certify(&self, point: &Point) -> Verdict {
        let multipliers = point.slopes.iter().map(|slope| slope.abs() / self.cost).collect();
        let (x, dual) = self.make_feasible(point.values.to_vec(), multipliers);
        let [sum, dual_sum] = [&x, &dual].map(|values| values.iter().sum::<f64>());
        let rounding = f64::EPSILON * (x.len() + dual.len()) as f64 * sum;
        let verdict =
            Verdict::bounded(x, if self.is_packing { -sum } else { sum }, (sum - dual_sum).abs());
        verdict.with_multipliers(dual).with_rounding(rounding)
    }
}
