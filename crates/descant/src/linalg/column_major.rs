//! [`LinearMap`] for column-major data, which is the usual case.

use std::any::Any;

use faer::Mat;

use super::column::Number;
use super::interface::LinearMap;
use super::matrix::Matrix;
use super::multivector::VECTORS_PER_PASS;
use crate::parallel::team::Team;

impl<V: Number> LinearMap for Matrix<V> {
    fn height(&self) -> usize {
        self.height()
    }

    fn width(&self) -> usize {
        self.width()
    }

    fn nonzeros(&self) -> usize {
        self.nonzeros()
    }

    fn length(&self, column: u32) -> usize {
        self.length(column)
    }

    fn is_dense(&self) -> bool {
        self.is_dense()
    }

    fn entry_bytes(&self) -> usize {
        self.entry_bytes()
    }

    fn matvec(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        self.matvec(x, team)
    }

    fn rmatvec(&self, y: &[f64], columns: &[u32], team: &dyn Team) -> Vec<f64> {
        self.products(columns, y, team)
    }

    fn squares(&self, weights: Option<&[f64]>, team: &dyn Team) -> Vec<f64> {
        match weights {
            Some(weights) => self.map_columns(team, |_, column| column.weighted_square(weights)),
            None => self.map_columns(team, |_, column| column.square()),
        }
    }

    fn gather(&self, columns: &[u32], row_factors: Option<&[f64]>, team: &dyn Team) -> Matrix {
        self.select(columns, row_factors, team)
    }

    fn in_place(&self) -> Option<&Matrix> {
        (self as &dyn Any).downcast_ref()
    }

    fn column_l1_norms(&self, team: &dyn Team) -> Option<Vec<f64>> {
        Some(self.map_columns(team, |_, column| column.sum_of(f64::abs)))
    }

    fn gram(&self, columns: &[u32], sqrt_weights: &[f64], team: &dyn Team) -> Option<Mat<f64>> {
        self.gram(columns, sqrt_weights, team)
    }

    fn matmul(&self, x: &[f64], outputs: usize, team: &dyn Team) -> Vec<f64> {
        let support = team.filter(x.len(), |i| x[i] != 0.0);
        // One pass for `VECTORS_PER_PASS` outputs costs about as much as two single-output passes.
        let bundled_columns = 2 * outputs.div_ceil(VECTORS_PER_PASS) * self.width();
        if support.len() > bundled_columns.min(x.len() / 2) {
            return self.matvec_each(&|i, output| x[i * outputs + output], outputs, team);
        }
        let mut supports = vec![(Vec::new(), Vec::new()); outputs];
        for i in support {
            let (columns, values) = &mut supports[i as usize % outputs];
            columns.push(i / outputs as u32);
            values.push(x[i as usize]);
        }
        let mut product = team.zeros(outputs * self.height());
        for (sums, (columns, values)) in product.chunks_mut(self.height()).zip(&supports) {
            self.add_columns(columns, &|k| values[k], sums, team);
        }
        product
    }

    fn rmatmul(&self, y: &[f64], columns: &[u32], outputs: usize, team: &dyn Team) -> Vec<f64> {
        let rows = self.height();
        self.rmatvec_each(&|j, output| y[output * rows + j], columns, outputs, team)
    }
}
