//! The packed matrix, and its variants' means.

use std::sync::Arc;

use super::codes::{COUNT_OF_CODE, HAS_CODE, MISSING_CODE, count_codes, dot};
use crate::error::{Result, require};
use crate::linalg::buffer::Buffer;
use crate::linalg::interface::Store;
use crate::parallel::scoped::ScopedThreads;
use crate::parallel::team::Team;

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
    pub(super) rows: usize,
    pub(super) packed: Buffer<u8>,
    pub(super) means: Arc<[f64]>,
    /// The covariates, one column after another.
    pub(super) covariates: Arc<[f64]>,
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
    #[doc(hidden)]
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
    #[doc(hidden)]
    pub fn first_missing(&self) -> Option<(usize, usize)> {
        let variant =
            (0..self.means.len()).find(|&i| self.code_weights(i, None)[MISSING_CODE] > 0.0)?;
        Some(((0..self.rows).find(|&row| self.get(row, variant).is_none())?, variant))
    }

    pub(super) fn bytes(&self, variant: usize) -> &[u8] {
        let stride = self.rows.div_ceil(4);
        &self.packed[variant * stride..][..stride]
    }

    pub(super) fn code(&self, row: usize, variant: usize) -> usize {
        usize::from(self.bytes(variant)[row / 4] >> (2 * (row % 4)) & 3)
    }

    pub(super) fn covariate_count(&self) -> usize {
        self.covariates.len() / self.rows
    }

    pub(super) fn covariate(&self, column: usize) -> &[f64] {
        &self.covariates[column * self.rows..][..self.rows]
    }

    /// The number that each code stands for in a variant.
    pub(super) fn values(&self, variant: usize) -> [f64; 4] {
        let mut values = COUNT_OF_CODE;
        values[MISSING_CODE] = self.means[variant];
        values
    }

    /// A vector in groups of four, the last filled with zeros so that a byte's unused bits count for nothing.
    pub(super) fn padded(&self, vector: &[f64], team: &dyn Team) -> Vec<[f64; 4]> {
        let item = |row: usize| vector.get(row).copied().unwrap_or(0.0);
        team.tabulate(self.rows.div_ceil(4), |byte| std::array::from_fn(|k| item(4 * byte + k)))
    }

    /// The total weight, or else the number, of a variant's rows that have each code.
    pub(super) fn code_weights(&self, variant: usize, weights: Option<&[[f64; 4]]>) -> [f64; 4] {
        let bytes = self.bytes(variant);
        if let Some(weights) = weights {
            return HAS_CODE.each_ref().map(|table| dot(bytes, weights, |byte| table[byte]));
        }
        let (words, _) = bytes[..self.rows / 4].as_chunks::<8>();
        let mut counts = count_codes(words);
        (32 * words.len()..self.rows).for_each(|row| counts[self.code(row, variant)] += 1);
        counts.map(f64::from)
    }

    pub(super) fn with_means(&self, weights: Option<&[f64]>, team: &dyn Team) -> Self {
        let weights = weights.map(|weights| self.padded(weights, team));
        let means = team.tabulate_costly(self.means.len(), self.packed.len(), |variant| {
            let [two, _, one, zero] = self.code_weights(variant, weights.as_deref());
            (2.0 * two + one) / (two + one + zero).max(f64::MIN_POSITIVE)
        });
        Self { means: means.into(), ..self.clone() }
    }
}

impl std::fmt::Debug for Genotypes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Genotypes").field("shape", &self.shape()).finish_non_exhaustive()
    }
}
