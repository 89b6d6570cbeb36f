//! Genotypes as a [`Store`].

use std::sync::Arc;

use super::map::{GenotypeMap, STRIP_BYTES};
use super::packed::Genotypes;
use crate::linalg::design::Design;
use crate::linalg::interface::{Entry, Layout, LinearMap, Store, Wanted};
use crate::linalg::transform::Transform;
use crate::parallel::team::Team;

impl From<Genotypes> for Design {
    fn from(genotypes: Genotypes) -> Self {
        Self::of_store(Arc::new(genotypes))
    }
}

impl Store for Genotypes {
    fn shape(&self) -> (usize, usize) {
        (self.rows, self.covariate_count() + self.means.len())
    }

    fn nonzeros(&self) -> usize {
        self.rows * self.shape().1
    }

    fn layout(&self) -> Layout {
        Layout::Columns
    }

    fn is_dense(&self) -> bool {
        true
    }

    fn is_borrowed(&self) -> bool {
        true
    }

    /// The dual form reads rows, and so needs the whole matrix unpacked.
    fn arranged(self: Arc<Self>, layout: Layout, team: &dyn Team) -> Arc<dyn Store> {
        if layout == Layout::Columns {
            return self;
        }
        let all = Vec::from_iter(0..self.shape().1 as u32);
        let unpacked =
            self.map(Layout::Columns, &Transform::default(), team).gather(&all, None, team);
        Design::of_lines(unpacked.storage.transposed_dense(team), layout).store
    }

    fn map(&self, _: Layout, transform: &Transform, _: &dyn Team) -> Arc<dyn LinearMap> {
        Arc::new(GenotypeMap { data: self.clone(), transform: transform.clone() })
    }

    fn column_lengths(&self, _: &dyn Team) -> Vec<u32> {
        vec![self.rows as u32; self.shape().1]
    }

    fn sums_about(
        &self,
        centres: &[f64],
        weights: Option<&[f64]>,
        _: &Wanted,
        team: &dyn Team,
    ) -> Vec<[f64; 3]> {
        let padded = weights.map(|weights| self.padded(weights, team));
        team.tabulate_costly(centres.len(), self.packed.len(), |column| {
            let add = |[total, first, second]: [f64; 3], (value, weight): (f64, f64)| {
                let offset = value - centres[column];
                [total + weight, first + weight * offset, second + weight * offset * offset]
            };
            match column.checked_sub(self.covariate_count()) {
                Some(i) => {
                    let weights = self.code_weights(i, padded.as_deref());
                    self.values(i).into_iter().zip(weights).fold([0.0; 3], add)
                }
                None => {
                    let weights =
                        (0..self.rows).map(|row| weights.map_or(1.0, |weights| weights[row]));
                    self.covariate(column).iter().copied().zip(weights).fold([0.0; 3], add)
                }
            }
        })
    }

    fn sample(&self) -> Vec<(Entry, f64)> {
        let (rows, columns) = self.shape();
        let count = columns.min(4 * STRIP_BYTES);
        let entry = |k: usize| {
            let (row, column) = (k % rows, k * columns / count);
            let value = match column.checked_sub(self.covariate_count()) {
                Some(variant) => self.values(variant)[self.code(row, variant)],
                None => self.covariate(column)[row],
            };
            (Entry { row, column, value }, self.nonzeros() as f64 / count as f64)
        };
        (0..count).map(entry).collect()
    }

    fn first_beyond(&self, limit: f64, _: &dyn Team) -> Option<Entry> {
        let place =
            self.covariates.iter().position(|value| value.is_nan() || value.abs() > limit)?;
        Some(Entry {
            row: place % self.rows,
            column: place / self.rows,
            value: self.covariates[place],
        })
    }

    fn imputed_from(&self, counted: &[bool], team: &dyn Team) -> Option<Arc<dyn Store>> {
        self.first_missing()?;
        let weights = Vec::from_iter(counted.iter().map(|&is_counted| f64::from(is_counted)));
        Some(Arc::new(self.with_means(Some(&weights), team)))
    }
}
