//! Estimates of row degrees, from a sample of the entries. A row's degree is its number of entries
//! in a given set of columns.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::matrix::Matrix;
use crate::parallel::team::Team;

/// At most one entry in this many is sampled, so that sampling costs a fraction of a pass.
const MIN_STRIDE: usize = 32;
/// The target sample size, which finds every row that holds 10⁻⁵ of the entries.
const MAX_SAMPLES: usize = 1 << 19;
/// A row is hot if its sample count exceeds `HOT_FACTOR`·(mean count + 1).
const HOT_FACTOR: usize = 3;

pub(crate) struct SampledDegrees {
    /// Relaxed: additions commute, and the hand-over after the pass publishes the sums.
    counts: Vec<AtomicU32>,
    hot_threshold: u32,
}

/// Totals over the rows whose sample count reaches some threshold.
#[derive(Clone, Copy, Default)]
pub(crate) struct DegreeTail {
    pub rows: usize,
    /// Σ count over those rows.
    pub samples: u64,
    /// Σ count·(count − 1): the ordered pairs of sampled entries that share a row.
    pub pairs: u64,
}

impl DegreeTail {
    fn plus(self, other: Self) -> Self {
        Self {
            rows: self.rows + other.rows,
            samples: self.samples + other.samples,
            pairs: self.pairs + other.pairs,
        }
    }
}

impl SampledDegrees {
    /// Samples `columns`, which hold `nonzeros` entries. The result is independent of the thread
    /// count.
    pub(crate) fn new(matrix: &Matrix, columns: &[u32], nonzeros: usize, team: &dyn Team) -> Self {
        // An odd stride avoids the commonest periods of regular columns.
        let stride = (nonzeros / MAX_SAMPLES).max(MIN_STRIDE) | 1;
        let counts = team.tabulate(matrix.height(), |_| AtomicU32::new(0));
        team.map(team.shares(columns.len(), nonzeros / 2), |share| {
            for k in share {
                let rows = matrix.column(columns[k] as usize).rows();
                for &row in rows.iter().skip(k % stride).step_by(stride) {
                    counts[row as usize].fetch_add(1, Relaxed);
                }
            }
        });
        let hot_threshold = HOT_FACTOR * nonzeros / (stride * matrix.height().max(1)) + HOT_FACTOR;
        Self { counts, hot_threshold: hot_threshold as u32 }
    }

    /// The exact degrees, without sampling.
    #[cfg(test)]
    pub(crate) fn exact(matrix: &Matrix) -> Self {
        let mut counts = vec![0; matrix.height()];
        matrix.columns().for_each(|column| column.update(&mut counts, |count, _| *count += 1));
        Self { counts: counts.into_iter().map(AtomicU32::new).collect(), hot_threshold: u32::MAX }
    }

    pub(crate) fn rows(&self) -> usize {
        self.counts.len()
    }

    pub(crate) fn count(&self, row: usize) -> u32 {
        self.counts[row].load(Relaxed)
    }

    /// Element c describes the rows whose count is at least 2^c. The last element has no rows.
    pub(crate) fn tails(&self, team: &dyn Team) -> Vec<DegreeTail> {
        let parts = team.map(team.shares(self.counts.len(), 0), |rows| {
            let mut classes = [DegreeTail::default(); u32::BITS as usize + 1];
            for count in rows.map(|row| self.count(row)).filter(|&count| count > 0) {
                let (samples, pairs) = (u64::from(count), u64::from(count) * u64::from(count - 1));
                let class = &mut classes[count.ilog2() as usize];
                *class = class.plus(DegreeTail { rows: 1, samples, pairs });
            }
            classes
        });
        let tail = |class: usize| {
            let upper_classes = parts.iter().flat_map(|classes| &classes[class..]);
            upper_classes.fold(DegreeTail::default(), |sum, &class| sum.plus(class))
        };
        let classes =
            parts.iter().filter_map(|classes| classes.iter().rposition(|class| class.rows > 0));
        (0..=classes.max().map_or(0, |highest| highest + 1)).map(tail).collect()
    }

    /// Whether the row's degree is well above the mean, and not only by chance.
    pub(crate) fn is_hot(&self, row: usize) -> bool {
        self.count(row) > self.hot_threshold
    }
}
