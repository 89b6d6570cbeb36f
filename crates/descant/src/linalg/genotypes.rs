//! Genotypes as PLINK stores them: two bits an entry, one variant after another.
//!
//! An entry is the count of the variant's first allele. A missing entry reads as the variant's
//! mean, which is substituted on the fly. Dense covariate columns may precede the variants.

use std::ops::Range;
use std::sync::Arc;

use multiversion::multiversion;

use super::buffer::Buffer;
use super::compensated::accurate_sum;
use super::design::Design;
use super::interface::{Entry, Layout, LinearMap, Store, Wanted};
use super::matrix::Matrix;
use super::storage::{Packing, Storage};
use super::transform::Transform;
use crate::error::{Result, require};
use crate::parallel::ranges::{even_ranges, share};
use crate::parallel::scoped::ScopedThreads;
use crate::parallel::team::Team;

/// The count that each code stands for. Code 1 marks a missing genotype.
const COUNT_OF_CODE: [f64; 4] = [2.0, 0.0, 1.0, 0.0];
const MISSING_CODE: usize = 1;
/// For each byte, the allele counts of its four genotypes.
static COUNTS: [[f64; 4]; 256] = decoding_table(COUNT_OF_CODE);
/// `HAS_CODE[code][byte][k]` is 1 if genotype k of the byte has that code, and otherwise 0.
static HAS_CODE: [[[f64; 4]; 256]; 4] = [
    decoding_table([1.0, 0.0, 0.0, 0.0]),
    decoding_table([0.0, 1.0, 0.0, 0.0]),
    decoding_table([0.0, 0.0, 1.0, 0.0]),
    decoding_table([0.0, 0.0, 0.0, 1.0]),
];
/// Bytes of each variant in a strip of rows, sized so that the strip's part of a vector stays in
/// cache.
const STRIP_BYTES: usize = 512;
/// The number of variants processed on one strip before a pass moves to the next strip.
const VARIANTS_PER_STRIP: usize = 32;
/// A·x is cut into about this many tasks, whatever the threads, so that its bits do not depend on them.
const TASKS: usize = 64;
/// The cost of one entry in a pass, relative to one nonzero of a sparse matrix.
const ENTRY_WORK: f64 = 0.15;

/// The lookup table from a byte to the values `of_code[code]` of its four 2-bit codes.
const fn decoding_table(of_code: [f64; 4]) -> [[f64; 4]; 256] {
    let mut table = [[0.0; 4]; 256];
    let mut place = 0;
    while place < 4 * 256 {
        table[place / 4][place % 4] = of_code[(place / 4) >> (2 * (place % 4)) & 3];
        place += 1;
    }
    table
}

/// A matrix of genotypes in the encoding of a PLINK 1 `.bed` file, read where it lies.
///
/// Each column counts a variant's first allele, and a missing genotype reads as the column's mean.
/// Cross-validation takes those means anew on each fold. Only working sets are ever unpacked.
///
/// ```
/// use descant::{Genotypes, Problem, Settings};
///
/// // One variant of four people, from the lowest bits up: 2, 1, 0 and missing.
/// let genotypes = Genotypes::new((4, 1), [0b01_11_10_00])?;
/// assert_eq!(genotypes.means(), [1.0]);
/// let problem = Problem::design_builder(genotypes.into(), [6.0, 3.0, 0.0, 3.0]).build()?;
/// assert!((descant::solve(problem, Settings::default())?.coefficients()[0] - 3.0).abs() < 1e-9);
/// # Ok::<(), descant::Error>(())
/// ```
#[derive(Clone)]
pub struct Genotypes {
    rows: usize,
    packed: Buffer<u8>,
    means: Arc<[f64]>,
    /// The covariates, one column after another.
    covariates: Arc<[f64]>,
}

// The entries never change, so a panic cannot leave them half written.
impl std::panic::UnwindSafe for Genotypes {}
impl std::panic::RefUnwindSafe for Genotypes {}

impl Genotypes {
    /// `shape.0` people by `shape.1` variants. `packed` is a `.bed` file without its first three bytes.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](crate::Error) if the bytes do not fill that shape.
    pub fn new(
        shape: (usize, usize),
        packed: impl AsRef<[u8]> + Send + Sync + 'static,
    ) -> Result<Self> {
        let (rows, variants) = shape;
        let packed = Buffer::borrowed(packed);
        require!(
            (1..=u32::MAX as usize).contains(&rows)
                && variants < u32::MAX as usize
                && rows.div_ceil(4).checked_mul(variants) == Some(packed.len()),
            InvalidProblem,
            "{} bytes are not the genotypes of {rows} people at {variants} variants",
            packed.len()
        );
        let genotypes =
            Self { rows, packed, means: vec![0.0; variants].into(), covariates: Arc::new([]) };
        Ok(genotypes.with_means(None, &ScopedThreads::new(None, genotypes.packed.len())))
    }

    /// Puts these columns, given one after another, in front of the variants.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidProblem`](crate::Error) if they are not whole columns.
    pub fn with_covariates(self, columns: impl Into<Arc<[f64]>>) -> Result<Self> {
        let covariates = columns.into();
        require!(
            covariates.len().is_multiple_of(self.rows),
            InvalidProblem,
            "{} values are no whole columns of {} rows",
            covariates.len(),
            self.rows
        );
        Ok(Self { covariates, ..self })
    }

    /// Takes the means over only those rows that `is_counted` accepts.
    #[must_use]
    pub fn with_means_of(&self, is_counted: impl Fn(usize) -> bool) -> Self {
        let weights = Vec::from_iter((0..self.rows).map(|row| f64::from(is_counted(row))));
        self.with_means(Some(&weights), &ScopedThreads::new(None, self.packed.len()))
    }

