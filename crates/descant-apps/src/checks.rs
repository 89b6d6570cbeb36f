//! Input checks, made before a problem is reformulated so that errors refer to the caller's input.

use descant::{Error, Result, SparseMatrix};

/// The solver's limit on the magnitude of a number.
const MAX_MAGNITUDE: f64 = 1e100;

pub fn require(holds: bool, message: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::InvalidProblem(message())) }
}

/// Checks that `value` is finite and within the limit. `name` describes it in the error.
pub fn number(value: f64, name: impl Fn() -> String) -> Result<()> {
    require(value.is_finite(), || format!("{} is {value}, but must be finite", name()))?;
    if value.abs() <= MAX_MAGNITUDE {
        Ok(())
    } else {
        Err(Error::Scale(format!("{} ({value:e})", name())))
    }
}

pub fn entry_name(row: usize, column: usize) -> String {
    format!("the entry in row {}, column {}", row + 1, column + 1)
}

/// Checks the shape and the entries, and refuses a nonzero row or column so small that its squared
/// norm could underflow.
pub fn matrix(matrix: &SparseMatrix) -> Result<()> {
    let (rows, columns) = matrix.shape();
    require(rows > 0 && columns > 0, || format!("the matrix is {rows} by {columns}"))?;
    let mut largest = [vec![0.0_f64; rows], vec![0.0; columns]];
    for (&value, (row, column)) in matrix {
        let (row, column) = (row as usize, column as usize);
        number(value, || entry_name(row, column))?;
        largest[0][row] = largest[0][row].max(value.abs());
        largest[1][column] = largest[1][column].max(value.abs());
    }
    for (axis, sizes) in ["row", "column"].into_iter().zip(largest) {
        if let Some(index) = sizes.iter().position(|&size| size > 0.0 && size < 1.0 / MAX_MAGNITUDE)
        {
            return Err(Error::Scale(format!("{axis} {}", index + 1)));
        }
    }
    Ok(())
}

/// The Euclidean norm, scaled by the largest entry to avoid overflow and underflow.
pub fn norm(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest =
        values.clone().fold(0.0, |max: f64, x| if x.abs() <= max { max } else { x.abs() });
    if largest == 0.0 {
        0.0
    } else {
        largest * values.map(|x| (x / largest).powi(2)).sum::<f64>().sqrt()
    }
}
