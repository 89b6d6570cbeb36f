//! A tall quadratic subproblem, made square.
//!
//! It depends on its matrix only through AᵀA = RᵀR. So the engine can run on the Cholesky factor R,
//! which has one row for each coordinate, and an epoch no longer reads the data.

use faer::Mat;

use crate::linalg::cholesky::factor_in_place;
use crate::linalg::matrix::Matrix;
use crate::linalg::storage::Storage;
use crate::linalg::view::DesignView;
use crate::parallel::team::Team;
use crate::tuning::values::tuning;

/// AᵀA keeps half the digits of a column whose squared sine with the earlier ones is this.
const LEAST_SQUARED_SINE: f64 = 1e-7;

#[derive(Default)]
pub(crate) struct GramCache {
    /// Columns that proved nearly collinear will most likely be in the next set too.
    has_failed: bool,
    known: Option<Products>,
}

/// The last AᵀA. With the squared loss, later rounds and points of a path need parts of the same.
struct Products {
    /// Ascending.
    columns: Vec<u32>,
    roots: Vec<f64>,
    lower: Mat<f64>,
}

impl Products {
    fn part(&self, columns: &[u32]) -> Option<Mat<f64>> {
        let place = |column| self.columns.binary_search(column).ok();
        let places: Vec<usize> = columns.iter().map(place).collect::<Option<_>>()?;
        Some(Mat::from_fn(places.len(), places.len(), |k, l| self.lower[(places[k], places[l])]))
    }
}

impl GramCache {
    pub(crate) fn pays(&self, matrix: &DesignView, order: usize, nonzeros: usize) -> bool {
        tuning().gram
            && !self.has_failed
            && nonzeros
                >= tuning()
                    .least_gram_nonzeros
                    .max(order.saturating_pow(2).saturating_mul(tuning().gram_shrinkage))
            && matrix.gram_work(order, nonzeros)
                <= tuning().gram_epochs * matrix.entry_work() * nonzeros as f64
    }

    /// R for these columns, with row j multiplied by `roots[j]`, if it can stand in for them.
    pub(crate) fn factor(
        &mut self,
        matrix: &DesignView,
        columns: &[u32],
        roots: &[f64],
        team: &dyn Team,
    ) -> Option<Matrix> {
        let (mut lower, order) = (self.gram(matrix, columns, roots, team)?, columns.len());
        let squares: Vec<f64> = (0..order).map(|k| lower[(k, k)]).collect();
        self.has_failed = !factor_in_place(&mut lower, team)
            || (0..order).any(|k| lower[(k, k)].powi(2) < LEAST_SQUARED_SINE * squares[k]);
        let places = (0..order).flat_map(|column| (0..order).map(move |row| (column, row)));
        let values =
            places.map(|(column, row)| if row <= column { lower[(column, row)] } else { 0.0 });
        (!self.has_failed)
            .then(|| Storage::dense(order, order, Vec::from_iter(values).into()).into())
    }

    fn gram(
        &mut self,
        matrix: &DesignView,
        columns: &[u32],
        roots: &[f64],
        team: &dyn Team,
    ) -> Option<Mat<f64>> {
        let mut wanted = columns.to_vec();
        if let Some(known) =
            self.known.as_ref().filter(|known| tuning().gram_reuse && known.roots == roots)
        {
            if let Some(part) = known.part(columns) {
                return Some(part);
            }
            // A set that has changed once will change again, so more is formed than it needs.
            let all = (0..matrix.width() as u32).collect();
            let mut both = [columns, &known.columns].concat();
            both.sort_unstable();
            both.dedup();
            wanted = [all, both]
                .into_iter()
                .find(|more| self.pays(matrix, more.len(), matrix.nonzeros_in(more, team)))
                .unwrap_or(wanted);
        }
        let lower = matrix.gram(&wanted, roots, team)?;
        self.known.insert(Products { columns: wanted, roots: roots.to_vec(), lower }).part(columns)
    }
}
