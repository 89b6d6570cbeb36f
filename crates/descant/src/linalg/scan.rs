//! Parallel prefix scans. The chunk size is fixed, so results do not depend on the thread count.

use crate::parallel::team::{CHUNK, Team};

/// An inclusive scan in place, y_k = join(y_(k−1), x_k), for an associative `join`. Scans each
/// chunk, scans the chunks' totals, and then joins each chunk to the total before it.
pub(crate) fn scan<T: Copy + Send + Sync>(
    items: &mut [T],
    team: &dyn Team,
    join: impl Fn(T, T) -> T + Sync,
) {
    let shares = team.shares(items.len().div_ceil(CHUNK), 4 * items.len());
    let mut chunks = Vec::from_iter(items.chunks_mut(CHUNK));
    team.update_ranges(&mut chunks, &shares, &|chunks, _| {
        for chunk in chunks {
            (1..chunk.len()).for_each(|k| chunk[k] = join(chunk[k - 1], chunk[k]));
        }
    });
    let mut ends = Vec::from_iter(chunks.iter().map(|chunk| chunk[chunk.len() - 1]));
    (1..ends.len()).for_each(|k| ends[k] = join(ends[k - 1], ends[k]));
    team.update_ranges(&mut chunks, &shares, &|chunks, range| {
        for (chunk, k) in chunks.iter_mut().zip(range).filter(|pair| pair.1 > 0) {
            chunk.iter_mut().for_each(|item| *item = join(ends[k - 1], *item));
        }
    });
}

/// y_k = decay_k·y_(k−1) + terms_k, where `step(k)` gives that decay and those terms.
pub(crate) fn decaying_sums<const W: usize>(
    len: usize,
    team: &dyn Team,
    step: impl Fn(usize) -> (f64, [f64; W]) + Sync,
) -> Vec<[f64; W]> {
    let mut steps = team.tabulate(len, step);
    scan(&mut steps, team, |(earlier, sums), (decay, terms)| {
        (earlier * decay, std::array::from_fn(|k| decay * sums[k] + terms[k]))
    });
    team.tabulate(len, |k| steps[k].1)
}
