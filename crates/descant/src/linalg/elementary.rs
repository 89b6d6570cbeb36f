//! The exponential and the logarithm without a branch or a table, so that loops over them use SIMD.
//!
//! Each is good to a few units in the last place, and gives the same bits on every processor.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

use multiversion::multiversion;

use super::vector::clip;

/// ln 2 split into high and low parts. Multiples of the high part by an exponent are exact.
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
/// Adding this rounds a number to an integer, and leaves that in the lowest bits.
const ROUNDER: f64 = (3_u64 << 51) as f64;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;

/// Σ c_k·x^k for 10 or 12 coefficients, by Estrin's scheme, which has short dependency chains.
#[inline(always)]
fn polynomial(c: &[f64], x: f64) -> f64 {
    let (square, fourth) = (x * x, (x * x) * (x * x));
    let low = (c[0] + x * c[1]) + square * (c[2] + x * c[3]);
    let middle = (c[4] + x * c[5]) + square * (c[6] + x * c[7]);
    let high = c[8] + x * c[9];
    let high = if c.len() > 10 { high + square * (c[10] + x * c[11]) } else { high };
    low + fourth * middle + fourth * fourth * high
}

/// 2^`power`, for an integer `power` in the normal exponent range.
#[inline(always)]
fn pow2(power: f64) -> f64 {
    f64::from_bits((power + (ROUNDER + 1023.0)).to_bits() << FRACTION_BITS)
}

/// The Taylor coefficients 1/2!, 1/3!, … of (eʳ − 1 − r)/r², enough for |r| ≤ ln(2)/2.
const TAYLOR: [f64; 12] = {
    let (mut terms, mut k) = ([0.5; 12], 1);
    while k < terms.len() {
        (terms[k], k) = (terms[k - 1] / (k + 2) as f64, k + 1);
    }
    terms
};

/// eˣ = 2ᵏ·eʳ, with k = round(x/ln 2) and r = x − k·ln 2 (Cody and Waite's range reduction).
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    let x = clip(x, -750.0, 750.0);
    let power = (x * LOG2_E + ROUNDER) - ROUNDER;
    let r = x - power * LN_2[0] - power * LN_2[1];
    // 2ᵏ is applied in two factors, so that the result overflows and underflows correctly.
    let half = (0.5 * power + ROUNDER) - ROUNDER;
    (1.0 + (r + r * r * polynomial(&TAYLOR, r))) * pow2(half) * pow2(power - half)
}

#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
pub(crate) fn exp_in_place(values: &mut [f64]) {
    for value in values {
        *value = exp(*value);
    }
}

/// ln x = k·ln 2 + 2·atanh((m − 1)/(m + 1)), where x = 2ᵏ·m and 1/√2 ≤ m < √2.
///
/// x must be positive and normal. Zero or a subnormal x gives about ln(`f64::MIN_POSITIVE`).
#[inline(always)]
pub(crate) fn ln(x: f64) -> f64 {
    /// 1/3, 1/5 and so on: the series of the inverse hyperbolic tangent.
    const ATANH: [f64; 10] = {
        let (mut terms, mut k) = ([0.0; 10], 0);
        while k < terms.len() {
            (terms[k], k) = (1.0 / (2 * k + 3) as f64, k + 1);
        }
        terms
    };
    // Split x into 2^`power`·m.
    let least = FRAC_1_SQRT_2.to_bits();
    let bits = x.to_bits().wrapping_add(1.0_f64.to_bits() - least);
    let power = f64::from_bits(ROUNDER.to_bits() | bits >> FRACTION_BITS) - (ROUNDER + 1023.0);
    let m = f64::from_bits((bits & ((1 << FRACTION_BITS) - 1)) + least);
    let s = (m - 1.0) / (m + 1.0);
    power * LN_2[0] + (2.0 * s + (2.0 * s * (s * s) * polynomial(&ATANH, s * s) + power * LN_2[1]))
}

/// ln(1 + x) for x > −1, as ln(u) + (x − (u − 1))/u, which corrects the rounding of u = fl(1 + x).
#[inline(always)]
pub(crate) fn ln_1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    ln(sum) + (x - (sum - 1.0)) / sum
}

/// The Kullback-Leibler divergence q·ln(q/p) − q + p, for q ≥ 0 and p = e^`log_p`. No large terms
/// cancel in it, and where it overflows it is infinite.
#[inline(always)]
pub(crate) fn divergence(q: f64, log_p: f64) -> f64 {
    let log_p = clip(log_p, f64::MIN, 750.0);
    let t = log_p - ln(q);
    let (near, far) = (q * t * t * polynomial(&TAYLOR, t), exp(log_p) - q * (1.0 + t));
    if t.abs() < 0.5 * LN_2[0] { near } else { far }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_agree_with_the_standard_library() {
        let is_close = |a: f64, b: f64| a == b || (a - b).abs() <= 3.0 * f64::EPSILON * b.abs();
        for x in (-70_000..70_900).map(|k| f64::from(k) * 0.010_001_3) {
            assert!(is_close(exp(x), x.exp()), "exp({x})");
            assert!(is_close(ln(x.exp()), x.exp().ln()), "ln(exp({x}))");
            let small = (-x.abs()).exp().min(0.999_999).copysign(x);
            assert!(is_close(ln_1p(small), small.ln_1p()), "ln_1p({small})");
        }
        assert_eq!([f64::NEG_INFINITY, -800.0, 0.0].map(exp), [0.0, 0.0, 1.0]);
        assert_eq!([710.0, f64::INFINITY].map(exp), [f64::INFINITY; 2]);
        assert!(exp(f64::NAN).is_nan() && ln_1p(f64::NAN).is_nan());
    }
}
