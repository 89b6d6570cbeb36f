//! The modelled cost of lock-free workers, for each way to treat the rows.

use super::candidates::{Candidate, CostModel};
use crate::engine::executors::choice::Executor;
use crate::engine::lock_free::sharing::{HotRows, RowPolicy};
use crate::engine::lock_free::view::Buffering;
use crate::tuning::values::tuning;

/// The threshold for hot rows is at least 2^`MIN_HOT_CLASS` samples. Fewer could be chance.
const MIN_HOT_CLASS: usize = 2;
/// Two numbers for a row in a worker's view, and two for its value at the last exchange.
const VIEW_BYTES_PER_ROW: usize = 32;

/// The rows that would be treated as hot.
#[derive(Clone, Copy)]
struct HotPart {
    rows: HotRows,
    len: usize,
    /// The fraction of the entries that lie in these rows.
    entry_fraction: f64,
    /// The fraction of all writes that would be lost, in the cold rows.
    lost_fraction: f64,
}

impl HotPart {
    fn executor(self, workers: usize, buffering: Option<Buffering>) -> Executor {
        let policy = RowPolicy { hot: self.rows, buffering, lost_fraction: self.lost_fraction };
        Executor::Async { workers, policy }
    }
}

impl CostModel<'_> {
    /// Candidates whose workers add to the hot rows atomically. Only `concurrency` run at once.
    pub(super) fn unbuffered(&self, workers: usize, concurrency: usize) -> Vec<Candidate> {
        let tuning = tuning();
        // Writes to the fullest row's cache line are serialised, which bounds an epoch from below.
        let fullest = match self.tails {
            [all, rest @ ..] if all.samples > 0 => {
                self.nonzeros() * f64::from(1 << (rest.len() - 1)) / all.samples as f64
            }
            _ => self.units(),
        };
        let queued =
            if concurrency > 1 { tuning.hop_work * fullest.min(self.units()) } else { 0.0 };
        let candidate = |part: HotPart| {
            let (epoch, set_up) = self.base_costs(part, concurrency);
            let adding = tuning.atomic_entry_work * part.entry_fraction * self.nonzeros();
            let epoch = (epoch + adding / concurrency as f64).max(queued);
            self.candidate(part.executor(workers, None), epoch, self.slowdown(concurrency), set_up)
        };
        self.hot_parts(concurrency).into_iter().map(candidate).collect()
    }

    /// Candidates whose workers each keep a private view of the hot rows.
    pub(super) fn buffered(&self, workers: usize) -> Vec<Candidate> {
        let tuning = tuning();
        let worker_nonzeros = self.subproblem.nonzeros / workers;
        let sigma_prime = tuning.sigma_per_view * workers as f64 - 1.0;
        let beta = (sigma_prime / tuning.most_over_relaxation).max(tuning.least_buffering_loss);
        let candidate = |part: HotPart| {
            let [shortest, longest] = [tuning.least_stretch_per_row, tuning.most_stretch_per_row]
                .map(|per_row| per_row * part.len + tuning.phase_work as usize);
            let stretch = (worker_nonzeros / tuning.exchanges).clamp(shortest, longest);
            let exchanges = worker_nonzeros as f64 / stretch as f64;
            let is_cached = VIEW_BYTES_PER_ROW * part.len * workers <= tuning.shared_cache_bytes;
            let row_work =
                if is_cached { tuning.exchange_work } else { tuning.uncached_exchange_work };
            let (epoch, set_up) = self.base_costs(part, workers);
            (part.len > 0 && exchanges >= 1.0).then(|| {
                self.candidate(
                    part.executor(workers, Some(Buffering { stretch, sigma_prime })),
                    epoch + (exchanges + 0.5) * row_work * part.len as f64,
                    (1.0 + part.entry_fraction * (beta - 1.0)).sqrt(),
                    set_up + (4 * part.len) as f64,
                )
            })
        };
        let parts = self.hot_parts(workers).into_iter().filter(|_| tuning.buffering && workers > 1);
        parts.filter_map(candidate).collect()
    }

    /// The choices of hot rows: all rows, and each degree threshold that loses few enough writes.
    fn hot_parts(&self, concurrency: usize) -> Vec<HotPart> {
        let (tuning, len) = (tuning(), self.subproblem.matrix.height());
        let mut parts =
            vec![HotPart { rows: HotRows::All, len, entry_fraction: 1.0, lost_fraction: 0.0 }];
        let Some(all) = self.tails.first().filter(|_| tuning.relaxed_stores) else { return parts };
        let samples = all.samples.max(1) as f64;
        for (class, tail) in self.tails.iter().enumerate() {
            // A write is lost if another worker stores to its row within a hop of it.
            let collision_chance = (all.pairs - tail.pairs) as f64 / (samples * samples);
            let lost_fraction = (concurrency - 1) as f64 * tuning.hop_work * collision_chance;
            let is_possible = tail.rows == 0 || self.may_copy && class >= MIN_HOT_CLASS;
            if is_possible && lost_fraction <= tuning.most_lost_writes {
                parts.push(HotPart {
                    rows: if tail.rows == 0 { HotRows::None } else { HotRows::From(1 << class) },
                    len: tail.rows,
                    entry_fraction: tail.samples as f64 / samples,
                    // A sample cannot show that no write is lost.
                    lost_fraction: lost_fraction.max(tuning.hop_work / (samples * samples)),
                });
            }
        }
        parts
    }

    /// The time of an epoch without the cost of sharing the hot rows, and the set-up time.
    fn base_costs(&self, part: HotPart, concurrency: usize) -> (f64, f64) {
        let tuning = tuning();
        let cold = tuning.relaxed_entry_work * (1.0 - part.entry_fraction) * self.nonzeros();
        let is_copied = matches!(part.rows, HotRows::From(_));
        let copying = f64::from(is_copied) * tuning.splitting_work * self.nonzeros();
        ((self.serial_epoch() + cold) / concurrency as f64, copying / concurrency as f64)
    }
}
