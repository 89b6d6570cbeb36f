//! What is known about a generated problem.

/// The sizes and the answer of a generated problem.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Instance {
    /// The rows of A.
    pub rows: usize,
    /// The columns of A.
    pub columns: usize,
    /// The nonzeros of A.
    pub nonzeros: u64,
    /// The weight of ‖x‖₁ for which `optimum` and `solution` hold.
    pub l1: f64,
    /// The least value of ½‖Ax − b‖² + l1·‖x‖₁.
    pub optimum: f64,
    /// The nonzeros of a minimiser x*, as (column from 0, value) in column order.
    /// It is the only minimiser if these columns of A are linearly independent.
    pub solution: Vec<(usize, f64)>,
}

impl Instance {
    /// Every coefficient of x*, zeros included.
    pub fn dense_solution(&self) -> Vec<f64> {
        let mut coefficients = vec![0.0; self.columns];
        for &(column, value) in &self.solution {
            coefficients[column] = value;
        }
        coefficients
    }
}