    /// The mean of each variant's known genotypes; 0 if it has none.
    pub fn means(&self) -> &[f64] {
        &self.means
    }

    /// The count of the first allele, or `None` if it is missing. Both numbers count from 0.
    ///
    /// # Panics
    ///
    /// If there is no such row or variant.
    pub fn get(&self, row: usize, variant: usize) -> Option<u8> {
        assert!(row < self.rows);
        let code = self.code(row, variant);
        (code != MISSING_CODE).then_some(COUNT_OF_CODE[code] as u8)
    }

    /// The row and the variant of the first missing genotype.
    pub fn first_missing(&self) -> Option<(usize, usize)> {
        let variant =
            (0..self.means.len()).find(|&i| self.code_weights(i, None)[MISSING_CODE] > 0.0)?;
        Some(((0..self.rows).find(|&row| self.get(row, variant).is_none())?, variant))
    }

    fn bytes(&self, variant: usize) -> &[u8] {
        let stride = self.rows.div_ceil(4);
        &self.packed[variant * stride..][..stride]
    }

    fn code(&self, row: usize, variant: usize) -> usize {
        usize::from(self.bytes(variant)[row / 4] >> (2 * (row % 4)) & 3)
    }

    fn covariate_count(&self) -> usize {
        self.covariates.len() / self.rows
    }

    fn covariate(&self, column: usize) -> &[f64] {
        &self.covariates[column * self.rows..][..self.rows]
    }

    /// The number that each code stands for in a variant.
    fn values(&self, variant: usize) -> [f64; 4] {
        let mut values = COUNT_OF_CODE;
        values[MISSING_CODE] = self.means[variant];
        values
    }

    /// A vector in groups of four, the last filled with zeros so that a byte's unused bits count for nothing.
    fn padded(&self, vector: &[f64], team: &dyn Team) -> Vec<[f64; 4]> {
        let item = |row: usize| vector.get(row).copied().unwrap_or(0.0);
        team.tabulate(self.rows.div_ceil(4), |byte| std::array::from_fn(|k| item(4 * byte + k)))
    }

    /// The total weight, or else the number, of a variant's rows that have each code.
    fn code_weights(&self, variant: usize, weights: Option<&[[f64; 4]]>) -> [f64; 4] {
        let bytes = self.bytes(variant);
        if let Some(weights) = weights {
            return HAS_CODE.each_ref().map(|table| dot(bytes, weights, |byte| table[byte]));
        }
        let (words, _) = bytes[..self.rows / 4].as_chunks::<8>();
        let mut counts = count_codes(words);
        (32 * words.len()..self.rows).for_each(|row| counts[self.code(row, variant)] += 1);
        counts.map(f64::from)
    }

    fn with_means(&self, weights: Option<&[f64]>, team: &dyn Team) -> Self {
        let weights = weights.map(|weights| self.padded(weights, team));
        let means = team.tabulate_costly(self.means.len(), self.packed.len(), |variant| {
            let [two, _, one, zero] = self.code_weights(variant, weights.as_deref());
            (2.0 * two + one) / (two + one + zero).max(f64::MIN_POSITIVE)
        });
        Self { means: means.into(), ..self.clone() }
    }
}

impl From<Genotypes> for Design {
    fn from(genotypes: Genotypes) -> Self {
        Self::of_store(Arc::new(genotypes))
    }
}

impl std::fmt::Debug for Genotypes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Genotypes").field("shape", &self.shape()).finish_non_exhaustive()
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

struct GenotypeMap {
    data: Genotypes,
    transform: Transform,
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

/// A byte's four genotypes less `shift`, with `mean` in place of a missing one.
#[inline(always)]
fn centred(byte: usize, mean: f64, shift: f64) -> [f64; 4] {
    let (counts, missing) = (&COUNTS[byte], &HAS_CODE[MISSING_CODE][byte]);
    std::array::from_fn(|k| counts[k] - shift + missing[k] * mean)
}

/// Σ decode(byte)·y, in independent SIMD sums.
#[multiversion(targets("x86_64+avx2"))]
fn dot<F: Fn(usize) -> [f64; 4]>(bytes: &[u8], y: &[[f64; 4]], decode: F) -> f64 {
    let mut sums = [[0.0; 4]; 4];
    let mut add = |lane: usize, byte: u8, y: &[f64; 4]| {
        let entries = decode(byte.into());
        (0..4).for_each(|k| sums[lane][k] += entries[k] * y[k]);
    };
    let (bytes, last_bytes) = bytes.as_chunks::<4>();
    let (y, last_y) = y.as_chunks::<4>();
    for (bytes, y) in bytes.iter().zip(y) {
        (0..4).for_each(|lane| add(lane, bytes[lane], &y[lane]));
    }
    last_bytes.iter().zip(last_y).for_each(|(&byte, y)| add(0, byte, y));
    let totals: [f64; 4] =
        std::array::from_fn(|k| (sums[0][k] + sums[1][k]) + (sums[2][k] + sums[3][k]));
    (totals[0] + totals[2]) + (totals[1] + totals[3])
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

/// How many of the genotypes in these words have each code.
#[multiversion(targets("x86_64+popcnt"))]
fn count_codes(words: &[[u8; 8]]) -> [u32; 4] {
    const LOW_BITS: u64 = 0x5555_5555_5555_5555;
    let mut counts = [0; 4];
    for word in words.iter().map(|&bytes| u64::from_le_bytes(bytes)) {
        let (low, high) = (word, word >> 1);
        let masks = [!high & !low, !high & low, high & !low, high & low];
        (0..4).for_each(|code| counts[code] += (masks[code] & LOW_BITS).count_ones());
    }
    counts
}
