//! Refusing bad input in the application's own words, before it is recast for the engine.

use descant::{Error, Result, SparseMatrix};

/// The engine's own limit on the size of a number.
const LARGEST: f64 = 1e100;

pub fn require(holds: bool, fault: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::InvalidProblem(fault())) }
}

pub fn number(value: f64, name: impl Fn() -> String) -> Result<()> {
    require(value.is_finite(), || format!("{} is {value}, but must be finite", name()))?;
    if value.abs() <= LARGEST {
        Ok(())
    } else {
        Err(Error::Scale(format!("{} ({value:e})", name())))
    }
}

pub fn entry_name(row: usize, column: usize) -> String {
    format!("the entry in row {}, column {}", row + 1, column + 1)
}

/// Also refuses a row or column so small that its square would vanish.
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
    for (line, sizes) in ["row", "column"].into_iter().zip(largest) {
        if let Some(place) = sizes.iter().position(|&size| size > 0.0 && size < 1.0 / LARGEST) {
            return Err(Error::Scale(format!("{line} {}", place + 1)));
        }
    }
    Ok(())
}

/// The Euclidean norm, of numbers whose squares may be out of range.
pub fn norm(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest =
        values.clone().fold(0.0, |most: f64, x| if x.abs() <= most { most } else { x.abs() });
    if largest == 0.0 {
        0.0
    } else {
        largest * values.map(|x| (x / largest).powi(2)).sum::<f64>().sqrt()
    }
}
