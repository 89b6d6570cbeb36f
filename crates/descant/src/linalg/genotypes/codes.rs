//! The two-bit codes of genotypes, and the kernels that decode them.

use multiversion::multiversion;

/// The count that each code stands for. Code 1 marks a missing genotype.
pub(super) const COUNT_OF_CODE: [f64; 4] = [2.0, 0.0, 1.0, 0.0];
pub(super) const MISSING_CODE: usize = 1;
/// For each byte, the allele counts of its four genotypes.
pub(super) static COUNTS: [[f64; 4]; 256] = decoding_table(COUNT_OF_CODE);
/// `HAS_CODE[code][byte][k]` is 1 if genotype k of the byte has that code, and otherwise 0.
pub(super) static HAS_CODE: [[[f64; 4]; 256]; 4] = [
    decoding_table([1.0, 0.0, 0.0, 0.0]),
    decoding_table([0.0, 1.0, 0.0, 0.0]),
    decoding_table([0.0, 0.0, 1.0, 0.0]),
    decoding_table([0.0, 0.0, 0.0, 1.0]),
];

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

/// A byte's four genotypes less `shift`, with `mean` in place of a missing one.
#[inline(always)]
pub(super) fn centred(byte: usize, mean: f64, shift: f64) -> [f64; 4] {
    let (counts, missing) = (&COUNTS[byte], &HAS_CODE[MISSING_CODE][byte]);
    std::array::from_fn(|k| counts[k] - shift + missing[k] * mean)
}

/// Σ decode(byte)·y, in independent SIMD sums.
#[multiversion(targets("x86_64+avx2"))]
pub(super) fn dot<F: Fn(usize) -> [f64; 4]>(bytes: &[u8], y: &[[f64; 4]], decode: F) -> f64 {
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

/// How many of the genotypes in these words have each code.
#[multiversion(targets("x86_64+popcnt"))]
pub(super) fn count_codes(words: &[[u8; 8]]) -> [u32; 4] {
    const LOW_BITS: u64 = 0x5555_5555_5555_5555;
    let mut counts = [0; 4];
    for word in words.iter().map(|&bytes| u64::from_le_bytes(bytes)) {
        let (low, high) = (word, word >> 1);
        let masks = [!high & !low, !high & low, high & !low, high & low];
        (0..4).for_each(|code| counts[code] += (masks[code] & LOW_BITS).count_ones());
    }
    counts
}
