//! The passes over packed genotypes.

use std::ops::Range;

use multiversion::multiversion;

use super::codes::{centred, dot};
use super::packed::Genotypes;
use crate::linalg::compensated::accurate_sum;
use crate::linalg::interface::{LinearMap, Store};
use crate::linalg::matrix::Matrix;
use crate::linalg::storage::{Packing, Storage};
use crate::linalg::transform::Transform;
use crate::parallel::ranges::{even_ranges, share};
use crate::parallel::team::Team;

/// Bytes of each variant in a strip of rows, sized so that the strip's part of a vector stays in
/// cache.
pub(super) const STRIP_BYTES: usize = 512;
/// The number of variants processed on one strip before a pass moves to the next strip.
const VARIANTS_PER_STRIP: usize = 32;
/// A·x is cut into about this many tasks, whatever the threads, so that its bits do not depend on them.
const TASKS: usize = 64;
/// The cost of one entry in a pass, relative to one nonzero of a sparse matrix.
const ENTRY_WORK: f64 = 0.15;

pub(super) struct GenotypeMap {
    pub data: Genotypes,
    pub transform: Transform,
}

/// A column of M, whose entries are (stored − shift)·factor.
struct GenotypeColumn<'a> {
    stored: Stored<'a>,
    shift: f64,
    factor: f64,
}

enum Stored<'a> {
    Variant { bytes: &'a [u8], mean: f64 },
    Covariate(&'a [f64]),
    Ones,
}

impl GenotypeMap {
    fn line(&self, column: u32) -> GenotypeColumn<'_> {
        if column as usize == self.data.shape().1 {
            return GenotypeColumn { stored: Stored::Ones, shift: 0.0, factor: 1.0 };
        }
        let index = self.transform.stored(column as usize);
        let stored = match index.checked_sub(self.data.covariate_count()) {
            Some(i) => Stored::Variant { bytes: self.data.bytes(i), mean: self.data.means[i] },
            None => Stored::Covariate(self.data.covariate(index)),
        };
        let shift = self.transform.shift(index);
        GenotypeColumn { stored, shift, factor: self.transform.factor(index) }
    }

    /// Splits the rows into strips, each given as a range of bytes within a variant.
    fn strips(&self) -> Vec<Range<usize>> {
        let bytes = self.data.rows.div_ceil(4);
        even_ranges(bytes, bytes.div_ceil(STRIP_BYTES))
    }

    /// Records the work of a pass over this many columns, and returns the number of threads to use.
    fn members(&self, columns: usize, team: &dyn Team) -> usize {
        team.count(columns * self.height());
        team.members_for((ENTRY_WORK * (columns * self.height()) as f64) as usize)
    }
}

impl GenotypeColumn<'_> {
    /// The four entries of a byte's rows, before the factor. Those past the last row are arbitrary.
    #[inline(always)]
    fn entries(&self, byte: usize) -> [f64; 4] {
        match self.stored {
            Stored::Variant { bytes, mean } => centred(bytes[byte].into(), mean, self.shift),
            Stored::Covariate(values) => {
                std::array::from_fn(|k| values.get(4 * byte + k).map_or(0.0, |a| a - self.shift))
            }
            Stored::Ones => [1.0; 4],
        }
    }

    /// The dot product of this column with y, over the rows of a strip.
    #[inline]
    fn dot(&self, strip: &Range<usize>, y: &[[f64; 4]]) -> f64 {
        let shift = self.shift;
        self.factor
            * match self.stored {
                Stored::Variant { bytes, mean } => {
                    dot(&bytes[strip.clone()], &y[strip.clone()], move |byte| {
                        centred(byte, mean, shift)
                    })
                }
                _ => accurate_sum(strip.clone().flat_map(|byte| {
                    self.entries(byte).into_iter().zip(y[byte]).map(|(a, y)| a * y)
                })),
            }
    }
}

impl LinearMap for GenotypeMap {
    fn height(&self) -> usize {
        self.data.rows
    }

