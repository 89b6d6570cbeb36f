//! Cutting work into parts, and joining their results.

use std::ops::Range;

use super::pages;

/// Share `part` of `0..len` cut into `parts` nearly equal ranges.
pub(crate) fn share(len: usize, parts: usize, part: usize) -> Range<usize> {
    len * part / parts..len * (part + 1) / parts
}

/// All such shares.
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

/// The numbers of `range` that are `wanted`. Each is written and then kept or not, since a branch
/// would be a coin toss.
#[inline(always)]
pub(crate) fn filtered(range: Range<usize>, wanted: impl Fn(usize) -> bool) -> Vec<u32> {
    let (mut listed, mut len): (Vec<u32>, _) = (pages::zeros(range.len()), 0);
    for number in range {
        listed[len] = number as u32;
        len += usize::from(wanted(number));
    }
    listed.truncate(len);
    listed
}

/// Cuts items into `parts` ranges of about equal weight, given the running totals from 0.
pub(crate) fn balanced_ranges(totals: &[usize], parts: usize) -> Vec<Range<usize>> {
    let len = totals.len() - 1;
    let cut = |part: usize| {
        let goal = totals[len] * part / parts;
        if part == parts { len } else { totals.partition_point(|&total| total < goal) }
    };
    (0..parts).map(|part| cut(part)..cut(part + 1)).collect()
}

/// 0, and the sum after each length.
pub(crate) fn running_totals(lengths: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut total = 0;
    let add = |len| {
        total += len;
        total
    };
    std::iter::once(0).chain(lengths).map(add).collect()
}
