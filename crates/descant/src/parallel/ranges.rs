//! Helpers for index ranges: even and weighted splits, filtering and prefix sums.

use std::ops::Range;

use super::pages;

/// Range number `part` when `0..len` is cut into `parts` nearly equal ranges.
pub(crate) fn share(len: usize, parts: usize, part: usize) -> Range<usize> {
    len * part / parts..len * (part + 1) / parts
}

/// `0..len` cut into `parts` nearly equal ranges.
pub(crate) fn even_ranges(len: usize, parts: usize) -> Vec<Range<usize>> {
    (0..parts).map(|part| share(len, parts, part)).collect()
}

/// Cuts `items` into consecutive pieces of the given lengths.
pub(crate) fn pieces<T>(
    mut items: &mut [T],
    lengths: impl IntoIterator<Item = usize>,
) -> impl Iterator<Item = &mut [T]> {
    lengths.into_iter().map(move |len| {
        let (piece, rest) = std::mem::take(&mut items).split_at_mut(len);
        items = rest;
        piece
    })
}

/// The indices in `range` that satisfy `wanted`, which is called on each in order. The results are
/// collected in 64-bit masks: a branch on each would be unpredictable, and a store whose address
/// depends on one result would stall the loads of the next.
#[inline(always)]
pub(crate) fn filtered(range: Range<usize>, wanted: impl Fn(usize) -> bool) -> Vec<u32> {
    let mut listed: Vec<u32> = pages::zeros(range.len());
    let mut len = 0;
    for first in range.clone().step_by(64) {
        let count = (range.end - first).min(64);
        let mut bits = (0..count).fold(0, |bits, k| bits | u64::from(wanted(first + k)) << k);
        let end = len + bits.count_ones() as usize;
        for place in &mut listed[len..end] {
            *place = first as u32 + bits.trailing_zeros();
            bits &= bits - 1;
        }
        len = end;
    }
    listed.truncate(len);
    listed
}

/// Cuts items into `parts` ranges of about equal weight, given the prefix sums of the weights.
pub(crate) fn balanced_ranges(totals: &[usize], parts: usize) -> Vec<Range<usize>> {
    let len = totals.len() - 1;
    let cut = |part: usize| {
        let goal = totals[len] * part / parts;
        if part == parts { len } else { totals.partition_point(|&total| total < goal) }
    };
    (0..parts).map(|part| cut(part)..cut(part + 1)).collect()
}

/// The prefix sums of `lengths`, from 0 to the total.
pub(crate) fn prefix_sums(lengths: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut total = 0;
    let add = |len| {
        total += len;
        total
    };
    std::iter::once(0).chain(lengths).map(add).collect()
}

#[cfg(test)]
mod tests {
    use super::filtered;

    #[test]
    fn filtering_agrees_with_the_iterator_across_words() {
        for (first, len, period) in [0, 5, 64].into_iter().flat_map(|first| {
            (0..200).flat_map(move |len| [1, 3, 64, 1000].map(|period| (first, len, period)))
        }) {
            let (range, wanted) = (first..first + len, |number| number % period == period - 1);
            let expected =
                range.clone().filter(|&number| wanted(number)).map(|number| number as u32);
            assert_eq!(filtered(range, wanted), Vec::from_iter(expected));
        }
    }
}