    fn width(&self) -> usize {
        self.data.shape().1 + usize::from(self.transform.has_ones)
    }

    fn nonzeros(&self) -> usize {
        self.height() * self.width()
    }

    fn length(&self, _column: u32) -> usize {
        self.height()
    }

    fn is_dense(&self) -> bool {
        true
    }

    fn entry_bytes(&self) -> usize {
        1
    }

    fn entry_work(&self) -> f64 {
        ENTRY_WORK
    }

    fn matvec(&self, x: &[f64], team: &dyn Team) -> Vec<f64> {
        let support = team.filter(x.len(), |i| x[i] != 0.0);
        let strips = self.strips();
        let groups = (TASKS / strips.len()).min(support.len() / VARIANTS_PER_STRIP).max(1);
        let tasks = groups * strips.len();
        let ranges = even_ranges(tasks, self.members(support.len(), team).min(tasks));
        let parts = team.tabulate_ranges(ranges, |task| {
            let strip = &strips[task / groups];
            let mut sums = vec![[0.0; 4]; strip.len()];
            for &i in &support[share(support.len(), groups, task % groups)] {
                add_column(&self.line(i), x[i as usize], strip.start, &mut sums);
            }
            sums.into_flattened()
        });
        team.tabulate(self.height(), |row| {
            let strip = strips.partition_point(|strip| 4 * strip.end <= row);
            let place = row - 4 * strips[strip].start;
            parts[strip * groups..][..groups].iter().map(|sums| sums[place]).sum()
        })
    }

    fn rmatvec(&self, y: &[f64], columns: &[u32], team: &dyn Team) -> Vec<f64> {
        let y = self.data.padded(y, team);
        let strips = self.strips();
        let mut products = team.zeros(columns.len());
        let ranges = even_ranges(columns.len(), self.members(columns.len(), team));
        team.update_ranges(&mut products, &ranges, &|products: &mut [f64], range| {
            let blocks = products.chunks_mut(VARIANTS_PER_STRIP);
            for (products, columns) in blocks.zip(columns[range].chunks(VARIANTS_PER_STRIP)) {
                for strip in &strips {
                    let pairs = products.iter_mut().zip(columns);
                    pairs.for_each(|(product, &i)| *product += self.line(i).dot(strip, &y));
                }
            }
        });
        products
    }

    fn squares(&self, weights: Option<&[f64]>, team: &dyn Team) -> Vec<f64> {
        let transform = &self.transform;
        let shifts = team.tabulate(self.data.shape().1, |i| transform.shift(i));
        let sums = self.data.sums_about(&shifts, weights, &|_| true, team);
        team.tabulate(self.width(), |column| match column == sums.len() {
            true => sums[0][0],
            false => {
                sums[transform.stored(column)][2]
                    * transform.factor(transform.stored(column)).powi(2)
            }
        })
    }

    fn gather(&self, columns: &[u32], row_factors: Option<&[f64]>, team: &dyn Team) -> Matrix {
        let write = |k: usize, _: &mut [u32], values: &mut [f64]| {
            let line = self.line(columns[k]);
            for (byte, cells) in values.chunks_mut(4).enumerate() {
                for (cell, a) in cells.iter_mut().zip(line.entries(byte)) {
                    *cell = a * line.factor;
                }
            }
            for (a, factor) in values.iter_mut().zip(row_factors.unwrap_or_default()) {
                *a *= factor;
            }
        };
        let lengths = vec![self.height(); columns.len()];
        Storage::gather(self.height(), &lengths, Packing::Dense, team, &write).into()
    }
}

/// Adds `x` times a column to the sums of the strip that begins at byte `first`.
#[multiversion(targets("x86_64+avx2"))]
fn add_column(line: &GenotypeColumn, x: f64, first: usize, sums: &mut [[f64; 4]]) {
    let change = x * line.factor;
    for (byte, sums) in (first..).zip(sums) {
        let entries = line.entries(byte);
        (0..4).for_each(|k| sums[k] += change * entries[k]);
    }
}
