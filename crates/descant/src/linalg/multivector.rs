//! Products with several vectors at once, in bundles that share one pass over the matrix.

use std::ops::Range;

use super::column::Number;
use super::matrix::Matrix;
use crate::parallel::pages;
use crate::parallel::ranges::{even_ranges, pieces};
use crate::parallel::team::Team;

/// The number of vectors in a bundle.
pub(super) const VECTORS_PER_PASS: usize = 4;

/// Gives element i of vector k, when called with (i, k).
type Vectors<'a> = dyn Fn(usize, usize) -> f64 + Sync + 'a;

impl<V: Number> Matrix<V> {
    /// A·x for each vector, concatenated. Threads take one bundle each, and any further threads
    /// split the rows of a bundle.
    pub(super) fn matvec_each(&self, x: &Vectors, vectors: usize, team: &dyn Team) -> Vec<f64> {
        let (rows, passes) = (self.height(), vectors.div_ceil(VECTORS_PER_PASS));
        let members = team.begin_pass(passes * self.nonzeros());
        let owners = (members / passes).max(1);
        let mut product = team.zeros(vectors * rows);
        // One binary search of a column serves a whole bundle, but a routed entry serves only one
        // vector.
        if self.has_short_columns(owners / vectors.min(VECTORS_PER_PASS)) {
            for (vector, output) in product.chunks_mut(rows).enumerate() {
                self.add_by_routing(&|i| x(i, vector), output, team);
            }
            return product;
        }
        let mut sums = pages::zeros::<[f64; VECTORS_PER_PASS]>(passes * rows);
        let ranges = self.row_ranges(owners);
        let mut tasks = Vec::new();
        for (first, bundle) in (0..vectors).step_by(VECTORS_PER_PASS).zip(sums.chunks_mut(rows)) {
            let parts = pieces(bundle, ranges.iter().map(Range::len)).zip(&ranges);
            tasks.extend(parts.map(|(cells, rows)| (first, cells, rows)));
        }
        let members = members.min(tasks.len());
        let shares = even_ranges(tasks.len(), members);
        team.update_ranges(&mut tasks, &shares, &|tasks, _| {
            for (first, cells, rows) in tasks {
                for (i, column) in self.columns().enumerate() {
                    let coefficients = std::array::from_fn(|k| x(i, (*first + k).min(vectors - 1)));
                    column.within(rows).add_to(cells, coefficients);
                }
            }
        });
        for (vector, output) in product.chunks_mut(rows).enumerate() {
            let bundle = &sums[vector / VECTORS_PER_PASS * rows..][..rows];
            team.update(output, |j, cell| *cell = bundle[j][vector % VECTORS_PER_PASS]);
        }
        product
    }

    /// The rows `columns` of Aᵀ·Y, in row-major order.
    pub(super) fn rmatvec_each(
        &self,
        y: &Vectors,
        columns: &[u32],
        vectors: usize,
        team: &dyn Team,
    ) -> Vec<f64> {
        let mut products = team.tabulate(columns.len() * vectors, |_| 0.0);
        for first in (0..vectors).step_by(VECTORS_PER_PASS) {
            let bundled = first..vectors.min(first + VECTORS_PER_PASS);
            let bundle: Vec<[f64; VECTORS_PER_PASS]> = team.tabulate(self.height(), |j| {
                std::array::from_fn(|k| y(j, (first + k).min(vectors - 1)))
            });
            let cells_of = |part: Range<usize>| part.start * vectors..part.end * vectors;
            let shares = Vec::from_iter(self.balanced(columns, team).into_iter().map(cells_of));
            team.update_ranges(&mut products, &shares, &|products, range| {
                for (cells, &i) in
                    products.chunks_mut(vectors).zip(&columns[range.start / vectors..])
                {
                    let sums = self.column(i as usize).sum(&bundle, |cell| *cell);
                    cells[bundled.clone()].iter_mut().zip(sums).for_each(|(cell, sum)| *cell = sum);
                }
            });
        }
        products
    }
}
