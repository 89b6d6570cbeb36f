//! Linear constraints as the user states them, and as checked rows lower ≤ C·x ≤ upper.

use std::sync::Arc;

use super::rows::Rows;
use crate::error::{Result, require};
use crate::linalg::design::SparseMatrix;
use crate::problem::penalty::bounds::Bounds;
use crate::problem::range::{LARGEST, check_count, check_number};

/// One constraint of a problem at an answer. See [`Problem::constraints_at`](crate::Problem::constraints_at).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ConstraintReport {
    /// What messages call the constraint.
    pub name: String,
    /// The lower bound on `value`, which may be infinite.
    pub lower: f64,
    /// The upper bound on `value`, which may be infinite.
    pub upper: f64,
    /// The constraint's row times the coefficients.
    pub value: f64,
    /// The rate at which the optimum would fall if the bound that binds were raised. It is positive at
    /// the upper bound, negative at the lower, and 0 if neither binds.
    pub multiplier: f64,
}

/// What the builder was given, unchecked. Clones share the matrices.
#[derive(Clone, Default)]
pub(crate) struct StatedConstraints {
    pub matrices: Vec<Arc<(SparseMatrix, Vec<Bounds>)>>,
    pub sum: Option<f64>,
    pub chains: Vec<Chain>,
    pub column_names: Option<Arc<[String]>>,
}

/// Coefficients that must be monotone. `None` stands for a level whose effect is 0.
#[derive(Clone)]
pub(crate) struct Chain {
    pub columns: Vec<Option<usize>>,
    pub is_increasing: bool,
}

/// The rows of the matrices, then the sum, then a row for each step of each chain.
#[derive(Clone)]
pub(crate) struct Constraints {
    pub matrix: Rows,
    pub bounds: Vec<Bounds>,
    origins: Vec<Origin>,
    column_names: Option<Arc<[String]>>,
}

#[derive(Clone, Copy)]
enum Origin {
    Matrix,
    Sum,
    /// The later coefficient less the earlier.
    Step([Option<usize>; 2]),
}

/// Fails unless the matrix has a column for each of the data's, and entries in range.
pub(super) fn checked_rows(matrix: &SparseMatrix, columns: usize, name: &str) -> Result<Rows> {
    let found = matrix.cols();
    require!(
        found == columns,
        InvalidProblem,
        "the {name} matrix has {found} columns, but the data has {columns}"
    );
    for (&value, (row, column)) in matrix {
        let place =
            || format!("the {name} matrix's value in row {}, column {}", row + 1, column + 1);
        check_number(value, f64::MIN, place)?;
        require!(value == 0.0 || value.abs() >= 1.0 / LARGEST, Scale, "{} ({value:e})", place());
    }
    Ok(Rows::of_matrix(matrix))
}

impl StatedConstraints {
    /// The checked rows for data of this many columns; `None` if there are none.
    pub(crate) fn checked(&self, columns: usize) -> Result<Option<Constraints>> {
        let mut all = Constraints {
            matrix: Rows::default(),
            bounds: Vec::new(),
            origins: Vec::new(),
            column_names: self.column_names.clone(),
        };
        for (matrix, pairs) in self.matrices.iter().map(|given| &**given) {
            check_count(pairs.len(), "pairs of bounds", matrix.rows(), "constraint")?;
            for (row, &bounds) in checked_rows(matrix, columns, "constraint")?.iter().zip(pairs) {
                all.push(row.iter().copied(), bounds, Origin::Matrix)?;
            }
        }
        if let Some(sum) = self.sum {
            check_number(sum, f64::MIN, || "the sum of the coefficients".to_owned())?;
            let ones = (0..columns as u32).map(|column| (column, 1.0));
            all.push(ones, Bounds { lower: sum, upper: sum }, Origin::Sum)?;
        }
        for Chain { columns: chain, is_increasing } in &self.chains {
            for &column in chain.iter().flatten() {
                let number = column.saturating_add(1);
                require!(
                    column < columns,
                    InvalidProblem,
                    "a monotone chain has column {number}, but the data has {columns}"
                );
            }
            let bounds = match is_increasing {
                true => Bounds { lower: 0.0, ..Bounds::OPEN },
                false => Bounds { upper: 0.0, ..Bounds::OPEN },
            };
            for step in chain.windows(2) {
                let entries = step.iter().zip([-1.0, 1.0]);
                let entries = entries.filter_map(|(&column, sign)| Some((column? as u32, sign)));
                all.push(entries, bounds, Origin::Step([step[1], step[0]]))?;
            }
        }
        Ok(Some(all).filter(|all| !all.bounds.is_empty()))
    }
}

impl Constraints {
    fn push(
        &mut self,
        entries: impl Iterator<Item = (u32, f64)>,
        bounds @ Bounds { lower, upper }: Bounds,
        origin: Origin,
    ) -> Result<()> {
        let number = self.bounds.len() + 1;
        bounds.check(|| format!(" of constraint {number}"))?;
        // A bound beyond the range of the data is none.
        let open = |bound: f64| if bound.abs() < LARGEST { bound } else { bound * f64::INFINITY };
        self.matrix.push(entries);
        self.bounds.push(Bounds { lower: open(lower), upper: open(upper) });
        self.origins.push(origin);
        Ok(())
    }

    pub(super) fn column_name(&self, column: usize) -> String {
        match self.column_names.as_ref().and_then(|names| names.get(column)) {
            Some(name) => name.clone(),
            None => format!("column {}", column + 1),
        }
    }

    pub(super) fn name(&self, row: usize) -> String {
        match self.origins[row] {
            Origin::Matrix => format!("constraint {}", row + 1),
            Origin::Sum => "the sum of the coefficients".to_owned(),
            Origin::Step(columns) => {
                let [later, earlier] = columns
                    .map(|column| column.map_or("0".to_owned(), |column| self.column_name(column)));
                let relation = if self.bounds[row].lower == 0.0 { ">=" } else { "<=" };
                format!("{later} {relation} {earlier}")
            }
        }
    }

    /// Each constraint at the coefficients `x`, with these multipliers, or else with 0.
    pub(crate) fn reports(&self, x: &[f64], multipliers: &[f64]) -> Vec<ConstraintReport> {
        let report = |(row, &Bounds { lower, upper })| ConstraintReport {
            name: self.name(row),
            lower,
            upper,
            value: self.matrix.residual(row, x, 0.0),
            multiplier: multipliers.get(row).copied().unwrap_or(0.0),
        };
        self.bounds.iter().enumerate().map(report).collect()
    }
}
