//! Full passes that each serve several vectors.

use std::ops::Range;

use super::column::Number;
use super::matrix::Matrix;
use crate::parallel::pages;
use crate::parallel::ranges::{even_ranges, pieces};
use crate::parallel::team::Team;

/// The vectors that one pass over the data serves.
pub(super) const VECTORS_PER_PASS: usize = 4;

/// An item of a vector, by its place and the vector's number.
type Items<'a> = dyn Fn(usize, usize) -> f64 + Sync + 'a;

impl<V: Number> Matrix<V> {
    /// A·x for each vector in turn. Members take a bundle of them each, and any others divide its rows.
    pub(super) fn matvec_each(&self, x: &Items, vectors: usize, team: &dyn Team) -> Vec<f64> {
        let (rows, passes) = (self.height(), vectors.div_ceil(VECTORS_PER_PASS));
        let members = team.begin_pass(passes * self.nonzeros());
        let owners = (members / passes).max(1);
        let mut product = team.zeros(vectors * rows);
        // A search serves a whole bundle, and a letter only one vector.
        if self.has_short_columns(owners / vectors.min(VECTORS_PER_PASS)) {
            for (vector, own) in product.chunks_mut(rows).enumerate() {
                self.add_by_mail(&|i| x(i, vector), own, team);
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
                    let own = std::array::from_fn(|k| x(i, (*first + k).min(vectors - 1)));
                    column.within(rows).add_to(cells, own);
                }
            }
        });
        for (vector, own) in product.chunks_mut(rows).enumerate() {
            let bundle = &sums[vector / VECTORS_PER_PASS * rows..][..rows];
            team.update(own, |j, cell| *cell = bundle[j][vector % VECTORS_PER_PASS]);
        }
        product
    }

    /// For each of these columns in turn, or of all, its product with each vector.
    pub(super) fn rmatvec_each(
        &self,
        y: &Items,
        columns: Option<&[u32]>,
        vectors: usize,
        team: &dyn Team,
    ) -> Vec<f64> {
        let all = Vec::from_iter(0..columns.map_or(self.width() as u32, |_| 0));
        let columns = columns.unwrap_or(&all);
        let mut products = team.tabulate(columns.len() * vectors, |_| 0.0);
        for first in (0..vectors).step_by(VECTORS_PER_PASS) {
            let own = first..vectors.min(first + VECTORS_PER_PASS);
            let bundle: Vec<[f64; VECTORS_PER_PASS]> = team.tabulate(self.height(), |j| {
                std::array::from_fn(|k| y(j, (first + k).min(vectors - 1)))
            });
            let shares = self.balanced(columns, team).into_iter();
            let shares = Vec::from_iter(shares.map(|own| own.start * vectors..own.end * vectors));
            team.update_ranges(&mut products, &shares, &|products, range| {
                for (cells, &i) in
                    products.chunks_mut(vectors).zip(&columns[range.start / vectors..])
                {
                    let sums = self.column(i as usize).sum(&bundle, |cell| *cell);
                    cells[own.clone()].iter_mut().zip(sums).for_each(|(cell, sum)| *cell = sum);
                }
            });
        }
        products
    }
}
